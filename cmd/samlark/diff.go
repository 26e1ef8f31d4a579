package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/review/diff"
)

func init() { register(diffCommand) }

func diffCommand() *cobra.Command {
	var only, failOn []string
	var asJSON, all bool
	cmd := &cobra.Command{
		Use:   "diff OLD NEW",
		Short: "Say which entities came, went or changed",
		Long: "Compares two documents, each a file, a URL or - for standard input. Layout, signatures and\n" +
			"validUntil make no difference. Exit code 1 means that they differ, or that one cannot be read;\n" +
			"with --fail-on none, only the latter.\n\nKinds of difference: " + strings.Join(diff.Kinds, ", ") + ".",
		Example: "  samlark diff yesterday.xml https://md.example.org/feed.xml\n  samlark diff old.xml new.xml --fail-on removed,keys --json",
		Args:    cobra.ExactArgs(2),
	}
	cmd.Flags().StringSliceVar(&only, "only", nil, "report only these `KINDS`")
	cmd.Flags().StringSliceVar(&failOn, "fail-on", nil, "exit with 1 only for these `KINDS`, or none")
	cmd.Flags().BoolVar(&all, "all", false, fmt.Sprintf("show everything, not the first %d of each list", shownOfAKind))
	cmd.Flags().BoolVar(&asJSON, "json", false, "report everything as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(only) == 0 {
			only = diff.Kinds
		}
		if len(failOn) == 0 {
			failOn = only
		}
		if err := cmp.Or(checkChoices("kind", only, diff.Kinds), checkChoices("kind", failOn, slices.Concat(only, []string{"none"}))); err != nil {
			return err
		}
		if args[0] == "-" && args[1] == "-" {
			return usageError("only one of the two can be standard input")
		}
		work, err := newWorkspace(cmd, args)
		if err != nil {
			return err
		}
		defer work.close()
		var docs [2]*metadata.Document
		parsing, ctx := errgroup.WithContext(cmd.Context())
		for i := range docs {
			parsing.Go(func() (err error) { docs[i], err = work.parse(ctx, args[i], false); return err })
		}
		if err := parsing.Wait(); err != nil {
			return err
		}
		for i, doc := range docs {
			for _, warning := range firstFew(doc.Warnings, all) {
				fmt.Fprintf(cmd.ErrOrStderr(), "warning: %s: %s\n", oneLine(shownName(args[i])), clipped(warning))
			}
		}

		report, err := diff.Compare(cmd.Context(), docs[0], docs[1], only)
		if err != nil {
			return err
		}
		if asJSON {
			err = printJSON(unmasked(cmd.OutOrStdout()), report)
		} else {
			printDiff(unmasked(cmd.OutOrStdout()), report, all)
		}
		if err == nil && slices.ContainsFunc(failOn, func(kind string) bool { return report.Count(kind) > 0 }) {
			return errReported
		}
		return err
	}
	return cmd
}

var changeMarks = map[string]string{diff.Added: "+", diff.Removed: "-"}

func printDiff(out io.Writer, report *diff.Report, all bool) {
	// A changed entity stands under its weightiest change, so that no new key is lost among new logos.
	byKind := map[string][]diff.Entity{diff.Added: report.Added, diff.Removed: report.Removed}
	for _, entity := range report.Changed {
		byKind[entity.Changes[0].Kind] = append(byKind[entity.Changes[0].Kind], entity)
	}
	var counts []string
	for _, kind := range diff.Kinds {
		title, mark := kind, changeMarks[kind]
		if mark == "" {
			title, mark = "changed: "+kind, "~"
			if n := report.Count(kind); n > 0 {
				counts = append(counts, fmt.Sprint(kind, " ", n))
			}
		}
		entities := byKind[kind]
		if len(entities) == 0 {
			continue
		}
		fmt.Fprintf(out, "%s (%d)\n", title, len(entities))
		shown := firstFew(entities, all)
		for _, entity := range shown {
			printChangedEntity(out, mark, entity, all)
		}
		if more := len(entities) - len(shown); more > 0 {
			fmt.Fprintf(out, "  ... and %d more: add --only %s --all\n", more, kind)
		}
		fmt.Fprintln(out)
	}
	detail := ""
	if counts != nil {
		detail = " (" + strings.Join(counts, ", ") + ")"
	}
	fmt.Fprintf(out, "%d added, %d removed, %d changed%s, %d unchanged.\n", len(report.Added), len(report.Removed), len(report.Changed), detail, report.Unchanged)
}

func printChangedEntity(out io.Writer, mark string, entity diff.Entity, all bool) {
	line := clipped(entity.EntityID)
	if entity.DisplayName != "" {
		line += fmt.Sprintf(" (%.80s)", oneLine(entity.DisplayName))
	}
	if entity.Skipped != "" {
		line += "; in the other document it is skipped: " + clipped(entity.Skipped)
	}
	fmt.Fprintln(out, " ", mark, line)
	shown := firstFew(entity.Changes, all)
	printChanges(out, shown)
	if more := len(entity.Changes) - len(shown); more > 0 {
		fmt.Fprintf(out, "      ... and %d more: add --all\n", more)
	}
}
