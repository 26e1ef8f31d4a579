package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/server"
)

func idpRotateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rotate",
		Short: "Roll the signing or the encryption key over",
		Long:  "Takes three steps: prepare, switch and retire. Each is safe to repeat, keeps your own edits\nto the metadata, and says what to do next.",
		Example: "  samlark idp rotate prepare\n  samlark idp rotate switch   # once every partner has the new metadata\n  samlark idp rotate retire\n" +
			"  samlark idp rotate prepare --encryption --key next.key --certificate next.crt",
	}
	cmd.AddCommand(
		idpStepCommand(string(idp.Prepare), "Publish the next certificate beside the current one"),
		idpStepCommand(string(idp.Switch), "Use the next key"),
		idpStepCommand(string(idp.Retire), "Have done with the previous key"),
		idpStepCommand(rotateStatus, "Say which step is next"),
	)
	return cmd
}

const rotateStatus = "status"

func idpStepCommand(step, short string) *cobra.Command {
	cmd := &cobra.Command{Use: step, Short: short, Args: cobra.NoArgs,
		Example: "  samlark idp rotate " + step + "\n  samlark idp rotate " + step + " --service Wiki --json"}
	asJSON := cmd.Flags().Bool("json", false, "report as JSON")
	var successor idp.Successor
	var keyFile, certificateFile string
	if step != rotateStatus {
		cmd.Flags().BoolVar(&successor.Encryption, "encryption", false, "roll the encryption key over; only prepare needs this")
	}
	if step == string(idp.Prepare) {
		cmd.Flags().StringVar(&keyFile, "key", "", "take the next key from `FILE`, and do not generate one")
		cmd.Flags().StringVar(&certificateFile, "certificate", "", "the `FILE` with that key's certificate")
		cmd.MarkFlagsRequiredTogether("key", "certificate")
	}
	return onOwner(cmd, func(run idpRun, _ []string) (err error) {
		if cmd.Flags().Changed("key") {
			if successor.Key, successor.Certificate, err = readSuccessor(keyFile, certificateFile); err != nil {
				return err
			}
		}
		var rotation *idp.Rotation
		if step == rotateStatus {
			rotation, err = run.Rotation(cmd.Context(), run.owner)
		} else {
			rotation, err = run.RotateTo(cmd.Context(), run.owner, idp.Step(step), successor)
		}
		if err != nil {
			return err
		}
		if rotation.Changed {
			defer tellServer(cmd, run.app, server.Change{IdP: true})
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), rotation)
		}
		if !rotation.Changed && step != rotateStatus {
			run.printf("Nothing to do.\n")
		}
		if rotation.Use == "encryption" {
			run.printEncryptionRotation(rotation)
		} else {
			run.printRotation(rotation)
		}
		return nil
	})
}

func readSuccessor(keyFile, certificateFile string) (idp.Secret, string, error) {
	key, keyErr := os.ReadFile(keyFile)
	certificate, certificateErr := os.ReadFile(certificateFile)
	// No key at all would mean that one is to be generated.
	if keyErr == nil && len(key) == 0 {
		keyErr = fmt.Errorf("%s is empty", keyFile)
	}
	return idp.Secret(key), string(certificate), errors.Join(keyErr, certificateErr)
}

func (r idpRun) printEncryptionRotation(rotation *idp.Rotation) {
	r.printf("Decrypting with  SHA-256 %s\n", rotation.Current)
	switch next := r.command("rotate " + string(rotation.Next)); rotation.Next {
	case idp.Switch:
		r.printf("Also published   SHA-256 %s (next)\n", rotation.Pending)
		r.printf("Next: give every partner the new metadata. Once all have loaded it, run %s.\n", next)
	case idp.Retire:
		r.printf("Still accepted   SHA-256 %s (previous; CAS does not accept it)\n", rotation.Previous)
		r.printf("Next: restart any CAS that reads this store, and give every partner the new metadata. Once all have loaded it, run %s.\n", next)
		r.printf("To go back instead, run %s.\n", r.command("restore "+rotation.Backup+" --force"))
	default:
		r.printf("No rollover is under way, and no other key is accepted.\n")
	}
}

func (r idpRun) printRotation(rotation *idp.Rotation) {
	r.printf("Signing with    SHA-256 %s\n", rotation.Current)
	next := r.command("rotate " + string(rotation.Next))
	switch {
	case rotation.Next == idp.Switch:
		r.printf("Also published  SHA-256 %s (next)\n", rotation.Pending)
		r.printf("Next: give every partner the new metadata. Once all have loaded it, run %s.\n", next)
	case rotation.Next == idp.Retire:
		r.printf("Also published  SHA-256 %s (previous)\n", rotation.Previous)
		r.printf("Next: restart any CAS that reads this store, check that logins work, and run %s.\n", next)
		r.printf("To go back instead, run %s.\n", r.command("restore "+rotation.Backup+" --force"))
	case rotation.Changed:
		r.printf("The rollover is complete. Give every partner the metadata once more, so that none trusts the previous key.\n")
	default:
		r.printf("No rollover is under way; %s starts one.\n", next)
	}
}
