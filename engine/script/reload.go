package script

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

// How long a top level may run before the other scripts go on without it. The
// start waits longer, because a script has no older version to serve meanwhile.
const (
	startPatience  = 3 * time.Second
	reloadPatience = 300 * time.Millisecond
	endless        = time.Duration(1<<63 - 1)
)

// deletionGrace lets an editor that has moved a file aside put the new one in its place.
const deletionGrace = 100 * time.Millisecond

// Reload takes in the edits to scripts and to the files that they import, and
// returns the names of the scripts that now serve differently: edited, added or
// removed, and built-ins replaced or restored. A broken edit changes only
// [Library.Status]. Lookups go on meanwhile.
func (l *Library) Reload() (changed []string) {
	if l.opts.OnChange == nil {
		return l.reload(endless, false)
	}
	return l.reload(reloadPatience, false)
}

// ForceReload is [Library.Reload] for someone who awaits the outcome. It leaves
// no load of its own in the background, and tries broken scripts again even if
// they are unchanged: their worker may have been killed.
func (l *Library) ForceReload() (changed []string) { return l.reload(endless, true) }

func (l *Library) reload(patience time.Duration, retry bool) (changed []string) {
	l.reloading.Lock()
	defer l.reloading.Unlock()
	listed, err := l.list()
	if err != nil {
		l.opts.Logger.Error("keeping the scripts as they are", "error", err)
		return nil
	}
	return l.refresh(listed, patience, retry)
}

// list returns the paths in the operator's folder that may be resolvers.
func (l *Library) list() ([]string, error) {
	if l.opts.Dir == "" {
		return nil, nil
	}
	entries, err := os.ReadDir(l.opts.Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("reading the scripts folder: %w", err)
	}
	var paths []string
	for _, entry := range entries {
		if !entry.IsDir() && mayResolve(entry.Name()) {
			paths = append(paths, filepath.Join(l.opts.Dir, entry.Name()))
		}
	}
	return paths, nil
}

func (l *Library) refresh(listed []string, patience time.Duration, retry bool) (changed []string) {
	attempts := map[*file]*attempt{}
	l.mu.Lock()
	for _, path := range listed {
		l.track(path)
	}
	var deleted []*file
	var waiting sync.WaitGroup
	for _, f := range l.sortedFiles() {
		if f.candidate && !slices.Contains(listed, f.path) {
			deleted = append(deleted, f)
			if f.serving() != nil {
				waiting.Go(func() { time.Sleep(deletionGrace) })
			}
		} else if f.stale() || retry && f.failure != nil && !f.attempt.running() {
			attempts[f] = l.load(f)
		}
	}
	for f, a := range attempts {
		own := patience
		// One that takes over from a built-in or a renamed script would leave a gap.
		if f.serving() == nil && (f.namesake != nil || deleted != nil) {
			own = max(patience, startPatience)
		}
		waiting.Go(func() { a.wait(own) })
	}
	l.mu.Unlock()
	waiting.Wait()

	l.mu.Lock()
	defer l.mu.Unlock()
	for f, a := range attempts {
		a.abandoned = true
		if a.running() && f.serving() == nil && f.namesake != nil {
			f.reject(f.failure, f.namesake)
			l.changed[f.path] = true
		}
	}
	// Deletions come last, so that a renamed script leaves no gap.
	for _, f := range deleted {
		l.remove(f)
	}
	l.publish()
	return l.takeChanged()
}

func (a *attempt) wait(patience time.Duration) {
	select {
	case <-a.done:
		return
	case <-a.started:
	}
	select {
	case <-a.done:
	case <-time.After(patience):
	}
}

// The methods below need l.mu.

func (l *Library) track(path string) *file {
	f := l.files[path]
	if f == nil {
		f = &file{path: path, candidate: filepath.Dir(path) == l.opts.Dir && mayResolve(filepath.Base(path))}
		if f.candidate {
			f.namesake = l.Builtin(stem(path))
		}
		l.files[path] = f
	}
	return f
}

func (l *Library) sortedFiles() []*file {
	return slices.SortedFunc(maps.Values(l.files), func(a, b *file) int { return strings.Compare(a.path, b.path) })
}

