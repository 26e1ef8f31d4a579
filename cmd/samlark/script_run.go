package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/authoring"
	"github.com/samlark/samlark/internal/review/check"
)

func scriptRunCommand() *cobra.Command {
	var service, location, registryName, before, after string
	var events []string
	var onlyCheck, lintToo, probe, quiet, allRoles bool
	cmd := &cobra.Command{
		Use:   "run FILE [ENTITY_ID]",
		Short: "Try a script, with no server",
		Long: "Runs a script once, in the sandbox and against its real sources, and shows each log line and\n" +
			"builtin call on stderr. It prints the entity's XML, or without ENTITY_ID every entityID. No cache\n" +
			"is read or written. FILE is also looked for in the scripts folder, and may be builtin:NAME.\n\n" +
			"Without a flag, it uses the first service that the script takes. If there is none, or with\n" +
			"--location alone, it uses a stand-in that matches every entityID. A script that has\n" +
			"listServices and no run is tried as a registry. One that has lintEntity and no run is tried on\n" +
			"what the services resolve. One that has onEvent and no run gets a made-up event about ENTITY_ID\n" +
			"and --service; what it gives to notice.post and notice.mail is printed, and not sent.",
		Example: "  samlark script run scripts/cmdb.star https://sp.example.org/shibboleth\n" +
			"  samlark script run rules.ts --service Partners\n  samlark script run scripts/cmdb.star --location cmdb://staging",
		Args: cobra.RangeArgs(1, 2),
	}
	cmd.Flags().StringVar(&service, "service", "", "run it for this service, by `ID_OR_NAME`")
	cmd.Flags().StringVar(&location, "location", "", "give the service this `LOCATION`")
	cmd.Flags().BoolVar(&onlyCheck, "check", false, "call its checkService in place of run, and print the problems")
	cmd.Flags().BoolVar(&lintToo, "lint", false, "call its lintEntity for each entity that its run gives, and print the findings")
	cmd.Flags().BoolVar(&allRoles, "all-roles", false, "keep identity providers and other roles, whatever the service's metadataCriteriaRoles says")
	cmd.Flags().StringVar(&before, "before", "", "call its reviewChange, with the entity in this `FILE` as what was served")
	cmd.Flags().StringVar(&after, "after", "", "the `FILE` with the new version, for --before")
	cmd.Flags().BoolVar(&probe, "probe", false, "call its probeSource in place of run")
	cmd.Flags().BoolVarP(&quiet, "quiet", "q", false, "show only warnings and the result, not each step")
	cmd.Flags().StringVar(&registryName, "registry", "", "call its listServices for the registry `NAME`, and print the services")
	cmd.Flags().StringSliceVar(&events, "event", nil, "call its onEvent with a made-up event of this `KIND`; may be repeated")
	cmd.RunE = withApp(forAuthors(), func(cmd *cobra.Command, args []string, a *app.App) (err error) {
		trial := engine.Trial{Trace: func(kind, text string) {
			if kind == "hint" {
				text += "; --all-roles shows them"
			}
			if !quiet || kind == "warning" || kind == "hint" {
				printStep(cmd.ErrOrStderr(), kind, fromHere(text))
			}
		}}
		if len(args) > 1 {
			if trial.Identifier = args[1]; trial.Identifier == "" {
				return usageError("ENTITY_ID is empty")
			}
		}
		if trial.Script, err = authoring.Load(a, authoring.Locate(args[0], ".", a.Config.Scripts)); errors.Is(err, engine.ErrNotFound) {
			return err
		}
		if err == nil && (len(events) > 0 || authoring.OnlyHears(trial.Script) && registryName == "" && !lintToo) {
			return runOnEvent(cmd, a, trial, events, service)
		}
		if err == nil && (registryName != "" || authoring.OnlyLists(trial.Script)) {
			return runListing(cmd, a, trial, registryName, location)
		}
		if err == nil && (before+after != "" || (authoring.OnlyReviews(trial.Script) && !authoring.OnlyLints(trial.Script))) {
			return runReview(cmd, a, trial, service, before, after)
		}
		if err == nil && authoring.OnlyLints(trial.Script) {
			return lintResolved(cmd, a, trial, service)
		}
		if err == nil {
			err = chooseService(cmd.Context(), a, &trial, service, location)
		}
		if err == nil && allRoles {
			trial.Service = authoring.WithAllRoles(trial.Service)
		}
		if err == nil && probe {
			if err := a.Engine.TryProbe(cmd.Context(), trial); err != nil {
				return errors.New(fromHere(authoring.Explain(err)))
			}
			fmt.Fprintln(cmd.OutOrStdout(), "The source answers.")
			return nil
		}
		if err == nil && onlyCheck {
			return printScriptCheck(cmd, a, trial)
		}
		var outcome engine.Outcome
		if err == nil {
			outcome, err = authoring.Try(cmd.Context(), a, trial)
		}
		for _, warning := range outcome.Warnings {
			trial.Trace("warning", warning)
		}
		if _, stated := errors.AsType[*exitError](err); stated {
			return err
		} else if err != nil {
			return errors.New(fromHere(authoring.Explain(err)))
		}
		if lintToo && len(outcome.Entities) > 0 {
			return runRules(cmd, a, trial, authoring.Given(outcome))
		}
		return printOutcome(cmd.OutOrStdout(), trial, outcome)
	})
	return cmd
}

