package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/authoring"
)

// runReview tries a script's reviewChange on two files, for the service that matches their entity unless one is named.
func runReview(cmd *cobra.Command, a *app.App, trial engine.Trial, idOrName, before, after string) (err error) {
	if before == "" || after == "" {
		return usageError("give --before and --after: two files with versions of one entity, such as `samlark history --xml` prints")
	}
	var versions [2]*metadata.Document
	for i, path := range []string{before, after} {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		versions[i], err = metadata.Parse(cmd.Context(), file, metadata.Options{Name: path})
		if err := errors.Join(err, file.Close()); err != nil {
			return err
		}
	}
	if trial.Service, err = a.Engine.Service(idOrName); err != nil {
		return notFoundError(err)
	}
	if entries := versions[1].Entries; trial.Service == nil && len(entries) == 1 {
		if matches := a.Engine.Registry().Match(entries[0].ID); len(matches) > 0 {
			trial.Service = matches[0]
		}
	}
	if trial.Service == nil {
		if trial.Service, err = authoring.StandIn(a, trial.Script, nil); err != nil {
			return err
		}
	}
	trial.Trace("service", engine.Label(trial.Service))
	switch reason, err := authoring.Review(cmd.Context(), a, trial, versions[0], versions[1]); {
	case err != nil:
		return errors.New(fromHere(authoring.Explain(err)))
	case reason != "":
		fmt.Fprintln(cmd.OutOrStdout(), "Held:", oneLine(reason))
	default:
		fmt.Fprintln(cmd.OutOrStdout(), "Not held.")
	}
	return nil
}
