package main

import (
	"github.com/spf13/cobra"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/server"
)

func idpRotateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "rotate",
		Short:   "Roll the signing key over, with no outage",
		Long:    "Takes three steps: prepare, switch and retire. Each is safe to repeat, keeps your own edits\nto the metadata, and says what to do next.",
		Example: "  samlark idp rotate prepare\n  samlark idp rotate switch   # once every partner has the new metadata\n  samlark idp rotate retire",
	}
	cmd.AddCommand(
		idpStepCommand(string(idp.Prepare), "Publish the next certificate beside the current one"),
		idpStepCommand(string(idp.Switch), "Sign with the next key"),
		idpStepCommand(string(idp.Retire), "Withdraw the previous certificate"),
		idpStepCommand(rotateStatus, "Say which step is next"),
	)
	return cmd
}

const rotateStatus = "status"

func idpStepCommand(step, short string) *cobra.Command {
	cmd := &cobra.Command{Use: step, Short: short, Args: cobra.NoArgs,
		Example: "  samlark idp rotate " + step + "\n  samlark idp rotate " + step + " --service Wiki --json"}
	asJSON := cmd.Flags().Bool("json", false, "report as JSON")
	return onOwner(cmd, func(run idpRun, _ []string) (err error) {
		var rotation *idp.Rotation
		if step == rotateStatus {
			rotation, err = run.Rotation(cmd.Context(), run.owner)
		} else {
			rotation, err = run.Rotate(cmd.Context(), run.owner, idp.Step(step))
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
		run.printRotation(rotation)
		return nil
	})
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
