package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/backup"
	"github.com/samlark/samlark/internal/base/atomicfile"
	"github.com/samlark/samlark/internal/config"
)

func init() {
	register(backupCommand)
	register(restoreCommand)
}

// standardStream, in place of a file, means stdout or stdin.
const standardStream = "-"

func backupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save all that cannot be rebuilt",
		Long: "Saves the keys, the admin token, the embedded databases and the history into FILE, or with - to stdout.\n" +
			"The server may be running. Unless it is encrypted, the backup holds private keys as they are.",
		Example: "  samlark backup samlark.tar.gz\n  samlark backup samlark.age --recipient age1...\n  samlark backup - --passphrase-file passphrase > samlark.age",
		Args:    cobra.ExactArgs(1),
	}
	keys := cmd.Flags().StringArray("recipient", nil, "encrypt to this public `KEY` of age; may be repeated")
	passphraseFile := cmd.Flags().String("passphrase-file", "", "encrypt with the passphrase in `FILE`")
	force := cmd.Flags().Bool("force", false, "replace FILE if it exists")
	cmd.MarkFlagsMutuallyExclusive("recipient", "passphrase-file")
	cmd.RunE = withSite(func(cmd *cobra.Command, file string, site *backup.Site) error {
		if file != standardStream {
			if err := site.CheckDestination(file); err != nil {
				return err
			}
		}
		var recipients []age.Recipient
		for i, key := range *keys {
			parsed, err := age.ParseRecipients(strings.NewReader(key))
			if err != nil {
				// It may be the private key, and is not quoted.
				return usageError("--recipient number %d is not a public key of age, which begins with age1", i+1)
			}
			recipients = append(recipients, parsed...)
		}
		// An unset shell variable must not give a backup that is not encrypted.
		if cmd.Flags().Changed("passphrase-file") {
			recipient, err := fromPassphrase(*passphraseFile, age.NewScryptRecipient)
			if err != nil {
				return err
			}
			recipients = append(recipients, recipient)
		}
		var paths []string
		err := writeWhole(cmd, file, *force, func(out io.Writer) (err error) {
			paths, err = site.Write(cmd.Context(), out, recipients)
			return err
		})
		if err != nil {
			return err
		}
		out := cmd.ErrOrStderr()
		printList(out, "Saved:", paths)
		printList(out, "Not in the backup:", append(site.Elsewhere, "the config and the secrets that it names, the services, the scripts and their files"))
		if len(recipients) == 0 {
			fmt.Fprintln(out, "The backup is not encrypted, so guard it as you do the keys.")
		}
		return nil
	})
	return cmd
}

func restoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Put a backup's files back",
		Long: "Puts each file of a backup, which with - comes from stdin, where the config says. Stop the server first.\n" +
			"If any file is there and differs, nothing is changed without --force.",
		Example: "  samlark restore samlark.tar.gz\n  samlark restore samlark.age --identity key.txt --force",
		Args:    cobra.ExactArgs(1),
	}
	var opts backup.RestoreOptions
	identityFile := cmd.Flags().String("identity", "", "decrypt with a private key of age in `FILE`")
	passphraseFile := cmd.Flags().String("passphrase-file", "", "decrypt with the passphrase in `FILE`")
	cmd.Flags().BoolVar(&opts.Force, "force", false, "replace files that differ, and keep copies of them in the data folder")
	cmd.Flags().BoolVar(&opts.Partial, "partial", false, "pass over what the config has no place for")
	cmd.MarkFlagsMutuallyExclusive("identity", "passphrase-file")
	cmd.RunE = withSite(func(cmd *cobra.Command, file string, site *backup.Site) (err error) {
		if opts.Identities, err = readIdentities(*identityFile, *passphraseFile); err != nil {
			return err
		}
		in := os.Stdin
		if file != standardStream {
			if in, err = os.Open(file); err != nil {
				return err
			}
			defer in.Close()
		}
		done, err := site.Restore(cmd.Context(), in, opts)
		out := cmd.OutOrStdout()
		if done != nil {
			printList(out, "Restored from the backup of "+done.Created.Format(time.RFC3339)+":", done.Restored)
			printList(out, "Already as in the backup:", done.Unchanged)
			printList(out, "Passed over:", done.Unplaced)
			if done.Replaced != "" {
				fmt.Fprintf(out, "Copies of what was there are in %s; remove them once all is well.\n", done.Replaced)
			}
		}
		if errors.Is(err, backup.ErrEncrypted) {
			err = fmt.Errorf("%w; give --identity or --passphrase-file", err)
		}
		if err != nil {
			return fmt.Errorf("cannot restore %s: %w", in.Name(), err)
		}
		return nil
	})
	return cmd
}

// withSite keeps the app out of the data folder, which is being saved or restored.
func withSite(work func(cmd *cobra.Command, file string, site *backup.Site) error) func(*cobra.Command, []string) error {
	return withApp(app.Options{Scratch: true}, func(cmd *cobra.Command, args []string, a *app.App) error {
		site, err := backup.SiteOf(a)
		if err != nil {
			return err
		}
		return work(cmd, args[0], site)
	})
}

func fromPassphrase[T any](file string, derive func(passphrase string) (T, error)) (key T, err error) {
	passphrase, err := config.ReadSecret(file)
	if err != nil {
		return key, fmt.Errorf("--passphrase-file: %w", err)
	}
	return derive(passphrase)
}

func readIdentities(identityFile, passphraseFile string) ([]age.Identity, error) {
	if passphraseFile != "" {
		identity, err := fromPassphrase(passphraseFile, age.NewScryptIdentity)
		return []age.Identity{identity}, err
	}
	if identityFile == "" {
		return nil, nil
	}
	text, err := config.ReadSecret(identityFile)
	if err != nil {
		return nil, fmt.Errorf("--identity: %w", err)
	}
	identities, err := age.ParseIdentities(strings.NewReader(text))
	if err != nil {
		return nil, fmt.Errorf("--identity: %s holds no private keys as age-keygen writes them", identityFile)
	}
	return identities, nil
}

// writeWhole gives a private file that is whole or absent, or writes to stdout.
func writeWhole(cmd *cobra.Command, file string, replace bool, write func(io.Writer) error) error {
	if file == standardStream {
		out, terminal := behind(cmd.OutOrStdout())
		if terminal {
			return usageError("a backup is not for a terminal; redirect it, or name a file")
		}
		return write(out)
	}
	if info, err := os.Lstat(file); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a plain file; name one, or - for stdout", file)
	} else if err == nil && !replace {
		return fmt.Errorf("%s exists; --force replaces it", file)
	}
	temp, err := atomicfile.NewTemp(filepath.Dir(file))
	if err != nil {
		return err
	}
	defer temp.Discard()
	if err := errors.Join(write(temp), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	defer atomicfile.SyncDir(filepath.Dir(file))
	return os.Rename(temp.Name(), file)
}

func printList(out io.Writer, heading string, items []string) {
	if len(items) > 0 {
		fmt.Fprintf(out, "%s\n  %s\n", heading, strings.Join(items, "\n  "))
	}
}