func (l *Library) remove(f *file) {
	// It may have come back since the folder was listed.
	if info, err := os.Lstat(f.path); err == nil && !info.IsDir() {
		return
	}
	if f.attempt != nil {
		f.attempt.cancel()
		f.attempt = nil
	}
	if f.serving() != nil {
		l.opts.Logger.Info("script removed", "script", f.path)
		l.changed[f.path] = true
	}
	f.forget()
	if !f.requested {
		delete(l.files, f.path)
	}
}

// load starts an attempt, in place of any that is still running.
func (l *Library) load(f *file) *attempt {
	if f.attempt != nil {
		f.attempt.cancel()
	}
	script := &Script{Name: f.path, Dir: filepath.Dir(f.path), runner: l.runner, entry: filepath.Base(f.path)}
	ctx, cancel := context.WithCancel(l.ctx)
	a := &attempt{
		sources: &sources{open: folder{dir: script.Dir, entry: script.entry, secrets: l.opts.Secrets}.open, seen: map[string]string{}},
		cancel:  cancel, started: make(chan struct{}), done: make(chan struct{}),
	}
	f.attempt = a
	if err := ctx.Err(); err != nil {
		f.failure = &Error{File: f.path, Message: "the scripts have been closed", cause: err}
		close(a.done)
		return a
	}
	// The first version that File asks for is no change to report.
	unannounced := f.requested && !f.candidate && f.good == nil && f.failure == nil
	if f.good == nil && f.failure == nil {
		f.failure = &Error{File: f.path, Message: "the script's top level is still running"}
	}
	served := f.good != nil
	l.loads.Go(func() {
		defer cancel()
		failure := script.compile(ctx, a.sources, sync.OnceFunc(func() { close(a.started) }))
		if failure != nil && served && !exists(f.path) {
			time.Sleep(deletionGrace)
		}
		l.mu.Lock()
		if ctx.Err() == nil && l.settle(f, script, failure) && !unannounced {
			l.changed[f.path] = true
		}
		if a.abandoned && l.opts.OnChange != nil && ctx.Err() == nil {
			go l.opts.OnChange(l.takeChanged())
		}
		close(a.done)
		l.mu.Unlock()
	})
	return a
}

// settle puts an attempt's outcome in place, and reports whether another version now serves.
func (l *Library) settle(f *file, script *Script, failure *Error) bool {
	before := f.serving()
	switch {
	case failure == nil:
		f.accept(script)
	case !exists(f.path):
		f.forget()
	default:
		f.reject(failure, f.namesake)
	}
	switch log := l.opts.Logger.With("script", f.path); {
	case f.failure != nil && f.good != nil:
		log.Error("script is broken; its last good version goes on serving", "error", f.failure.Error())
	case f.failure != nil:
		log.Error("script cannot be loaded", "error", f.failure.Error())
	case before != nil:
		log.Info("script reloaded", "hash", f.good.Hash[:12])
	default:
		log.Debug("script loaded", "hash", f.good.Hash[:12])
	}
	if l.resolvers.Load() != nil {
		l.publish()
	}
	return f.serving() != before
}

// exists is true of a dangling link, which is a broken script rather than a deleted one.
func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func (l *Library) publish() {
	var resolvers []*Script
	replaced := map[*Script]bool{}
	for _, f := range l.sortedFiles() {
		replaced[f.replaces()] = true
		if script := f.serving(); f.candidate && script != nil && script.Has(supportsFunc) {
			resolvers = append(resolvers, script)
		}
	}
	before := l.resolvers.Load()
	for _, script := range l.builtins {
		asked := !replaced[script] && script.Has(supportsFunc)
		if asked {
			resolvers = append(resolvers, script)
		}
		if before != nil && slices.Contains(*before, script) != asked {
			l.changed[script.Name] = true
		}
	}
	resolvers = slices.Clip(resolvers)
	l.resolvers.Store(&resolvers)
}

func (l *Library) takeChanged() []string {
	defer clear(l.changed)
	return slices.Sorted(maps.Keys(l.changed))
}
