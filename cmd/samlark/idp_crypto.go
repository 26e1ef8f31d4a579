package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/server"
)

const (
	oldEncryptionKeyVariable = "SAMLARK_OLD_ENCRYPTION_KEY"
	oldSigningKeyVariable    = "SAMLARK_OLD_SIGNING_KEY"
)

func idpCryptoKeysCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "crypto-keys",
		Short: "Print new keys for idp.crypto",
		Long: "Prints a new pair of the keys that seal the IdP's private keys in a store. They go under\n" +
			"idp.crypto in the config, and suit CAS's crypto settings too. Nothing is stored: keep a copy.",
		Example: "  samlark idp crypto-keys\n  samlark idp crypto-keys --alg A128CBC-HS256   # for CAS 6",
		Args:    cobra.NoArgs,
	}
	alg := cmd.Flags().String("alg", "A256CBC-HS512", "the content algorithm's `NAME`: A256CBC-HS512 or A128CBC-HS256")
	asJSON := cmd.Flags().Bool("json", false, "print as JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		keys, err := idp.NewCryptoKeys(*alg)
		if err != nil {
			return usageError("--alg: got %q, want A256CBC-HS512 or A128CBC-HS256", *alg)
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), map[string]string{"encryptionKey": string(keys.EncryptionKey), "signingKey": string(keys.SigningKey)})
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "encryptionKey: %q\nsigningKey: %q\n", string(keys.EncryptionKey), string(keys.SigningKey))
		return err
	}
	return cmd
}

func idpResealCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reseal",
		Short: "Seal the store's private keys under the present idp.crypto",
		Long: "Seals every private key in the store, of services, rollovers and backups too, as idp.crypto\n" +
			"now says. It is safe to run again. The old crypto keys come from --old-keys, or from\n" +
			oldEncryptionKeyVariable + " and " + oldSigningKeyVariable + ". Without any, it seals plain keys.",
		Example: "  samlark idp reseal --old-keys old-keys.yaml\n  samlark idp reseal   # a store whose keys are plain",
		Args:    cobra.NoArgs,
	}
	file := cmd.Flags().String("old-keys", "", "a `FILE` with the old encryptionKey and signingKey, as crypto-keys prints them")
	asJSON := cmd.Flags().Bool("json", false, "report as JSON")
	cmd.RunE = withApp(app.Options{}, func(cmd *cobra.Command, _ []string, a *app.App) error {
		old, err := oldCryptoKeys(*file)
		if err != nil {
			return err
		}
		manager, err := a.IdP()
		if err != nil {
			return err
		}
		count, err := manager.Reseal(cmd.Context(), old, a.Owners())
		if err != nil && count == (idp.Resealed{}) {
			return err
		}
		if count.Changed > 0 {
			defer tellServer(cmd, a, server.Change{IdP: true})
		}
		if *asJSON {
			return errors.Join(err, printJSON(cmd.OutOrStdout(), count))
		}
		fmt.Fprintf(cmd.OutOrStdout(), "In the %s store: %d resealed, %d already right, %d failed.\n", a.Config.IdP.Store, count.Changed, count.Unchanged, count.Failed)
		if count.Changed > 0 {
			fmt.Fprintln(cmd.OutOrStdout(), "Next: restart each server that reads this store, with the new crypto settings.")
		}
		return err
	})
	return cmd
}

// oldCryptoKeys never come from arguments, which other users can see.
func oldCryptoKeys(file string) (idp.Crypto, error) {
	if file == "" {
		old := idp.Crypto{EncryptionKey: idp.Secret(os.Getenv(oldEncryptionKeyVariable)), SigningKey: idp.Secret(os.Getenv(oldSigningKeyVariable))}
		if (old.EncryptionKey == "") != (old.SigningKey == "") {
			return idp.Crypto{}, usageError("set both %s and %s, or neither", oldEncryptionKeyVariable, oldSigningKeyVariable)
		}
		return old, nil
	}
	content, err := os.ReadFile(file)
	if err != nil {
		return idp.Crypto{}, err
	}
	var old idp.Settings
	// The parser's own message might quote a key.
	if yaml.Unmarshal(content, &old.Crypto) != nil || old.Crypto.EncryptionKey == "" || old.Crypto.SigningKey == "" {
		return idp.Crypto{}, fmt.Errorf("%s: want the lines encryptionKey: and signingKey:, as `samlark idp crypto-keys` prints them", file)
	}
	old.ResolvePaths(filepath.Dir(file))
	return old.Crypto, nil
}
