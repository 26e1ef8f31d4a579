package load

import (
	"errors"
	"slices"

	"github.com/samlark/samlark/engine/script"
)

// A Failure is that of one function of an operator's script.
type Failure struct {
	// Script is its name, and Hash the version's.
	Script, Hash, Function string
	Err                    error
}

func (f Failure) Error() string { return f.Err.Error() }
func (f Failure) Unwrap() error { return f.Err }

// Line is the script's own at which it failed, or zero.
func (f Failure) Line() int {
	if failure, ok := errors.AsType[*script.Error](f.Err); ok && failure.File == f.Script {
		return failure.Line
	}
	return 0
}

// failed marks an error as the script's, and notes it in the run.
func (f *frame) failed(function string, err error) error {
	if f.script.Builtin {
		return err
	}
	used, failure := &f.run.used, Failure{f.script.Name, f.script.Hash, function, err}
	if !slices.ContainsFunc(used.Failures, func(each Failure) bool { return each.Script == failure.Script }) {
		used.Failures = append(used.Failures, failure)
	}
	return failure
}
