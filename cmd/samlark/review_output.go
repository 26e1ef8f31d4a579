package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/samlark/samlark/internal/base/paths"
	"github.com/samlark/samlark/internal/base/suggest"
)

// counted gives "1 error" and "2 entities".
func counted(n int, noun string) string {
	if stem, ok := strings.CutSuffix(noun, "ty"); ok && n != 1 {
		noun = stem + "ties"
	} else if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// placePrefix starts a line as compilers do, so that editors can jump there.
func placePrefix(file string, line int) string {
	if file == "" {
		return ""
	}
	if here, err := os.Getwd(); err == nil {
		if relative, ok := paths.Below(here, file); ok {
			file = relative
		}
	}
	if line == 0 {
		return oneLine(file) + ": "
	}
	return fmt.Sprintf("%s:%d: ", oneLine(file), line)
}

// clipped is oneLine for a stranger's text that must not fill the screen either.
func clipped(text string) string {
	const limit = 600
	if start := fmt.Sprintf("%.*s", limit, text); len(start) < len(text) {
		text = start + "…"
	}
	return oneLine(text)
}

// verdict is the outcome of a command whose report has counted its problems.
func verdict(errors, warnings int, strict bool) error {
	if errors > 0 || strict && warnings > 0 {
		return errReported
	}
	return nil
}

// shownOfAKind keeps a report with thousands of lines to a few screens.
const shownOfAKind = 10

func firstFew[T any](items []T, all bool) []T {
	if all {
		return items
	}
	return items[:min(len(items), shownOfAKind)]
}

func checkChoices(what string, given, choices []string) error {
	for _, name := range given {
		if slices.Contains(choices, name) {
			continue
		}
		if meant := suggest.Closest(name, choices); meant != "" {
			return usageError("unknown %s %q: did you mean %s?", what, name, meant)
		}
		return usageError("unknown %s %q: write one of %s", what, name, strings.Join(choices, ", "))
	}
	return nil
}
