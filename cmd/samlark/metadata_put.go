package main

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/manage"
	"github.com/samlark/samlark/server"
)

func metadataPutCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "put FILE_OR_URL",
		Short: "Verify a document, and store it",
		Long: "Stores a document unless it is malformed, expired or, given --cert, not validly signed.\n" +
			"It replaces the document of the same name, and that one's certificate, and shows what that\n" +
			"changes. - reads standard input.",
		Example: "  samlark metadata put wiki.xml --store jdbc\n" +
			"  samlark metadata put https://hr.example.com/saml/metadata --store git --name hr --cert hr.pem",
		Args: cobra.ExactArgs(1),
	}
	name := cmd.Flags().String("name", "", "the document's `NAME` (default: the file's, without .xml, or the URL's host)")
	certificate := cmd.Flags().String("cert", "", "require a signature by a key in this `PEM` file, now and at every load")
	dryRun := cmd.Flags().Bool("dry-run", false, "show what would change, and store nothing")
	asJSON := cmd.Flags().Bool("json", false, "report as JSON")
	return onStore(cmd, func(a *app.App, store string, args []string) error {
		submission, done, err := readSubmission(cmd, args[0], *name, *certificate)
		if err != nil {
			return err
		}
		defer done()
		submission.DryRun = *dryRun
		stored, err := a.Documents().Submit(cmd.Context(), store, submission)
		if err != nil {
			return err
		}
		if !*dryRun {
			defer tellServer(cmd, a, storeChange(store, stored.Name))
		}
		stored.Warnings = append(stored.Warnings, a.Documents().Rivals(cmd.Context(), store, stored.DocumentSummary)...)
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), stored)
		}
		printStored(cmd, store, stored)
		return nil
	})
}

// readSubmission takes a command's document, and its --name and --cert. The caller must call done.
func readSubmission(cmd *cobra.Command, location, name, certificate string) (s manage.Submission, done func(), err error) {
	s = manage.Submission{Name: name, Origin: location, Guessed: !cmd.Flags().Changed("name")}
	if s.Guessed {
		if s.Name = guessName(location); s.Name == "" {
			return s, nil, usageError("give --name: none can be made from %s", shownName(location))
		}
	}
	if cmd.Flags().Changed("cert") {
		if _, err := readKeys(certificate); err != nil {
			return s, nil, err
		}
		if s.Certificate, err = os.ReadFile(certificate); err != nil {
			return s, nil, err
		}
	}
	switch {
	case isURL(location):
		s.URL = location
	case location == "-":
		s.Content, s.Origin = cmd.InOrStdin(), "standard input"
	default:
		file, err := os.Open(location)
		if err != nil {
			return s, nil, err
		}
		s.Content = file
		return s, func() { _ = file.Close() }, nil
	}
	return s, func() {}, nil
}

// guessName takes a URL's host, since most partners' paths end in "metadata".
func guessName(location string) string {
	if isURL(location) {
		if parsed, err := url.Parse(location); err == nil {
			return parsed.Hostname()
		}
		return ""
	}
	if location == "-" {
		return ""
	}
	name := filepath.Base(location)
	if extension := filepath.Ext(name); strings.EqualFold(extension, ".xml") {
		return strings.TrimSuffix(name, extension)
	}
	return name
}

func printStored(cmd *cobra.Command, store string, stored server.Stored) {
	done := "Stored"
	switch {
	case stored.DryRun && stored.Replaced:
		done = "Would replace"
	case stored.DryRun:
		done = "Would store"
	case stored.Replaced:
		done = "Replaced"
	}
	out := cmd.OutOrStdout()
	fmt.Fprintf(out, "%s %q in the %s store: %s (%s).\n", done, stored.Name, store, oneLine(manage.Abridge(stored.EntityIDs)), signatureInWords(stored.Signature))
	if stored.Replaced {
		fmt.Fprintln(out)
		printDiff(out, stored.Changes, true)
	}
	for _, warning := range stored.Warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", oneLine(warning))
	}
}

func signatureInWords(signature string) string {
	switch signature {
	case "valid":
		return "signature valid"
	case "unchecked":
		return "signature not checked; --cert checks it"
	}
	return "not signed"
}
