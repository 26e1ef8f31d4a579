package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"
)

func idpBackupsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "backups",
		Short:   "List the backups",
		Long:    "Lists what was kept whenever keys were replaced, oldest first, each with the SHA-256 of its\nsigning certificate. The time in a name is UTC.",
		Example: "  samlark idp backups\n  samlark idp backups --service Wiki --json",
		Args:    cobra.NoArgs,
	}
	asJSON := cmd.Flags().Bool("json", false, "report as JSON")
	cmd.AddCommand(onOwner(&cobra.Command{
		Use:     "rm NAME",
		Short:   "Delete a backup, and the keys in it, for good",
		Example: "  samlark idp backups rm backup-20300131-120000-k3v7qa",
		Args:    cobra.ExactArgs(1),
	}, func(run idpRun, args []string) error {
		if err := run.RemoveBackup(run.cmd.Context(), run.owner, args[0]); err != nil {
			return err
		}
		run.printf("Removed %s.\n", args[0])
		return nil
	}))
	return onOwner(cmd, func(run idpRun, _ []string) error {
		backups, err := run.Backups(cmd.Context(), run.owner)
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), backups)
		}
		if len(backups) == 0 {
			fmt.Fprintln(cmd.ErrOrStderr(), "There are no backups.")
		}
		for _, backup := range backups {
			run.printf("%s  %s\n", backup.Name, cmp.Or(backup.SigningCertificate, "(no readable certificate)"))
		}
		return nil
	})
}

func idpRestoreCommand() *cobra.Command {
	return storing(&cobra.Command{
		Use:     "restore NAME",
		Short:   "Bring a backup's keys and metadata back",
		Example: "  samlark idp restore backup-20300131-120000-k3v7qa --force",
		Args:    cobra.ExactArgs(1),
	}, "Restored", func(run idpRun, args []string, force bool) (string, error) {
		return run.Restore(run.cmd.Context(), run.owner, args[0], force)
	})
}
