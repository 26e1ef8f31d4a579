package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/config"
	"github.com/samlark/samlark/internal/domain"
)

func init() { register(rollbackCommand) }

func rollbackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rollback ENTITY_ID",
		Short: "Serve an earlier version of an entity",
		Long: "Has every node serve a version from `samlark history`, by default the one before the latest. It\n" +
			"lasts until it is undone, and never beyond that version's validUntil. No source is changed.",
		Example: "  samlark rollback https://sp.example.org/shibboleth --for 2d\n  samlark rollback https://sp.example.org/shibboleth --undo",
		Args:    cobra.ExactArgs(1),
	}
	number := cmd.Flags().Int("to", 0, "serve this `VERSION`")
	cmd.Flags().String("for", "", "end it after this `DURATION`, such as 90m or 2d")
	undo := cmd.Flags().Bool("undo", false, "serve again what the source says")
	cmd.MarkFlagsMutuallyExclusive("undo", "to")
	cmd.MarkFlagsMutuallyExclusive("undo", "for")
	cmd.RunE = withApp(app.Options{DeferRegistries: true}, func(cmd *cobra.Command, args []string, a *app.App) error {
		span, err := spanFlag(cmd, "for")
		if err != nil {
			return err
		}
		if cmd.Flags().Changed("to") && *number < 1 {
			return usageError("--to takes a version's number, from 1")
		}
		ctx, out := cmd.Context(), cmd.OutOrStdout()
		if a.AskServer(ctx); *undo {
			if err := a.History.Undo(ctx, args[0], domain.Actor(ctx)); err != nil {
				return err
			}
			fmt.Fprintf(out, "%s is served as its source says again.\n", oneLine(args[0]))
		} else {
			rollback, err := a.History.RollBack(ctx, args[0], *number, span, domain.Actor(ctx))
			if err != nil {
				return err
			}
			fmt.Fprintf(out, "%s.\n", oneLine(rollback.Text()))
		}
		passOnDecision(cmd, a)
		return nil
	})
	return cmd
}

// spanFlag is zero if the flag was not given.
func spanFlag(cmd *cobra.Command, name string) (time.Duration, error) {
	text, _ := cmd.Flags().GetString(name)
	span, ok := config.ParseDuration(text)
	if cmd.Flags().Changed(name) && (!ok || span == 0) {
		return 0, usageError("--%s takes a duration with its unit, such as 90m or 180d", name)
	}
	return span, nil
}
