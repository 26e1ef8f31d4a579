// Package script runs resolver scripts written in Starlark, JavaScript or
// TypeScript behind one interface, within limits, and reloads them as they change.
//
// A [Library] holds the scripts. An [API] declares the builtins once for both
// languages. A program that sandboxes its scripts calls [RunWorker] first.
package script

import (
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

// The functions that the engine calls.
const (
	supportsFunc  = "supports"
	runFunc       = "run"
	transformFunc = "transform"
	reviewFunc    = "reviewChange"
)

// A Script is one version of a script. It never changes, and may be called
// from many goroutines at once.
type Script struct {
	// Name is unique and stable: "builtin:url", or the file's absolute path.
	Name string
	// Dir is the script's folder, or "" for a built-in.
	Dir string
	// Hash covers the script and all that it imports.
	Hash    string
	Builtin bool

	runner     *runner
	entry      string
	code       vm.Code
	functions  []string
	signatures map[string]vm.Function
	// claims answers supports for a replacement that has none of its own.
	claims *Script
	// broken is the answer to all else, where a file that never loaded holds its place.
	broken *Error
}

// Has reports whether the script exports a function.
func (s *Script) Has(function string) bool { return slices.Contains(s.functions, function) }

// Requires counts a function's parameters before the first that has a default or gathers the rest.
func (s *Script) Requires(function string) int { return s.signatures[function].Required }

// Functions lists the exported functions in source order.
func (s *Script) Functions() []string { return slices.Clone(s.functions) }

// Call runs one of the script's functions, which need not declare all of args.
// Its error is an [*Error]. A builtin that calls a script in turn must pass a
// Context derived from the one that it was given.
func (s *Script) Call(call *Call, function string, args ...any) (any, error) {
	switch {
	case function == supportsFunc && s.claims != nil:
		return s.claims.Call(call, function, args...)
	case s.broken != nil:
		return nil, s.broken
	case !s.Has(function):
		return nil, &Error{File: s.Name, Message: fmt.Sprintf("the script has no function named %s", function)}
	}
	session := newSession(s, s.complete(call))
	job := vm.Job{Entry: s.entry, Hash: s.Hash, Function: function, Watch: session.call.Watch}
	var budget vm.Budget
	for i, arg := range args {
		// A service's fields cost more to send than most transforms do to run.
		if _, isRecord := arg.(Record); isRecord && s.signatures[function].Unread>>i&1 == 1 {
			arg = nil
		}
		value, err := session.toVM(arg, &budget, 0)
		if err != nil {
			return nil, session.failure(fmt.Errorf("calling %s: %w", function, err))
		}
		job.Args = append(job.Args, value)
	}
	if len(args) > 0 {
		job.Known = session.fixedAttrs(args[0])
	}
	result, failure := session.run(job)
	if failure != nil {
		return nil, failure
	}
	result, err := session.fromVM(result)
	if err != nil {
		return nil, session.failure(err)
	}
	return result, nil
}

// complete returns a copy of a call with nothing left nil.
func (s *Script) complete(given *Call) *Call {
	var call Call
	if given != nil {
		call = *given
	}
	if call.Context == nil {
		call.Context = context.Background()
	}
	if call.Logger == nil {
		call.Logger = s.runner.logger.With(slog.String("script", s.Name))
	}
	if call.Footprint == nil {
		call.Footprint = &Footprint{}
	}
	if call.Dir == "" {
		call.Dir = s.Dir
	}
	return &call
}

// locate returns the name by which people know one of the script's files.
func (s *Script) locate(file string) string {
	if s.Builtin {
		return s.Name
	}
	return filepath.Join(s.Dir, filepath.FromSlash(file))
}
