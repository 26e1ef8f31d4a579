package textfile

import (
	"regexp"
	"slices"
	"strings"
)

var (
	keyWithoutColon = regexp.MustCompile(`^(\s*(?:[{,-]\s*)?(?:"[^"]*"|'[^']*'|[\w@.-]+))(?:\s*$|\s+[^\s:]|[\[{"])`)
	blankOrComment  = regexp.MustCompile(`^\s*(#|//|$)`)
)

// MissingColon returns the line whose key lacks its colon, or zero. A parser of JSON or
// YAML may notice that only on the next line that has content, and reports faultLine.
// A guess counts if a colon there gets the parser further: parse returns the line of its first fault, or zero.
func MissingColon(text string, faultLine int, parse func(text string) (faultLine int)) int {
	lines := strings.Split(text, "\n")
	if faultLine < 1 || faultLine > len(lines) {
		return 0
	}
	before := faultLine - 1
	for before > 0 && blankOrComment.MatchString(lines[before-1]) {
		before--
	}
	for _, line := range []int{before, faultLine} {
		if line == 0 {
			continue
		}
		found := keyWithoutColon.FindStringSubmatch(lines[line-1])
		if found == nil {
			continue
		}
		mended := slices.Clone(lines)
		mended[line-1] = found[1] + ": " + lines[line-1][len(found[1]):]
		if next := parse(strings.Join(mended, "\n")); next == 0 || next > faultLine {
			return line
		}
	}
	return 0
}