// chooseService gives the trial its service, and says where a server would do otherwise.
func chooseService(ctx context.Context, a *app.App, trial *engine.Trial, idOrName, location string) (err error) {
	if trial.Service, err = a.Engine.Service(idOrName); err != nil {
		return notFoundError(err)
	}
	if idOrName == "" && location == "" {
		if trial.Service, err = authoring.FirstService(ctx, a, trial.Script, trial.Identifier); err != nil {
			return err
		}
	}
	switch {
	case trial.Service != nil:
		trial.Trace("service", engine.Label(trial.Service))
		if refusal := trial.Service.Refusal(time.Now()); refusal != nil {
			trial.Trace("warning", refusal.Error())
		}
	case trial.Script.Builtin && location == "":
		return usageError("no service uses %s: give --location", trial.Script.Name)
	default:
		trial.Trace("service", "a stand-in; --service names one of the config's, and --location sets its location")
		if trial.Service, err = authoring.StandIn(a, trial.Script, nil); err != nil {
			return err
		}
	}
	trial.Service = authoring.Relocate(trial.Service, location)
	taken, err := authoring.Takes(ctx, a, *trial)
	if err == nil && !taken {
		trial.Trace("warning", "a server would not run this script for "+engine.ShownLocation(trial.Service.MetadataLocation)+
			": the location does not name it, and it has no supports that says yes")
	}
	return err
}

func printScriptCheck(cmd *cobra.Command, a *app.App, trial engine.Trial) error {
	problems, err := check.TryScript(cmd.Context(), a, trial, true)
	failures := 0
	for _, problem := range problems {
		printProblem(cmd.OutOrStdout(), "", problem)
		if problem.Severity == "error" {
			failures++
		}
	}
	if err != nil {
		return errors.New(fromHere(authoring.Explain(err)))
	}
	return verdict(failures, 0, false)
}

func printOutcome(out io.Writer, trial engine.Trial, outcome engine.Outcome) error {
	switch {
	case len(outcome.Entities) > 0:
	case trial.Identifier != "" && len(outcome.Refusals) > 0:
		return fmt.Errorf("entity %q %w: a transform refused it: %s", trial.Identifier, engine.ErrNotFound, authoring.Refusal(outcome))
	case trial.Identifier != "":
		return fmt.Errorf("entity %q %w", trial.Identifier, engine.ErrNotFound)
	case outcome.ByEntity:
		return usageError("the script reads criteria, so it cannot list its entities: give an ENTITY_ID")
	default:
		return notFoundError(errors.New("the script gave no entities"))
	}
	if trial.Identifier != "" {
		if entity := outcome.Entities[0]; !entity.Trusted && !entity.Vouched {
			trial.Trace("warning", "the entity came with neither TLS nor a signature, so MDQ serves it only under mdq.signUnverified")
		}
		return printXML(out, outcome.Entities[0].XML)
	}
	for _, entity := range outcome.Entities {
		if _, err := fmt.Fprintln(unmasked(out), oneLine(entity.ID)); err != nil {
			return err
		}
	}
	return nil
}
