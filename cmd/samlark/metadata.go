package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/manage"
	"github.com/samlark/samlark/server"
	"github.com/samlark/samlark/stores"
)

func init() { register(metadataCommand) }

func metadataCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "metadata",
		Short:   "Keep service providers' metadata in a store",
		Long:    "Works on the SP documents of a store, in CAS's layout. A change is passed on to the running server.",
		Example: "  samlark metadata put wiki.xml --store jdbc\n  samlark metadata list --store jdbc",
	}
	cmd.AddCommand(metadataPutCommand(), metadataListCommand(), metadataGetCommand(), metadataRemoveCommand())
	return cmd
}

// onStore gives a command --store, and runs work on that store.
func onStore(cmd *cobra.Command, work func(a *app.App, store string, args []string) error) *cobra.Command {
	store := cmd.Flags().String("store", "jdbc", "the store's `KIND`, or its own name under stores; required if there are several")
	cmd.RunE = withApp(app.Options{}, func(cmd *cobra.Command, args []string, a *app.App) error {
		names := a.Stores.Names()
		if !cmd.Flags().Changed("store") && len(names) > 1 {
			return usageError("give --store: the config has %s", strings.Join(names, ", "))
		}
		if err := checkStoreName(a, "store", *store); err != nil {
			return err
		}
		return work(a, *store, args)
	})
	return cmd
}

// checkStoreName does not repeat the name, which may be a URL with its password.
func checkStoreName(a *app.App, flag, name string) error {
	if names := a.Stores.Names(); name != app.FileStore && !slices.Contains(names, name) {
		return usageError("--%s names no store of the config, which has %s: add the store under stores", flag, strings.Join(names, ", "))
	}
	return nil
}

func storeChange(store, document string) server.Change {
	return server.Change{Invalidation: engine.Invalidation{Store: store}, Document: document}
}

func metadataListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List and check the documents",
		Long:    "Lists every document, and names those that are corrupt, expired or badly signed.",
		Example: "  samlark metadata list --store jdbc\n  samlark metadata list --store git --json",
		Args:    cobra.NoArgs,
	}
	asJSON := cmd.Flags().Bool("json", false, "report as JSON, with every entityID")
	return onStore(cmd, func(a *app.App, store string, _ []string) error {
		list, err := a.Documents().List(cmd.Context(), store)
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(cmd.OutOrStdout(), list)
		case len(list) == 0:
			fmt.Fprintf(cmd.ErrOrStderr(), "The %s store has no documents.\n", store)
			return nil
		}
		return printDocuments(cmd.OutOrStdout(), cmd.ErrOrStderr(), list)
	})
}

func printDocuments(out, remarks io.Writer, list []server.DocumentSummary) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tSTATE\tSIGNATURE\tVALID UNTIL\tENTITIES")
	for _, document := range list {
		state, until := "ok", "-"
		if document.Problem != "" {
			state = "bad"
		}
		if !document.ValidUntil.IsZero() {
			until = document.ValidUntil.Format(time.DateOnly)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", oneLine(document.Name), state, document.Signature, until, cmp.Or(oneLine(manage.Abridge(document.EntityIDs)), "-"))
	}
	err := table.Flush()
	for _, document := range list {
		if document.Problem != "" {
			fmt.Fprintln(remarks, "bad:", oneLine(document.Problem))
		}
		for _, warning := range document.Warnings {
			fmt.Fprintf(remarks, "warning: %s: %s\n", oneLine(document.Name), oneLine(warning))
		}
	}
	return err
}

func metadataGetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "get NAME",
		Short:   "Print a document",
		Long:    "Prints a document byte for byte, and unchecked. To see what is served, use resolve.",
		Example: "  samlark metadata get wiki --store jdbc > wiki.xml",
		Args:    cobra.ExactArgs(1),
	}
	asJSON := cmd.Flags().Bool("json", false, "print it as JSON, with its certificate")
	earlier := cmd.Flags().Int("earlier", 0, "print it as it was `N` writes through samlark ago")
	return onStore(cmd, func(a *app.App, store string, args []string) error {
		if cmd.Flags().Changed("earlier") {
			return printEarlier(cmd, a, store, args[0], *earlier, *asJSON)
		}
		if *asJSON {
			document, err := a.Documents().Get(cmd.Context(), store, args[0])
			if err != nil {
				return err
			}
			return printJSON(cmd.OutOrStdout(), document)
		}
		document, err := a.Documents().Read(cmd.Context(), store, args[0])
		if err == nil {
			err = printAsStored(cmd.OutOrStdout(), document.Value)
		}
		return err
	})
}

func printEarlier(cmd *cobra.Command, a *app.App, store, name string, writesAgo int, asJSON bool) error {
	if writesAgo < 1 {
		return usageError("--earlier takes a number from 1")
	}
	old, err := a.History.Replaced(cmd.Context(), store, name, writesAgo)
	if err != nil {
		return err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "This was replaced or removed at %s by %s.\n", moment(old.At), oneLine(old.Who))
	if asJSON {
		return printJSON(cmd.OutOrStdout(), server.Document{Name: name, Value: stores.EncodeValue(old.Value), Certificate: old.Certificate})
	}
	return printAsStored(cmd.OutOrStdout(), old.Value)
}

func metadataRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "rm NAME",
		Short:   "Remove a document",
		Long:    "Removes a document and its certificate, which withdraws its entities. `metadata get NAME --earlier 1` still prints it.",
		Example: "  samlark metadata rm wiki --store jdbc",
		Args:    cobra.ExactArgs(1),
	}
	return onStore(cmd, func(a *app.App, store string, args []string) error {
		if err := a.Documents().Remove(cmd.Context(), store, args[0]); err != nil {
			return err
		}
		fmt.Fprintf(cmd.OutOrStdout(), "Removed %q from the %s store.\n", args[0], store)
		tellServer(cmd, a, storeChange(store, args[0]))
		return nil
	})
}
