package main

import (
	"errors"
	"fmt"
	"iter"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/authoring"
	"github.com/samlark/samlark/internal/review/lint"
)

// lintResolved tries a script's rules on one entity as the services give it, or on all.
func lintResolved(cmd *cobra.Command, a *app.App, trial engine.Trial, idOrName string) error {
	only, err := a.Engine.Service(idOrName)
	if err != nil {
		return notFoundError(err)
	}
	if trial.Identifier == "" {
		return runRules(cmd, a, trial, a.Engine.All(cmd.Context(), only))
	}
	return runRules(cmd, a, trial, func(yield func(engine.Entity, error) bool) {
		yield(a.Engine.Resolve(cmd.Context(), trial.Identifier, only))
	})
}

func runRules(cmd *cobra.Command, a *app.App, trial engine.Trial, entities iter.Seq2[engine.Entity, error]) error {
	rules, err := lint.OneScript(a.Engine, trial.Script, script.Call{Trace: trial.Trace}, nil)
	if err != nil {
		return err
	}
	reviewed, failures, warnings := 0, 0, 0
	for entity, err := range entities {
		if err != nil {
			return err
		}
		trial.Trace("entity", entity.ID)
		findings, err := rules.Check(cmd.Context(), entity)
		if err != nil {
			return errors.New(entity.ID + ": " + fromHere(authoring.Explain(err)))
		}
		reviewed++
		for _, finding := range findings {
			fmt.Fprintf(cmd.OutOrStdout(), "%s %s: %s\n", finding.Severity, oneLine(finding.Rule), findingLine(finding, false))
			if finding.IsError() {
				failures++
			} else {
				warnings++
			}
		}
	}
	fmt.Fprintf(cmd.OutOrStdout(), "Reviewed %s: %s, %s.\n", counted(reviewed, "entity"), counted(failures, "error"), counted(warnings, "warning"))
	return verdict(failures, 0, false)
}
