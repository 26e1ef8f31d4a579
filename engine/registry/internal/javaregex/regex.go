// Package javaregex matches the regular expressions of java.util.regex.
//
// A pattern is translated for regexp2 with every class, anchor and case
// variant spelt out, so that none of the two dialects' differences is left to
// the engine. What cannot be translated is an error, never an approximation.
package javaregex

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/dlclark/regexp2/v2"
)

// matchTimeout ends runaway backtracking. An honest match takes microseconds.
const matchTimeout = 500 * time.Millisecond

// ErrTimeout means that a match was given up, so that its result is unknown.
var ErrTimeout = errors.New("the regular expression takes too long to match")

// Options are Java's ways of using a pattern.
type Options struct {
	// IgnoreCase is CASE_INSENSITIVE, which folds ASCII letters only.
	IgnoreCase bool
	// Partial is Matcher.find in place of Matcher.matches. Unlike Java's, its
	// $ does not match before a final line break.
	Partial bool
}

// A Regex is safe for concurrent use.
type Regex struct {
	// pieces is the pattern's outline, without the anchors at its ends.
	pieces []piece
	// fromStart and toEnd say whether a match must reach the input's ends.
	fromStart, toEnd bool
	engine           func() (*regexp2.Regexp, error)
}

// Compile checks a pattern. The costly part is left to the first match.
func Compile(pattern string, opts Options) (*Regex, error) {
	whole, err := translate(pattern, opts)
	if err != nil {
		return nil, err
	}
	r := &Regex{pieces: whole.pieces, fromStart: !opts.Partial, toEnd: !opts.Partial}
	for len(r.pieces) > 0 && r.pieces[0].kind == startAnchor {
		r.pieces, r.fromStart = r.pieces[1:], true
	}
	for len(r.pieces) > 0 && r.pieces[len(r.pieces)-1].kind == endAnchor {
		r.pieces, r.toEnd = r.pieces[:len(r.pieces)-1], true
	}
	r.engine = sync.OnceValues(func() (*regexp2.Regexp, error) { return build(pattern, opts) })
	return r, nil
}

// build translates anew: the translation is too long to keep for thousands of
// patterns that may never be asked.
func build(pattern string, opts Options) (*regexp2.Regexp, error) {
	whole, err := translate(pattern, opts)
	if err != nil {
		return nil, err
	}
	if !opts.Partial {
		whole.text = `\A(?:` + whole.text + `)\z`
	}
	engine, err := regexp2.Compile(whole.text)
	if err != nil {
		return nil, fmt.Errorf("the regular expression cannot be run: %w", err)
	}
	engine.MatchTimeout = matchTimeout
	return engine, nil
}

// Match reports whether the pattern matches text.
func (r *Regex) Match(text string) (bool, error) {
	engine, err := r.engine()
	if err != nil {
		return false, err
	}
	matched, err := engine.MatchString(text)
	if err != nil {
		// The engine's own error quotes the whole input.
		return false, ErrTimeout
	}
	return matched, nil
}

// Literal returns the one text that the pattern comes down to when its bare
// dots are read as dots, or "". The pattern matches that text.
func (r *Regex) Literal() string {
	if !r.fromStart || !r.toEnd {
		return ""
	}
	var text strings.Builder
	for _, p := range r.pieces {
		if p.kind != literal && p.kind != dot {
			return ""
		}
		text.WriteRune(p.char)
	}
	return text.String()
}

// Required returns runs of text that every match contains, ASCII case aside.
func (r *Regex) Required() []string {
	var runs []string
	var run []rune
	for i, p := range r.pieces {
		if p.kind == literal {
			run = append(run, p.char)
		}
		if len(run) > 0 && (p.kind != literal || i == len(r.pieces)-1) {
			runs, run = append(runs, string(run)), run[:0]
		}
	}
	return runs
}

// Covers reports whether r, which ignores case, plainly matches every line that
// other does: r is a prefix and then anything, and other begins with that prefix.
func (r *Regex) Covers(other *Regex) bool {
	own := r.pieces
	if len(own) > 0 && own[len(own)-1].kind == anything {
		own = own[:len(own)-1]
	} else if r.toEnd {
		return false
	}
	if len(own) > 0 && (!other.fromStart || len(other.pieces) < len(own)) {
		return false
	}
	for i, p := range own {
		theirs := other.pieces[i]
		same := p.kind == literal && theirs.kind == literal && lower(p.char) == lower(theirs.char)
		if !same && (p.kind != dot || theirs.kind != dot && theirs.kind != literal) {
			return false
		}
	}
	return true
}

func lower(char rune) rune {
	if 'A' <= char && char <= 'Z' {
		return char + 'a' - 'A'
	}
	return char
}
