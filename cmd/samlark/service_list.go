package main

import (
	"fmt"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/history"
)

func serviceListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List the services, and how they are used",
		Long: "Lists each service with its lookups and its last use, as the servers have counted them. A listing\n" +
			"of one service counts as a use of it, and a listing of all does not.",
		Example: "  samlark service list\n  samlark service list --unused 180d\n  samlark service list --unanswered",
		Args:    cobra.NoArgs,
	}
	cmd.Flags().String("unused", "", "list only those that have not been used for this `DURATION`, such as 180d")
	unanswered := cmd.Flags().Bool("unanswered", false, "list instead the entityIDs that were lately asked for in vain")
	asJSON := cmd.Flags().Bool("json", false, "report as JSON")
	cmd.MarkFlagsMutuallyExclusive("unused", "unanswered")
	cmd.RunE = withApp(app.Options{}, func(cmd *cobra.Command, _ []string, a *app.App) error {
		unused, err := spanFlag(cmd, "unused")
		if err != nil {
			return err
		}
		if err := a.Engine.Registry().Incomplete(); err != nil {
			return err
		}
		a.AskServer(cmd.Context())
		usage, err := a.History.Usage(cmd.Context())
		if err != nil {
			return err
		}
		if since := time.Now().Add(-unused); unused > 0 {
			if usage.KeepUnused(since); usage.Since.IsZero() {
				fmt.Fprintln(cmd.ErrOrStderr(), "note: no server has counted lookups yet, so every service looks unused")
			} else if usage.Since.After(since) {
				fmt.Fprintf(cmd.ErrOrStderr(), "note: lookups have been counted only since %s\n", moment(usage.Since))
			}
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), usage)
		}
		table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		if *unanswered {
			fmt.Fprintln(table, "LAST ASKED\tLOOKUPS\tOUTCOME\tENTITY ID")
			for _, each := range usage.Unanswered {
				outcome := map[string]string{history.NotFound: "not found", history.Failed: "failed"}[each.Outcome]
				fmt.Fprintf(table, "%s\t%d\t%s\t%q\n", lastUse(each.Use), each.Lookups, outcome, each.EntityID)
			}
			return table.Flush()
		}
		fmt.Fprintln(table, "ID\tNAME\tLOOKUPS\tLAST USED\tSERVICE ID")
		for _, each := range usage.Services {
			fmt.Fprintf(table, "%d\t%s\t%d\t%s\t%s\n", each.ID, oneLine(each.Name), each.Lookups, lastUse(each.Use), oneLine(each.ServiceID))
		}
		return table.Flush()
	})
	return cmd
}

func lastUse(use history.Use) string {
	if use.LastUsed.IsZero() {
		return "never"
	}
	return moment(use.LastUsed)
}
