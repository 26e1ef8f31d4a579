package registry

import (
	"fmt"

	"github.com/samlark/samlark/engine/registry/internal/javaregex"
)

// ErrMatchTimeout means that a regular expression was given up, so that
// whether it matches is unknown.
var ErrMatchTimeout = javaregex.ErrTimeout

// A Pattern is a regular expression in Java's dialect. It is safe for concurrent use.
type Pattern struct {
	source string
	regex  *javaregex.Regex
}

// CompilePattern checks a pattern that is to match whole texts, case-sensitively.
func CompilePattern(javaRegex string) (*Pattern, error) {
	regex, err := javaregex.Compile(javaRegex, javaregex.Options{})
	if err != nil {
		return nil, fmt.Errorf("invalid regular expression: %w", err)
	}
	return &Pattern{source: javaRegex, regex: regex}, nil
}

// Match reports whether the pattern matches all of s. Backtracking without end
// gives [ErrMatchTimeout].
func (p *Pattern) Match(s string) (bool, error) { return p.regex.Match(s) }

// String returns the pattern as written, or "" for nil.
func (p *Pattern) String() string {
	if p == nil {
		return ""
	}
	return p.source
}
