package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/authoring"
	"github.com/samlark/samlark/internal/base/eventkind"
	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/internal/notice"
)

func init() { register(notifyCommand) }

func notifyCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "notify", Short: "Try the targets of notices", Example: "  samlark notify test"}
	cmd.AddCommand(&cobra.Command{
		Use:   "test [TARGET]",
		Short: "Send a test notice",
		Long: "Sends one event of the kind test to each entry of notify and each script that has onEvent, or to\n" +
			"the one that is named, and says how that went. It needs no server, and does not try again.",
		Example: "  samlark notify test\n  samlark notify test mail",
		Args:    cobra.MaximumNArgs(1),
		RunE:    withApp(app.Options{Scratch: true, DeferRegistries: true}, sendTestNotices),
	})
	return cmd
}

func sendTestNotices(cmd *cobra.Command, args []string, a *app.App) (err error) {
	site := a.Notices()
	targets := site.Targets()
	if len(targets) == 0 {
		return errors.New("there is no target: add notify to the config, or a script with onEvent")
	}
	if len(args) > 0 {
		var names []string
		for _, t := range targets {
			names = append(names, t.Name)
		}
		i := slices.Index(names, args[0])
		if i < 0 {
			return fmt.Errorf("target %q %w: there are %s", args[0], engine.ErrNotFound, strings.Join(names, ", "))
		}
		targets = targets[i : i+1]
	}
	for _, t := range targets {
		if _, failure := site.Send(&script.Call{Context: cmd.Context(), Logger: a.Log}, t, []history.Event{notice.TestEvent()}); failure != nil {
			fmt.Fprintf(cmd.OutOrStdout(), "failed  %s: %s\n", oneLine(t.Name), oneLine(fromHere(engine.ShownError(failure))))
			err = errReported
		} else {
			fmt.Fprintf(cmd.OutOrStdout(), "sent    %s\n", oneLine(t.Name))
		}
	}
	return err
}

// runOnEvent is script run for a script that takes events.
func runOnEvent(cmd *cobra.Command, a *app.App, trial engine.Trial, kinds []string, idOrName string) error {
	sample := history.Event{EntityID: trial.Identifier}
	if service, err := a.Engine.Service(idOrName); err != nil {
		return notFoundError(err)
	} else if service != nil {
		sample.Service = service.Name
	}
	if len(kinds) == 0 {
		kinds = []string{eventkind.Test}
		if sample.EntityID != "" {
			kinds = []string{eventkind.EntityChanged}
		}
	}
	var events []history.Event
	for _, sample.Kind = range kinds {
		event, err := authoring.SampleEvent(sample)
		if err != nil {
			return usageError("--event: %v", err)
		}
		trial.Trace("event", strings.TrimSpace(event.Kind+" "+event.EntityID))
		events = append(events, event)
	}
	channel := authoring.Shown(func(kind, text string) { printStep(cmd.OutOrStdout(), kind, text) })
	if err := a.Notices().Call(&script.Call{Context: cmd.Context(), Trace: trial.Trace}, trial.Script, channel, events, nil); err != nil {
		return errors.New(fromHere(authoring.Explain(err)))
	}
	return nil
}
