package script

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/internal/base/paths"
	"github.com/samlark/samlark/internal/base/textfile"
	"github.com/samlark/samlark/internal/base/watch"
)

// Options configure a [Library].
type Options struct {
	// Builtins has a Starlark file for each built-in resolver. They run in process.
	Builtins fs.FS
	// Dir is the operator's folder, which need not exist.
	Dir string
	API API
	// Timeout bounds a call, not counting builtins that wait. The default is 30 seconds.
	Timeout time.Duration
	// Memory bounds a worker, and what one call hands to builtins. The default is 256 MiB.
	Memory int64
	// Steps bounds a Starlark call. The default is a thousand million.
	Steps uint64
	// Sandbox runs the operator's scripts in worker processes. It needs [RunWorker].
	Sandbox bool
	// Secrets are the files and folders that no script may load.
	Secrets []string
	// Testing adds the assert module.
	Testing bool
	// OnChange, if set, lets [Library.Reload] leave a slow top level running in
	// the background. It is called when that ends, since [Library.Paths] may have
	// grown, with the script's name if another version now serves.
	OnChange func(changed []string)
	Logger   *slog.Logger
}

// A Library holds the built-in scripts and the operator's, each in its last
// good version. It may be used from many goroutines at once.
type Library struct {
	opts     Options
	runner   *runner
	builtins []*Script
	opened   time.Time
	// ctx ends the loads in progress.
	ctx    context.Context
	cancel context.CancelFunc
	loads  sync.WaitGroup

	resolvers atomic.Pointer[[]*Script]
	reloading sync.Mutex

	// mu guards the fields below, and the files themselves. It is never held while a script runs.
	mu    sync.Mutex
	files map[string]*file
	// changed has the names that Reload has yet to report.
	changed map[string]bool
}

// NewLibrary loads the scripts. A broken one of the operator's is no error
// here: it is logged, and shown by [Library.Status].
func NewLibrary(opts Options) (*Library, error) {
	opts.Timeout = cmp.Or(opts.Timeout, 30*time.Second)
	opts.Memory = cmp.Or(opts.Memory, 256<<20)
	opts.Steps = cmp.Or(opts.Steps, 1_000_000_000)
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	var err error
	if opts.Dir != "" {
		if opts.Dir, err = filepath.Abs(opts.Dir); err != nil {
			return nil, err
		}
	}
	l := &Library{opts: opts, opened: time.Now(), files: map[string]*file{}, changed: map[string]bool{}}
	if l.runner, err = newRunner(opts); err != nil {
		return nil, err
	}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	if err := l.loadBuiltins(); err != nil {
		l.Close()
		return nil, err
	}
	// To go on without the folder would let built-ins stand in for whatever it holds.
	listed, err := l.list()
	if err != nil {
		l.Close()
		return nil, err
	}
	l.refresh(listed, startPatience, false)
	return l, nil
}

func (l *Library) loadBuiltins() error {
	if l.opts.Builtins == nil {
		return nil
	}
	names, err := fs.Glob(l.opts.Builtins, "*.star")
	if err != nil {
		return err
	}
	for _, name := range names {
		if !mayResolve(name) {
			continue
		}
		script := &Script{Name: builtinPrefix + stem(name), Builtin: true, runner: l.runner, entry: name}
		open := func(name string) ([]byte, error) { return fs.ReadFile(l.opts.Builtins, name) }
		if failure := script.compile(l.ctx, &sources{open: open, seen: map[string]string{}}, func() {}); failure != nil {
			return failure
		}
		l.builtins = append(l.builtins, script)
	}
	return nil
}

const builtinPrefix = "builtin:"

// Resolvers returns the scripts that have supports, in the order in which to
// ask them: the operator's by file name, then the built-ins not replaced. A
// file that has never loaded keeps its place wherever its claim is known, and
// its run fails. The caller must not change the slice.
func (l *Library) Resolvers() []*Script { return *l.resolvers.Load() }

