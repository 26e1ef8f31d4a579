package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/internal/review/diff"
)

func init() { register(historyCommand) }

func historyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history ENTITY_ID",
		Short: "Show an entity's versions, and what changed in each",
		Long: "Lists what has been served for an entity, oldest first: what changed, which service answered,\n" +
			"and who did it if that was through samlark. A running server records the versions.",
		Example: "  samlark history https://sp.example.org/shibboleth\n  samlark history https://sp.example.org/shibboleth --xml 2 > old.xml",
		Args:    cobra.ExactArgs(1),
	}
	asJSON := cmd.Flags().Bool("json", false, "report as JSON")
	number := cmd.Flags().Int("xml", 0, "print the XML of this `VERSION`")
	cmd.MarkFlagsMutuallyExclusive("json", "xml")
	cmd.RunE = withApp(app.Options{DeferRegistries: true}, func(cmd *cobra.Command, args []string, a *app.App) error {
		a.AskServer(cmd.Context())
		if cmd.Flags().Changed("xml") {
			xml, err := a.History.XML(cmd.Context(), args[0], *number)
			if err != nil {
				return err
			}
			return printXML(cmd.OutOrStdout(), xml)
		}
		timeline, err := a.History.Timeline(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), timeline)
		}
		printTimeline(cmd.OutOrStdout(), timeline)
		return nil
	})
	return cmd
}

func moment(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 MST") }

func printTimeline(out io.Writer, t *history.Timeline) {
	fmt.Fprintln(out, oneLine(t.EntityID))
	if t.Use.Lookups > 0 {
		fmt.Fprintf(out, "%s, the last at %s\n", counted(int(t.Use.Lookups), "lookup"), moment(t.Use.LastUsed))
	}
	fmt.Fprintln(out)
	decisions := t.Decisions
	printDecisions := func(before time.Time) {
		for ; len(decisions) > 0 && (before.IsZero() || !decisions[0].At.After(before)); decisions = decisions[1:] {
			d := decisions[0]
			fmt.Fprintf(out, "%-11s %s  %s: %s\n", d.Action, moment(d.At), oneLine(d.Who), clipped(d.Text))
		}
	}
	for _, v := range t.Versions {
		printDecisions(v.At)
		line := fmt.Sprintf("version %-3d %s  %s in the service %q", v.Number, moment(v.At), v.Kind, v.Service)
		if v.Who != "" {
			line += " by " + v.Who
		}
		if v.Serving {
			line += "  (served now)"
		}
		fmt.Fprintln(out, oneLine(line))
		printChanges(out, v.Changes)
	}
	printDecisions(time.Time{})
	if t.Held != nil {
		fmt.Fprintln(out)
		printHold(out, *t.Held)
	}
	if t.Rollback != nil {
		fmt.Fprintf(out, "\n%s. `samlark rollback ENTITY_ID --undo` ends that.\n", clipped(t.Rollback.Text()))
	}
}

func printChanges(out io.Writer, changes []diff.Change) {
	for _, change := range changes {
		fmt.Fprintln(out, "     ", cmp.Or(changeMarks[change.Action], "~"), clipped(strings.TrimPrefix(change.Role+": "+change.What, ": ")))
	}
}
