package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/app"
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
			"last good copy only if that fails. Exit code 3 means not found; 1, could not find out.",
		Example: "  samlark resolve https://sp.example.org/shibboleth\n  samlark resolve https://sp.example.org/shibboleth --service InCommon --explain",
		Args:    cobra.ExactArgs(1),
	}
	cmd.Flags().StringVar(&service, "service", "", "ask only this service, by `ID_OR_NAME`")
	cmd.Flags().BoolVar(&explain, "explain", false, "say on stderr what was tried, and why it passed or not")
	cmd.Flags().BoolVar(&purge, "purge", false, "first drop the last good copies of --service")
	cmd.RunE = withApp(app.Options{}, func(cmd *cobra.Command, args []string, a *app.App) error {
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
		ctx, explanation := engine.Explain(cmd.Context())
		entity, err := a.Engine.Resolve(ctx, args[0], only)
		if explain {
			for _, step := range explanation.Steps {
				printStep(cmd.ErrOrStderr(), step.Kind, step.Text)
			}
		}
		if err != nil {
			return err
		}
		if entity.Stale != nil {
			fmt.Fprintf(cmd.ErrOrStderr(), "samlark: this is the last good copy, from %s\n", entity.LoadedAt.UTC().Format("2006-01-02 15:04:05 MST"))
		}
		return printXML(cmd.OutOrStdout(), entity.XML)
	})
	return cmd
}
