package config

import (
	"fmt"
	"strings"
)

// An Error is one problem in a config. It never quotes a value that may be secret.
type Error struct {
	File string `json:"file"`
	// Line is zero where the problem is with the file as a whole.
	Line    int    `json:"line,omitempty"`
	Message string `json:"message"`
	Fix     string `json:"fix,omitempty"`
}

func (e *Error) Error() string {
	text := e.File + ": " + e.Message
	if e.Line > 0 {
		text = fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Message)
	}
	if e.Fix != "" {
		text += "; " + e.Fix
	}
	return text
}

// Errors is all that is wrong with a config, in the order of its lines.
type Errors []*Error

func (list Errors) Error() string {
	lines := make([]string, len(list))
	for i, err := range list {
		lines[i] = err.Error()
	}
	return strings.Join(lines, "\n")
}

// Unwrap lets errors.As find the first *Error.
func (list Errors) Unwrap() []error {
	errs := make([]error, len(list))
	for i, err := range list {
		errs[i] = err
	}
	return errs
}
