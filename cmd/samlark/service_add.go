package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/review/lint"
	"github.com/samlark/samlark/internal/setup/onboard"
	"github.com/samlark/samlark/server"
)

func serviceAddCommand() *cobra.Command {
	var request onboard.Request
	var name, certificate string
	var dryRun, asJSON bool
	cmd := &cobra.Command{
		Use:   "add FILE_OR_URL",
		Short: "Add a partner: verify and store its metadata, and write its definition",
		Long: "Verifies and lints one service provider's metadata, stores it, writes a definition that is pinned\n" +
			"to its entityID, and looks it up. It overwrites nothing, and if any step fails, nothing is added.\n" +
			"- reads standard input.",
		Example: "  samlark service add wiki.xml\n" +
			"  samlark service add https://hr.example.com/saml/metadata --name HR --cert hr.pem --follow",
		Args: cobra.ExactArgs(1),
	}
	flags := cmd.Flags()
	flags.StringVar(&name, "name", "", "the service's `NAME` (default: the file's, without .xml, or the URL's host)")
	flags.Int64Var(&request.ID, "id", 0, "the service's `NUMBER` (default: the one after the highest)")
	flags.StringVar(&certificate, "cert", "", "require a signature by a key in this `PEM` file, now and at every load")
	flags.StringVar(&request.Store, "store", "jdbc", "keep the document in the store of this `KIND`; required if there are several")
	flags.StringVar(&request.Folder, "folder", "", "keep the document as a file in `DIR`, which counts from the config's folder")
	flags.BoolVar(&request.Follow, "follow", false, "keep no copy, and fetch the URL again at each refresh")
	flags.BoolVar(&request.Strict, "strict", false, "add nothing if lint has any finding")
	flags.BoolVar(&dryRun, "dry-run", false, "make the checks, and write nothing")
	flags.BoolVar(&asJSON, "json", false, "report as JSON")
	cmd.MarkFlagsMutuallyExclusive("store", "folder")
	cmd.MarkFlagsMutuallyExclusive("store", "follow")
	cmd.RunE = withApp(app.Options{}, func(cmd *cobra.Command, args []string, a *app.App) (err error) {
		if err := checkAddFlags(cmd, a, request, args[0]); err != nil {
			return err
		}
		if request.Follow {
			request.Folder = cmp.Or(request.Folder, "metadata")
		}
		var done func()
		if request.Submission, done, err = readSubmission(cmd, args[0], name, certificate); err != nil {
			return err
		}
		defer done()
		request.DryRun = dryRun
		result, err := onboard.Add(cmd.Context(), a, request)
		if errors.Is(err, onboard.ErrFindings) {
			printAddFindings(cmd.ErrOrStderr(), result.Findings)
		}
		if err != nil {
			return err
		}
		if !dryRun {
			defer tellServer(cmd, a, changesOf(result)...)
		}
		if asJSON {
			return printJSON(cmd.OutOrStdout(), result)
		}
		printAdded(cmd, result)
		return nil
	})
	return cmd
}

// changesOf has the document before the definition that names it.
func changesOf(added onboard.Result) (changes []server.Change) {
	if added.Store != "" {
		changes = append(changes, storeChange(added.Store, added.Name))
	}
	return append(changes, server.Change{Services: true})
}

func checkAddFlags(cmd *cobra.Command, a *app.App, request onboard.Request, location string) error {
	switch names := a.Stores.Names(); {
	case cmd.Flags().Changed("id") && request.ID <= 0:
		return usageError("--id takes a number above 0")
	case cmd.Flags().Changed("folder") && request.Folder == "":
		return usageError("--folder needs a folder")
	case request.Follow && !isURL(location):
		return usageError("--follow needs a URL")
	case request.Follow || request.Folder != "":
		return nil
	case !cmd.Flags().Changed("store") && len(names) > 1:
		return usageError("give --store or --folder: the config has the stores %s", strings.Join(names, ", "))
	}
	return checkStoreName(a, "store", request.Store)
}

func printAdded(cmd *cobra.Command, result onboard.Result) {
	added, stored, wrote := "Added", "Stored", "Wrote"
	if result.DryRun {
		added, stored, wrote = "Would add", "Would store", "Would write"
	}
	out := cmd.OutOrStdout()
	fmt.Fprintf(out, "%s the service %q (id %d) for %s (%s).\n", added, result.Name, result.ID, oneLine(result.EntityID), signatureInWords(result.Signature))
	if result.Store != "" {
		fmt.Fprintf(out, "%s %q in the %s store\n", stored, result.Name, result.Store)
	}
	for _, path := range result.Written {
		fmt.Fprintln(out, wrote, strings.TrimSuffix(placePrefix(path, 0), ": "))
	}
	for _, warning := range result.Warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", oneLine(warning))
	}
	printAddFindings(cmd.ErrOrStderr(), result.Findings)
}

func printAddFindings(out io.Writer, findings []lint.Finding) {
	for _, rule := range lint.Rules {
		var lines []string
		for _, finding := range findings {
			if finding.Rule == rule.Name {
				finding.EntityID = ""
				lines = append(lines, findingLine(finding, false))
			}
		}
		if lines == nil {
			continue
		}
		shown := firstFew(lines, false)
		fmt.Fprintf(out, "lint %s %s: %s\n  %s\n", rule.Severity, rule.Name, rule.Summary, strings.Join(shown, "\n  "))
		if more := len(lines) - len(shown); more > 0 {
			fmt.Fprintf(out, "  ... and %d more, which `samlark lint --all` shows\n", more)
		}
		fmt.Fprintf(out, "  fix: %s\n", rule.Fix)
	}
}
