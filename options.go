package samlark

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"regexp"
	"slices"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/app"
)

// An Option changes what [Open] does.
type Option func(*settings)

type settings struct {
	app.Options
	preload bool
	// problems are the options that cannot be applied.
	problems []error
}

// WithLogger sets where samlark and its scripts log. Without it nothing is logged.
func WithLogger(logger *slog.Logger) Option {
	return func(s *settings) { s.Logger = logger }
}

// WithPreload loads every service in the background at once, as the server
// does, and lets lookups use a last good copy meanwhile.
func WithPreload() Option {
	return func(s *settings) { s.preload = true }
}

// WithSandbox runs the operator's scripts in worker processes that are capped
// in memory and killed at the deadline. Without it they run in this process,
// with the same grants, and a runaway script can exhaust it. The workers are
// this very program, whose main must begin with [RunWorker].
func WithSandbox() Option {
	return func(s *settings) { s.Sandbox = true }
}

// RunWorker returns at once, unless this process was started as a sandbox
// worker: then it serves scripts, and exits.
func RunWorker() { script.RunWorker() }

// A Builtin is a Go function that scripts of both languages call as module.name(...).
type Builtin struct {
	Module, Name string
	// Params name the arguments, which are all required.
	Params []string
	// Func gets and returns plain values: nil, bool, int64, float64, string,
	// []any and map[string]any; it may also return int, []string and map[string]string.
	// It may be called from many goroutines, and its time does not count against
	// sandbox.timeout. An error or a panic fails the script's call.
	Func func(ctx context.Context, args map[string]any) (any, error)
}

// WithBuiltin gives every script one more function. samlark applies no grants to it.
func WithBuiltin(builtin Builtin) Option {
	function := script.Func{
		Name: builtin.Name, Returns: "any", Waits: true,
		Run: func(call *script.Call, _ any, args script.Args) (any, error) {
			for name, value := range args {
				if holdsHandle(value) {
					return nil, fmt.Errorf("%s: got one of samlark's objects, want a plain value", name)
				}
			}
			call.Footprint.Contacted = true
			return builtin.Func(call.Context, args)
		},
	}
	for _, name := range builtin.Params {
		function.Params = append(function.Params, script.Param{Name: name, Type: "any"})
	}
	return func(s *settings) {
		i := slices.IndexFunc(s.Modules, func(module *script.Module) bool { return module.Name == builtin.Module })
		if i < 0 {
			i, s.Modules = len(s.Modules), append(s.Modules, &script.Module{Name: builtin.Module})
		}
		if err := builtin.check(s.Modules[i]); err != nil {
			s.problems = append(s.problems, fmt.Errorf("builtin %s.%s: %w", builtin.Module, builtin.Name, err))
		}
		s.Modules[i].Funcs = append(s.Modules[i].Funcs, function)
	}
}

var identifier = regexp.MustCompile(`^[A-Za-z_]\w*$`)

func (b Builtin) check(module *script.Module) error {
	for _, name := range append([]string{b.Module, b.Name}, b.Params...) {
		if !identifier.MatchString(name) {
			return fmt.Errorf("%q is not a name that a script can write: use letters, digits and _", name)
		}
	}
	switch {
	case b.Func == nil:
		return errors.New("its Func is nil")
	case len(slices.Compact(slices.Sorted(slices.Values(b.Params)))) < len(b.Params):
		return errors.New("two of its Params have the same name")
	case slices.ContainsFunc(module.Funcs, func(other script.Func) bool { return other.Name == b.Name }):
		return errors.New("it is given twice")
	}
	return nil
}

func holdsHandle(value any) bool {
	switch value := value.(type) {
	case script.Handle:
		return true
	case []any:
		return slices.ContainsFunc(value, holdsHandle)
	case map[string]any:
		return slices.ContainsFunc(slices.Collect(maps.Values(value)), holdsHandle)
	}
	return false
}
