package samlark

import (
	"context"
	"log/slog"
	"slices"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/app"
)

// An Option changes what [Open] does.
type Option func(*settings)

type settings struct {
	app.Options
	preload bool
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
	// []any and map[string]any. It may be called from many goroutines, and its
	// time does not count against sandbox.timeout. An error fails the script's call.
	Func func(ctx context.Context, args map[string]any) (any, error)
}

// WithBuiltin gives every script one more function. samlark applies no grants to it.
func WithBuiltin(builtin Builtin) Option {
	function := script.Func{
		Name: builtin.Name, Returns: "any", Waits: true,
		Run: func(call *script.Call, _ any, args script.Args) (any, error) {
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
		s.Modules[i].Funcs = append(s.Modules[i].Funcs, function)
	}
}
