package main

import (
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/internal/authoring"
)

func scriptTestCommand() *cobra.Command {
	var match string
	var verbose, asJSON bool
	cmd := &cobra.Command{
		Use:   "test [PATH...]",
		Short: "Run the tests of scripts, offline",
		Long: "Runs each function whose name starts with test, in the files named " + authoring.TestFiles + ".\n" +
			"PATH is a test file, a script with tests of its name, or a folder to search: by default the config's.\n" +
			"Without --config, a test uses the nearest samlark.yaml at or above its folder.\n" +
			"Tests reach neither the network nor a store.\n" +
			"Exit code 1 means that a test failed, or that there is none.",
		Example: "  samlark script test\n  samlark script test scripts/cmdb_test.star --run outage --verbose",
	}
	cmd.Flags().StringVar(&match, "run", "", "run only the tests whose names contain a match of `REGEX`")
	cmd.Flags().BoolVarP(&verbose, "verbose", "v", false, "show the steps of the tests that pass too")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		suite := authoring.Suite{Paths: args}
		suite.Config, _ = cmd.Flags().GetString("config")
		if suite.Match, err = regexp.Compile(match); err != nil {
			return usageError("--run: %v", err)
		}
		var report struct {
			Passed int                 `json:"passed"`
			Failed int                 `json:"failed"`
			Tests  []authoring.Verdict `json:"tests"`
		}
		out := cmd.OutOrStdout()
		err = suite.Run(cmd.Context(), func(verdict authoring.Verdict) {
			if !verdict.Passed {
				report.Failed++
			} else if report.Passed++; !verbose {
				verdict.Steps = nil
			}
			report.Tests = append(report.Tests, verdict)
			if !asJSON {
				printVerdict(out, verdict)
			}
		})
		switch {
		case err != nil:
		case asJSON:
			err = printJSON(out, report)
		default:
			_, err = fmt.Fprintf(out, "\n%d passed, %d failed\n", report.Passed, report.Failed)
		}
		if err == nil && report.Failed > 0 {
			return errReported
		}
		return err
	}
	return cmd
}

func printVerdict(out io.Writer, verdict authoring.Verdict) {
	word := "FAIL"
	if verdict.Passed {
		word = "ok"
	}
	fmt.Fprintf(out, "%-5s %s\n", word, oneLine(strings.TrimSpace(fromHere(verdict.File)+"  "+verdict.Name)))
	var details strings.Builder
	if verdict.Error != "" {
		fmt.Fprintln(&details, printable(fromHere(verdict.Error)))
	}
	for _, step := range verdict.Steps {
		printStep(&details, step.Kind, fromHere(step.Text))
	}
	for line := range strings.Lines(details.String()) {
		fmt.Fprint(out, "      ", line)
	}
}
