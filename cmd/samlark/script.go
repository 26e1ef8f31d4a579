package main

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/authoring"
)

func init() { register(scriptCommand) }

func scriptCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "script",
		Short:   "List, copy, try and test resolver scripts",
		Example: "  samlark script eject mdq\n  samlark script run scripts/mdq.star https://sp.example.org/shibboleth\n  samlark script test",
	}
	cmd.AddCommand(scriptListCommand(), scriptEjectCommand(), scriptRunCommand(), scriptTestCommand(), scriptTypesCommand())
	return cmd
}

// forAuthors leaves the server's cache alone, and logs nothing: these commands report faults themselves.
func forAuthors() app.Options {
	return app.Options{Scratch: true, Logger: slog.New(slog.DiscardHandler), Progress: newProgress(os.Stderr)}
}

// fromHere writes the paths in a text from the current folder, where they lie in it.
func fromHere(text string) string {
	here, err := os.Getwd()
	if err != nil || here == filepath.Dir(here) {
		return text
	}
	prefix := here + string(filepath.Separator)
	return strings.TrimPrefix(strings.NewReplacer(" "+prefix, " ", "\n"+prefix, "\n", `"`+prefix, `"`).Replace(text), prefix)
}

func scriptListCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List your scripts and the built-in ones",
		Long: "Lists the scripts as they are on disk: those in the scripts folder, those that services name,\n" +
			"and the built-ins. For what a running server has loaded, ask it for /admin/scripts.",
		Example: "  samlark script list\n  samlark script list --json",
		Args:    cobra.NoArgs,
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.RunE = withApp(forAuthors(), func(cmd *cobra.Command, _ []string, a *app.App) error {
		all, named := authoring.Scripts(a)
		if asJSON {
			return printJSON(cmd.OutOrStdout(), all)
		}
		table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "SCRIPT\tLANGUAGE\tHASH\tDEFINES\tSTATE")
		for _, each := range all {
			defines := slices.DeleteFunc([]string{"supports", "run", "transform", "lintEntity", "reviewChange", "listServices", "onEvent"}, func(name string) bool { return !slices.Contains(each.Functions, name) })
			fmt.Fprintf(table, "%s\t%s\t%.12s\t%s\t%s\n", oneLine(fromHere(each.Name)), each.Language, each.Hash, strings.Join(defines, " "), scriptState(each, named[each.Path]))
		}
		return table.Flush()
	})
	return cmd
}

func scriptState(status script.Status, named bool) string {
	switch {
	case status.Error != "":
		return "broken: " + oneLine(fromHere(status.Error))
	case status.Replaces:
		return "replaces the built-in"
	case status.Replaced:
		return "replaced"
	case slices.Contains(status.Functions, "listServices"), slices.Contains(status.Functions, "lintEntity") && !named && !slices.Contains(status.Functions, "run"):
		return "ok"
	case slices.Contains(status.Functions, "onEvent") && !named && !slices.Contains(status.Functions, "run"):
		return "ok"
	case slices.Contains(status.Functions, "reviewChange") && !named && !slices.Contains(status.Functions, "run"):
		return "ok"
	case !slices.Contains(status.Functions, "run") && named:
		return "broken: a service names it, but it has no run"
	case !slices.Contains(status.Functions, "run"):
		return "shared code"
	case !slices.Contains(status.Functions, "supports") && !named:
		return "has no supports, and no service names it"
	}
	return "ok"
}

func scriptEjectCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "eject NAME",
		Short: "Copy a built-in script into the scripts folder",
		Long: "Copies a built-in into the scripts folder, where it takes the built-in's place at once, in a\n" +
			"running server too. Delete the copy to go back. It never overwrites a file.\n\nBuilt-ins: " + strings.Join(authoring.Builtins(), ", ") + ".",
		Example: "  samlark script eject mdq",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return usageError("name one of %s", strings.Join(authoring.Builtins(), ", "))
			}
			return nil
		},
		ValidArgs: authoring.Builtins(),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := loadConfig(cmd)
			if err != nil {
				return err
			}
			path, err := authoring.Eject(cfg.Scripts, args[0])
			if err != nil {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout(), fromHere(path))
			fmt.Fprintln(cmd.ErrOrStderr(), "This copy now replaces the built-in; delete it to go back. It runs in the sandbox, so a host that a\nlocation redirects to must be in sandbox.hosts.")
			return nil
		},
	}
}

func scriptTypesCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "types [DIR]",
		Short: "Write stubs that give editors completion and type checks",
		Long: "Writes samlark.d.ts and __builtins__.pyi into DIR, by default the scripts folder. Where they are\n" +
			"absent, it adds tsconfig.json, pyrightconfig.json and .vscode/settings.json. Open that folder in\n" +
			"your editor, and run this again after an upgrade.",
		Example: "  samlark script types\n  tsc -p scripts",
		Args:    cobra.MaximumNArgs(1),
		RunE: withApp(forAuthors(), func(cmd *cobra.Command, args []string, a *app.App) error {
			dir := a.Config.Scripts
			if len(args) > 0 {
				dir = args[0]
			}
			files, err := authoring.WriteTypes(dir, a.API)
			for _, file := range files {
				if file.Kept {
					fmt.Fprintf(cmd.ErrOrStderr(), "%s has settings of your own, and is left as it is.\n", fromHere(file.Path))
				} else {
					fmt.Fprintln(cmd.OutOrStdout(), fromHere(file.Path))
				}
			}
			return err
		}),
	}
}
