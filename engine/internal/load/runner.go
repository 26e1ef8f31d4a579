// Package load runs a service's script, and puts what it returns through the
// checks that no script can skip.
//
// A [Runner] turns a [Request] into an immutable [Result]: a list of documents,
// each with its verdict, filters and transforms. The package knows no cache. It
// says what a run depended on, and its caller decides who shares the result and
// for how long.
package load

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/samlark/samlark/engine/internal/disk"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/bounded"
	"github.com/samlark/samlark/internal/base/paths"
)

const maxRememberedKeys = 10_000

// ErrNeedsEntity stops a script that reads an entityID where none is asked for.
var ErrNeedsEntity = errors.New("the script asks for one entity at a time")

// Options configure a [Runner].
type Options struct {
	Library   *script.Library
	Documents *disk.Documents
	// BaseDir is the config's folder.
	BaseDir, ScriptsDir string
	// Sandbox is what the operator's scripts may reach beside a service's own location.
	Sandbox script.Grants
	// OnlyListedStores keeps a location from granting the store that it is named like.
	OnlyListedStores bool
	Properties       map[string]any
	RefuseWeak       bool
	// Fetch gets a metadataSignatureLocation that is a URL.
	Fetch func(call *script.Call, url string) (*script.Body, error)
	// ScriptRead is told that a script file was asked for at some moment, and may now need watching.
	ScriptRead func(since time.Time)
	Now        func() time.Time
}

// A Runner is safe for concurrent use.
type Runner struct {
	Options
	// Calls and Errors count the calls of scripts' functions.
	Calls, Errors atomic.Uint64

	properties script.Record
	// propertiesDigest changes with any of them.
	propertiesDigest string

	keys        bounded.Cache[string, *trustedKeys]
	serials     atomic.Uint64
	validations ration
	// slow has, by a script's name, the version whose supports function passed a limit.
	slow sync.Map
}

// NewRunner returns a runner that has run nothing.
func NewRunner(opts Options) *Runner {
	return &Runner{
		Options: opts, properties: toRecord(opts.Properties), propertiesDigest: disk.Digest(fmt.Sprintf("%#v", opts.Properties)),
		keys: otter.Must(&otter.Options[string, *trustedKeys]{MaximumSize: maxRememberedKeys}),
	}
}

// A Request is what a run is for, and who hears of it.
type Request struct {
	Service *Service
	Query   Query
	// Fresh is the oldest that a shared reply may be.
	Fresh time.Time
	// Handlers says which script took each location the last time.
	Handlers map[string]string
	Log      *slog.Logger
	// Trace is told each step. It must not be nil.
	Trace func(kind, text string)
	// Progress, if set, is called whenever the source has given something.
	Progress func()
	// Waiting, if set, is told what the run has read so far before it waits for
	// another system. What it returns is called after.
	Waiting func(soFar Outcome) (done func())
	// KeysRead, if set, is told the fingerprint of the service's keys before any script runs.
	KeysRead func(fingerprint string)
	// Trial is set where an author tries a script.
	Trial *Trial
}

// A Trial has what an author may change about a run.
type Trial struct {
	// Script, if set, runs whatever its supports function says.
	Script *script.Script
	// Properties are laid over the config's.
	Properties map[string]any
	// Transport answers HTTP requests in place of the network, and then Hosts are granted too.
	Transport http.RoundTripper
	Hosts     []string
}

// An Outcome is how a run ended. It has either a Result or an Err.
type Outcome struct {
	Result *Result
	Err    error
	// ByEntity is whether the script read its criteria, so that the outcome holds for that query alone.
	ByEntity bool
	// PassedOver names the scripts whose supports function failed.
	PassedOver []string
	Used       Used
}

// Conclusive reports whether the run got far enough to show if its script asks
// by entity. One that failed, or found only bad documents, may have been about to.
func (o Outcome) Conclusive() bool {
	return o.Err == nil && (len(o.Result.Resolvers) == 0 || o.Result.HasDocuments())
}

// Used is what a run depended on.
type Used struct {
	script.Footprint
	// Handlers names the script that took each location, the service's own under "".
	Handlers map[string]string
	// Versions holds the hash of each script that ran.
	Versions map[string]string
	// Failures has the first of each of the operator's scripts that failed.
	Failures []Failure
}

// Run loads a service.
func (rn *Runner) Run(ctx context.Context, request Request) Outcome {
	r := rn.newRun(request)
	return r.outcome(r.execute(ctx))
}

// Choose returns the script that takes a service, and does not run it.
func (rn *Runner) Choose(ctx context.Context, request Request) (chosen *script.Script, passedOver []string, err error) {
	f := &frame{run: rn.newRun(request)}
	if err := f.choose(ctx); err != nil {
		return nil, f.run.passedOver, err
	}
	return f.script, f.run.passedOver, nil
}

// Supports asks one script whether it takes a service.
func (rn *Runner) Supports(ctx context.Context, request Request, asked *script.Script) (bool, error) {
	return (&frame{run: rn.newRun(request), script: asked}).supports(ctx)
}

// Call runs any function of a script with a service's grants. It gets the service, and then args.
func (rn *Runner) Call(ctx context.Context, request Request, called *script.Script, function string, args ...any) (any, error) {
	f := &frame{run: rn.newRun(request), script: called}
	return f.call(ctx, function, append([]any{f.service()}, args...)...)
}

// ScriptPath returns the path in a location, and reports whether it names a script file.
func (rn *Runner) ScriptPath(location string) (string, bool) {
	path, local := registry.LocalPath(strings.TrimSpace(location), rn.BaseDir)
	return path, local && slices.Contains([]string{".star", ".js", ".ts"}, strings.ToLower(filepath.Ext(path)))
}

func (rn *Runner) scriptNamed(name string) (*script.Script, error) {
	builtin, ok := strings.CutPrefix(name, "builtin:")
	if !ok {
		return rn.Library.File(name)
	}
	if found := rn.Library.Builtin(builtin); found != nil {
		return found, nil
	}
	return nil, fmt.Errorf("there is no script %s", name)
}

func (rn *Runner) label(s *script.Script) string { return rn.ShortPath(s.Name) }

// ShortPath shows a path inside the config's folder as the operator wrote it.
func (rn *Runner) ShortPath(path string) string {
	if relative, ok := paths.Below(rn.BaseDir, path); ok {
		return filepath.ToSlash(relative)
	}
	return path
}
