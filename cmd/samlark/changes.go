package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/internal/history"
)

func init() { register(changesCommand) }

func changesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "changes",
		Short: "List and accept the changes that are held",
		Long: "A change is held when a source loses more than changes.holdShrink of its entities, or when a\n" +
			"script's reviewChange says so. What was served before goes on being served meanwhile.",
		Example: "  samlark changes list\n  samlark changes accept 3f9a1c07d2",
	}
	cmd.AddCommand(changesListCommand(), changesAcceptCommand())
	return cmd
}

func changesListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "Show what is held or rolled back",
		Long:    "Shows each held change with its ID and reason, and the rollbacks in force.",
		Example: "  samlark changes list\n  samlark changes list --json",
		Args:    cobra.NoArgs,
	}
	asJSON := cmd.Flags().Bool("json", false, "report as JSON")
	cmd.RunE = withApp(app.Options{DeferRegistries: true}, func(cmd *cobra.Command, _ []string, a *app.App) error {
		a.AskServer(cmd.Context())
		if err := a.History.Catchup(cmd.Context()); err != nil {
			return err
		}
		all, out := a.History.InForce(), cmd.OutOrStdout()
		if *asJSON {
			return printJSON(out, all)
		}
		if len(all.Held) == 0 {
			fmt.Fprintln(out, "No change is held.")
		}
		for _, h := range all.Held {
			printHold(out, h)
		}
		for _, r := range all.Rollbacks {
			fmt.Fprintf(out, "%s.\n", clipped(r.Text()))
		}
		return nil
	})
	return cmd
}

func printHold(out io.Writer, h history.Hold) {
	fmt.Fprintf(out, "%s  %s  service %q: %s\n", h.ID, moment(h.At), h.Service, clipped(h.Text()))
	printChanges(out, h.Changes)
	for _, entityID := range h.Lost {
		fmt.Fprintln(out, "      -", clipped(entityID))
	}
	if more := h.LostCount - len(h.Lost); more > 0 {
		fmt.Fprintf(out, "      ... and %d more\n", more)
	}
	if !h.Until.IsZero() {
		fmt.Fprintf(out, "      What is kept cannot be served after %s.\n", moment(h.Until))
	}
	fmt.Fprintf(out, "      To accept it: samlark changes accept %s\n", h.ID)
}

func changesAcceptCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "accept ID",
		Short:   "Let a held change take effect",
		Long:    "Accepts exactly the change that has this ID. If its source has changed again, the ID is another.",
		Example: "  samlark changes accept 3f9a1c07d2\n  samlark changes accept --all",
		Args:    cobra.MaximumNArgs(1),
	}
	all := cmd.Flags().Bool("all", false, "accept every change that is held")
	cmd.RunE = withApp(app.Options{}, func(cmd *cobra.Command, args []string, a *app.App) error {
		if *all == (len(args) == 1) {
			return usageError("give either an ID from `samlark changes list`, or --all")
		}
		a.AskServer(cmd.Context())
		accepted, err := a.History.Accept(cmd.Context(), append(args, history.AllHolds)[0], domain.Actor(cmd.Context()))
		if err != nil {
			return err
		}
		if len(accepted) == 0 {
			fmt.Fprintln(cmd.OutOrStdout(), "No change is held.")
		}
		for _, h := range accepted {
			what := "the change to " + h.EntityID
			if h.Kind == history.HeldLoss {
				what = fmt.Sprintf("the loss of %s in the service %q", counted(h.LostCount, "entity"), h.Service)
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Accepted %s: %s.\n", h.ID, clipped(what))
		}
		passOnDecision(cmd, a)
		return nil
	})
	return cmd
}

// passOnDecision has the running server take a decision in now, and says so if the cluster's other nodes never will.
func passOnDecision(cmd *cobra.Command, a *app.App) {
	if a.AskServer(cmd.Context()); a.Config.HistoryIsUnshared() {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning: this holds for this node alone, since the cluster has no history.store")
	}
}
