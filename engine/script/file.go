package script

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/samlark/samlark/engine/script/internal/vm"
	"github.com/samlark/samlark/engine/script/internal/worker"
)

// A file is one of the operator's scripts, through all its versions.
type file struct {
	path string
	// candidate is set if its place and name would make it a resolver.
	candidate bool
	// namesake is the built-in with the same base name, for a candidate.
	namesake *Script
	// requested is set once File has asked for it: it is then kept when deleted.
	requested bool

	good     *Script
	loadedAt time.Time
	// failure is nil only if good is the file as it now is.
	failure *Error
	// standIn holds the place among the resolvers of a file without a good version.
	standIn *Script
	attempt *attempt
}

// An attempt is one try at loading a file.
type attempt struct {
	sources *sources
	cancel  context.CancelFunc
	// started is closed once the script has a VM, and done once the outcome is in place.
	started, done chan struct{}
	// abandoned is set once no Reload waits to report the outcome.
	abandoned bool
}

func (a *attempt) running() bool {
	if a == nil {
		return false
	}
	select {
	case <-a.done:
		return false
	default:
		return true
	}
}

func (f *file) stale() bool {
	if f.attempt == nil || f.attempt.sources.stale() {
		return true
	}
	return !f.attempt.running() && f.failure != nil && errors.Is(f.failure, worker.ErrUnavailable)
}

func (f *file) missing() bool { return f.failure != nil && errors.Is(f.failure, errNoFile) }

func (f *file) paths() []string {
	paths := []string{f.path}
	if f.attempt != nil {
		for name := range f.attempt.sources.snapshot() {
			if local := filepath.FromSlash(name); filepath.IsLocal(local) {
				paths = append(paths, filepath.Join(filepath.Dir(f.path), local))
			}
		}
	}
	return paths
}

// serving returns the version that takes part in lookups, or nil.
func (f *file) serving() *Script {
	if f.good != nil {
		return f.good
	}
	return f.standIn
}

// replaces returns the built-in whose place the file takes, or nil.
func (f *file) replaces() *Script {
	if script := f.serving(); script != nil && script.Has(runFunc) {
		return f.namesake
	}
	return nil
}

// accept takes a version that compiled, unless it looks cut short.
func (f *file) accept(script *Script) {
	if message := f.fault(script); message != "" {
		claims := f.namesake
		if script.Has(supportsFunc) {
			claims = script
		}
		f.reject(&Error{File: f.path, Message: message}, claims)
		return
	}
	if f.namesake != nil && f.namesake.Has(supportsFunc) && script.Has(runFunc) && !script.Has(supportsFunc) {
		script.claims, script.functions = f.namesake, append(script.functions, supportsFunc)
	}
	f.failure, f.standIn = nil, nil
	if f.good == nil || f.good.Hash != script.Hash {
		f.good, f.loadedAt = script, time.Now()
	}
}

func (f *file) fault(script *Script) string {
	switch {
	case script.Has(supportsFunc) && !script.Has(runFunc):
		return "the script has supports but no run"
	case f.namesake != nil && script.Has(transformFunc) && !script.Has(runFunc):
		return "the script replaces a built-in but has no run"
	case f.good == nil:
		return ""
	}
	needed := []string{runFunc}
	if !f.good.Has(runFunc) {
		needed = []string{transformFunc}
	} else if f.candidate && f.namesake == nil {
		needed = append(needed, supportsFunc)
	}
	// To lose this one would let every change through.
	for _, function := range append(needed, reviewFunc) {
		if f.good.Has(function) && !script.Has(function) {
			return fmt.Sprintf("the script has lost its %s, so it looks half-written; if that is meant, rename the file or restart", function)
		}
	}
	return ""
}

// reject records a broken version. claims says which services the file would
// have taken, and is nil if that is not known.
func (f *file) reject(failure *Error, claims *Script) {
	if claims == nil && f.standIn != nil {
		claims = f.standIn.claims
	}
	f.failure, f.standIn = failure, nil
	if f.good == nil && f.candidate && claims != nil && claims.Has(supportsFunc) {
		f.standIn = &Script{
			Name: f.path, Dir: filepath.Dir(f.path), Hash: f.attempt.sources.hash(),
			functions: []string{supportsFunc, runFunc}, claims: claims, broken: failure,
		}
	}
}

// forget leaves nothing of a file that has been deleted.
func (f *file) forget() {
	f.good, f.standIn, f.failure = nil, nil, &Error{File: f.path, Message: errNoFile.Error(), cause: errNoFile}
}

// compile fills in a script from its sources, and runs its top level.
func (s *Script) compile(ctx context.Context, from *sources, started func()) *Error {
	session := newSession(s, s.complete(&Call{Context: ctx}))
	session.sources, session.started = from, started
	result, failure := session.run(vm.Job{Entry: s.entry})
	if failure != nil {
		return failure
	}
	parts := as[[]any](result)
	if len(parts) != 2 {
		return session.failure(errUndeclared)
	}
	s.code, s.Hash = as[vm.Code](parts[0]), from.hash()
	s.signatures = map[string]vm.Function{}
	for _, item := range as[[]any](parts[1]) {
		fn := as[[]any](item)
		if len(fn) != 3 {
			return session.failure(errUndeclared)
		}
		name := as[string](fn[0])
		s.functions = append(s.functions, name)
		s.signatures[name] = vm.Function{Name: name, Required: int(as[int64](fn[1])), Unread: as[int64](fn[2])}
	}
	return nil
}
