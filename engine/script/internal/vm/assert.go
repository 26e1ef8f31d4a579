package vm

import (
	"errors"
	"fmt"
	"regexp"
)

// AssertFails declares assert.fails. It takes a function, so each language
// implements it for itself.
var AssertFails = &Func{
	Name: "fails", Doc: "Calls a function that must fail, and returns the failure's message.",
	Params: []Param{
		{Name: "fn", Type: "any", Doc: "A function without parameters."},
		{Name: "pattern", Type: "string", Optional: true, Doc: "A regular expression to find in the message."},
	},
	Returns: "string",
}

// ErrDidNotFail is how assert.fails reports a function that returned.
var ErrDidNotFail = errors.New("assert.fails: the function did not fail")

// MatchFailure holds a failure's message to the pattern given to assert.fails.
func MatchFailure(message, pattern string) error {
	matched, err := regexp.MatchString(pattern, message)
	if err != nil {
		return fmt.Errorf("assert.fails: %w", err)
	}
	if !matched {
		return fmt.Errorf("assert.fails: the failure %q does not match %q", message, pattern)
	}
	return nil
}