// Defining returns, by file name, the scripts at the top of the operator's folder
// that export a function. The error is for any that has never loaded and names it.
func (l *Library) Defining(function string) (scripts []*Script, err error) {
	var broken []*Error
	var paths []string
	l.mu.Lock()
	for _, f := range l.sortedFiles() {
		switch {
		case !f.candidate:
		case f.good != nil && f.good.Has(function):
			scripts = append(scripts, f.good)
		case f.good == nil:
			broken, paths = append(broken, cmp.Or(f.failure, &Error{File: f.path, Message: "the script is still loading"})), append(paths, f.path)
		}
	}
	l.mu.Unlock()
	for i, path := range paths {
		content, unreadable := os.ReadFile(path)
		source, _ := textfile.Decode(content)
		if strings.Contains(source, function) || unreadable != nil && !errors.Is(unreadable, fs.ErrNotExist) {
			err = errors.Join(err, broken[i])
		}
	}
	return scripts, err
}

// Builtin returns a built-in by its base name, whether or not it is replaced, or nil.
func (l *Library) Builtin(name string) *Script {
	for _, script := range l.builtins {
		if script.Name == builtinPrefix+name {
			return script
		}
	}
	return nil
}

// BuiltinOrCopy returns the last good version of the script at the top of the
// operator's folder that has a built-in's name, or else that built-in.
func (l *Library) BuiltinOrCopy(name string) (*Script, error) {
	builtin := l.Builtin(name)
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, f := range l.sortedFiles() {
		switch {
		case f.namesake != builtin || f.missing() && f.good == nil:
		case f.good != nil:
			return f.good, nil
		default:
			return nil, cmp.Or(f.failure, &Error{File: f.path, Message: "the script is still loading"})
		}
	}
	return builtin, nil
}

// File returns the last good version of the script at an absolute path. It is
// loaded on first use, and from then on [Library.Reload] keeps it up to date.
func (l *Library) File(path string) (*Script, error) {
	if !filepath.IsAbs(path) {
		return nil, fmt.Errorf("the script's path %s is not absolute", path)
	}
	if languageOf(path) == "" {
		return nil, &Error{File: path, Message: "a script's name must end in .star, .js or .ts"}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	f := l.track(filepath.Clean(path))
	f.requested = true
	if f.good == nil && f.stale() {
		l.load(f)
	}
	for f.good == nil && f.attempt.running() {
		done := f.attempt.done
		l.mu.Unlock()
		<-done
		l.mu.Lock()
	}
	if f.good == nil {
		l.boundMissing(f)
		return nil, f.failure
	}
	return f.good, nil
}

// maxMissing bounds the absent files that stay listed: a script may build a path from an entityID.
const maxMissing = 64

// boundMissing stops tracking a file that has never been there, if too many others are missing too.
func (l *Library) boundMissing(f *file) {
	if !f.loadedAt.IsZero() || !f.missing() || l.files[f.path] != f {
		return
	}
	missing := 0
	for _, other := range l.files {
		if other.missing() {
			missing++
		}
	}
	if missing > maxMissing {
		delete(l.files, f.path)
	}
}

// Paths lists the files and folders whose changes call for [Library.Reload].
// It grows as scripts are loaded.
func (l *Library) Paths() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	watched := map[string]bool{}
	if l.opts.Dir != "" {
		watched[l.opts.Dir] = true
	}
	for _, f := range l.files {
		for _, path := range f.paths() {
			if inside, ok := paths.Below(l.opts.Dir, path); !ok || watch.Skips(inside) {
				watched[path] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(watched))
}

// Close stops the workers and any loads in progress.
func (l *Library) Close() {
	l.mu.Lock()
	l.cancel()
	l.mu.Unlock()
	// A top level that runs in process may be beyond stopping, so only workers are waited for.
	if l.runner.pool != nil {
		l.runner.pool.Close()
		l.loads.Wait()
	}
}
