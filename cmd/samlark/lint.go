package main

import (
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/config"
	"github.com/samlark/samlark/internal/review/lint"
)

func init() { register(lintCommand) }

func lintCommand() *cobra.Command {
	var at, within, feedWithin, service string
	var only, ignore []string
	var asJSON, strict, all bool
	var rules, listing []string
	for _, rule := range lint.Rules {
		rules, listing = append(rules, rule.Name), append(listing, fmt.Sprintf("  %-26s %-8s %s", rule.Name, rule.Severity, rule.Summary))
	}
	cmd := &cobra.Command{
		Use:   "lint [FILE_OR_URL...]",
		Short: "Review metadata for schema faults, expiries, weak keys and bad endpoints",
		Long: "Reviews the given documents, or with none, all that the services resolve. Exit code 1 means\n" +
			"an error, or with --strict a warning. Scripts that define lintEntity add rules of your own.\n\nRules:\n" + strings.Join(listing, "\n"),
		Example: "  samlark lint --within 60d --strict\n  samlark lint partner.xml https://md.example.org/feed.xml --only weak-key,http-endpoint --all",
	}
	flags := cmd.Flags()
	flags.StringVar(&service, "service", "", "review only this service, by `ID_OR_NAME`")
	flags.StringVar(&within, "within", "30d", "report what expires within this `DURATION`")
	flags.StringVar(&feedWithin, "feed-within", "2d", "the `DURATION` for the validUntil of an aggregate or a download")
	flags.StringVar(&at, "at", "", "judge expiry at this `RFC3339` time (default now)")
	flags.StringSliceVar(&only, "only", nil, "apply only these `RULES`, and unavailable")
	flags.StringSliceVar(&ignore, "ignore", nil, "do not apply these `RULES`")
	flags.BoolVar(&strict, "strict", false, "fail on warnings too")
	flags.BoolVar(&all, "all", false, fmt.Sprintf("show every finding, not the first %d of each rule", shownOfAKind))
	flags.BoolVar(&asJSON, "json", false, "report every finding as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		opts := lint.Options{Ignore: ignore, Only: only}
		if opts.Now, err = parseAt(at); err != nil {
			return err
		}
		var withinOK, feedOK bool
		opts.Within, withinOK = config.ParseDuration(within)
		opts.FeedWithin, feedOK = config.ParseDuration(feedWithin)
		if !withinOK || !feedOK {
			return usageError("--within and --feed-within take a duration such as 30d or 12h")
		}
		if len(args) > 0 && service != "" {
			return usageError("give documents or --service, not both")
		}
		a, err := openForLint(cmd, len(args) == 0)
		if err != nil {
			return err
		}
		var rulesErr error
		if a != nil {
			defer a.Close()
			opts.Scripts, rulesErr = lint.FindScripts(a.Engine)
		}
		// A script's rules have no names until it reports them.
		if opts.Scripts == nil && rulesErr == nil {
			if err := checkChoices("rule", slices.Concat(only, ignore), rules); err != nil {
				return err
			}
		}

		linter := lint.New(opts)
		if rulesErr != nil {
			linter.Unavailable("", rulesErr)
		}
		if len(args) == 0 {
			err = lintServices(cmd, linter, a, service)
		} else {
			err = lintDocuments(cmd, linter, args)
		}
		if err != nil {
			return err
		}
		report := linter.Report()
		for _, name := range only {
			if !slices.Contains(rules, name) && !slices.ContainsFunc(report.Findings, func(f lint.Finding) bool { return f.Rule == name }) {
				fmt.Fprintf(cmd.ErrOrStderr(), "note: no built-in rule is named %q, and no script reported one\n", name)
			}
		}
		if asJSON {
			err = printJSON(cmd.OutOrStdout(), report)
		} else {
			printLint(cmd.OutOrStdout(), report, all, len(args) != 1)
		}
		return cmp.Or(err, verdict(report.Errors, report.Warnings, strict))
	}
	return cmd
}

// openForLint returns nil where documents are given, and there are no scripts that could have rules.
func openForLint(cmd *cobra.Command, forServices bool) (a *app.App, err error) {
	cfg, err := loadConfig(cmd)
	if err == nil && !forServices {
		if files, _ := os.ReadDir(cfg.Scripts); len(files) == 0 {
			return nil, nil
		}
	}
	if err == nil {
		// The report says all that the log would.
		a, err = openApp(cfg, app.Options{
			Scratch: true, Validate: true, DeferRegistries: !forServices, Logger: slog.New(slog.DiscardHandler), Progress: newProgress(os.Stderr),
		})
	}
	// A config that merely lies in the current folder must not stand in the way.
	if err != nil && !forServices && !cmd.Flags().Changed("config") {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning: reviewing without the rules of the config's scripts:", oneLine(err.Error()))
		return nil, nil
	}
	return a, err
}

func lintServices(cmd *cobra.Command, linter *lint.Linter, a *app.App, service string) error {
	only, err := a.Engine.Service(service)
	if err != nil {
		return err
	}
	return linter.Services(cmd.Context(), a.Engine, only)
}

func lintDocuments(cmd *cobra.Command, linter *lint.Linter, locations []string) error {
	work, err := newWorkspace(cmd, locations)
	if err != nil {
		return err
	}
	defer work.close()
	work.validate = true
	for _, location := range locations {
		if doc, err := work.parse(cmd.Context(), location, false); err != nil {
			linter.Unavailable(shownName(location), err)
		} else if err := linter.Document(cmd.Context(), shownName(location), doc); err != nil {
			return err
		}
	}
	return cmd.Context().Err()
}

func printLint(out io.Writer, report *lint.Report, all, withSources bool) {
	var counts []string
	for rule, findings := range report.ByRule() {
		counts = append(counts, fmt.Sprintf("%7d  %-8s %s\n", len(findings), rule.Severity, oneLine(rule.Name)))
		fmt.Fprintf(out, "%s %s (%d): %s\n", rule.Severity, oneLine(rule.Name), len(findings), oneLine(rule.Summary))
		shown := firstFew(findings, all)
		for _, finding := range shown {
			fmt.Fprintln(out, " ", findingLine(finding, withSources))
			if finding.Fix != "" && rule.Fix == "" {
				fmt.Fprintln(out, "    fix:", clipped(finding.Fix))
			}
		}
		if more := len(findings) - len(shown); more > 0 {
			fmt.Fprintf(out, "  ... and %d more: add --only %s --all\n", more, oneLine(rule.Name))
		}
		if rule.Fix != "" {
			fmt.Fprintf(out, "  fix: %s\n", clipped(rule.Fix))
		}
		fmt.Fprintln(out)
	}
	for _, service := range report.Unlisted {
		fmt.Fprintf(out, "Not reviewed: service %s, whose source gives one entity at a time.\n", oneLine(service))
	}
	fmt.Fprintf(out, "Reviewed %s: %s, %s.\n", counted(report.Entities, "entity"), counted(report.Errors, "error"), counted(report.Warnings, "warning"))
	if len(counts) > 1 {
		fmt.Fprint(out, strings.Join(counts, ""))
	}
}

func findingLine(finding lint.Finding, withSource bool) string {
	line := clipped(finding.Message)
	if finding.Line > 0 {
		line = fmt.Sprintf("line %d: %s", finding.Line, line)
	}
	switch source := clipped(finding.Source); {
	case finding.EntityID != "" && withSource:
		return clipped(finding.EntityID) + ": " + line + ", in " + source
	case finding.EntityID != "":
		return clipped(finding.EntityID) + ": " + line
	case !strings.Contains(line, source):
		return source + ": " + line
	}
	return line
}
