package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/review/diagnosis"
	"github.com/samlark/samlark/server"
)

func init() { register(resolveCommand) }

func resolveCommand() *cobra.Command {
	var service string
	var explain, purge bool
	cmd := &cobra.Command{
		Use:   "resolve ENTITY_ID",
		Short: "Print an entity's verified metadata",
		Long: "Finds the entity as the server would, and prints its XML. It asks the origin, and uses the\n" +
			"last good copy only if that fails. Where there is no answer, it says why and what to do.\n" +
			"Exit code 3 means not found; 1, that its metadata was rejected or could not be had.",
		Example: "  samlark resolve https://sp.example.org/shibboleth\n  samlark resolve https://sp.example.org/shibboleth --service InCommon --explain",
		Args:    cobra.ExactArgs(1),
	}
	cmd.Flags().StringVar(&service, "service", "", "ask only this service, by `ID_OR_NAME`")
	cmd.Flags().BoolVar(&explain, "explain", false, "say on stderr what was tried, and why it passed or not")
	cmd.Flags().BoolVar(&purge, "purge", false, "first drop the last good copies of --service")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := loadConfig(cmd)
		if err != nil {
			return err
		}
		log := &heldOutput{out: os.Stderr, released: strings.EqualFold(cfg.Log.Level, "debug")}
		defer log.release()
		a, err := openApp(cfg, app.Options{Logger: newLoggerTo(log, cfg.Log, false), Progress: newProgress(os.Stderr)})
		if err != nil {
			return err
		}
		defer a.Close()
		only, err := a.Engine.Service(service)
		if err != nil {
			return err
		}
		if purge && only == nil {
			return usageError("--purge needs --service")
		}
		if purge {
			dropped := engine.Invalidation{Service: service, Purge: true}
			if err := a.Engine.Invalidate(dropped); err != nil {
				return err
			}
			tellServer(cmd, a, server.Change{Invalidation: dropped})
		}
		report := diagnosis.Lookup(cmd.Context(), a.Engine, diagnosis.Question{Identifier: args[0], Only: only, SignUnverified: a.Config.MDQ.SignUnverified})
		printDiagnoses(cmd.ErrOrStderr(), report, explain)
		log.release()
		switch {
		case errors.Is(report.Err, engine.ErrNotFound):
			return notFoundError(errReported)
		case report.Err != nil:
			return errReported
		}
		if why := report.Entity.Instead; why != "" {
			fmt.Fprintln(cmd.ErrOrStderr(), "note:", oneLine(why))
		}
		return printXML(cmd.OutOrStdout(), report.Entity.XML)
	}
	return cmd
}

func printDiagnoses(out io.Writer, report diagnosis.Report, withSteps bool) {
	if report.Diagnosis != nil {
		printDiagnosis(out, "samlark", *report.Diagnosis)
	}
	for _, warning := range report.Warnings {
		printDiagnosis(out, "warning", warning)
	}
	if !withSteps {
		return
	}
	if report.Diagnosis != nil || report.Warnings != nil {
		fmt.Fprintln(out)
	}
	for _, step := range report.Steps {
		printStep(out, step.Kind, step.Text)
	}
}

func printDiagnosis(out io.Writer, prefix string, d diagnosis.Diagnosis) {
	fmt.Fprintf(out, "%s: %s\n", prefix, oneLine(d.Cause))
	printStep(out, "  fix", d.Fix)
	if d.ServiceKey != "" {
		printStep(out, "  service", fmt.Sprintf("%q (id %s)", d.Service, d.ServiceKey))
	}
	if d.File != "" {
		printStep(out, "  file", strings.TrimSuffix(placePrefix(d.File, d.Line), ": "))
	}
	if d.Detail != "" {
		printStep(out, "  detail", d.Detail)
	}
}
