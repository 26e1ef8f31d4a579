package engine

import (
	"context"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
)

// maxWatchedPerSource bounds what a script that looks for a file for each
// entityID can add. Beyond it, the files' folders are watched.
const maxWatchedPerSource = 64

// dependencies are what a source's runs have read. Its source's mutex guards them.
type dependencies struct {
	files   map[string]bool
	stores  map[string]bool
	scripts map[string]bool
	// chosen is replaced, never changed: runs read it without the mutex.
	chosen map[string]string
}

func (d *dependencies) handlers() map[string]string { return d.chosen }

func (d *dependencies) remember(res *result) {
	if d.chosen == nil {
		d.chosen = res.Handlers
	}
}

func add(set map[string]bool, item string) map[string]bool {
	if set == nil {
		set = map[string]bool{}
	}
	set[item] = true
	return set
}

// depend records what a run read. A complete run's footprint replaces the earlier ones.
func (s *source) depend(r *run, since time.Time, complete bool) {
	uses := &s.uses
	if complete {
		*uses = dependencies{}
	}
	if len(r.handlers) > 0 {
		uses.chosen = r.handlers
	}
	for name := range r.versions {
		uses.scripts = add(uses.scripts, name)
	}
	for _, store := range r.footprint.Stores {
		uses.stores = add(uses.stores, store)
	}
	var added []string
	for _, path := range r.footprint.Files {
		if !uses.files[path] && len(uses.files) >= maxWatchedPerSource {
			path = existingFolder(path)
		}
		if !uses.files[path] {
			uses.files = add(uses.files, path)
			added = append(added, path)
		}
	}
	if watcher := s.engine.watcher.Load(); watcher != nil && added != nil {
		s.engine.spawn(func() {
			for _, path := range added {
				watcher.AddSince(path, since)
			}
		})
	}
}

func existingFolder(path string) string {
	for {
		if info, err := os.Stat(path); (err == nil && info.IsDir()) || path == filepath.Dir(path) {
			return path
		}
		path = filepath.Dir(path)
	}
}

// Reload reads the scripts and services again, as a change on disk would have it do.
func (e *Engine) Reload() { e.filesChanged(nil) }

func (e *Engine) filesChanged(paths []string) {
	e.reloadMu.Lock()
	defer e.reloadMu.Unlock()
	defer e.wakeUp()
	changed := func(path string) bool { return paths == nil || slices.Contains(paths, path) }
	if slices.ContainsFunc(e.library.Paths(), changed) {
		e.scriptsReadAt = time.Now()
		e.scriptsChanged(pick(paths == nil, e.library.ForceReload, e.library.Reload)())
	}
	if changed(e.opts.ServicesDir) {
		e.reloadServices()
	}
	for _, s := range e.catalog.Load().sources {
		s.mu.Lock()
		if slices.ContainsFunc(paths, func(path string) bool { return s.uses.files[path] }) {
			s.outdate(false)
			s.noteLocalTrust()
			if s.whole != nil {
				s.whole.good = s.whole.good.underCurrentKeys()
			}
		}
		s.mu.Unlock()
	}
}

// watchScripts takes a time before which nothing was read that is not watched yet.
func (e *Engine) watchScripts(since time.Time) {
	if watcher := e.watcher.Load(); watcher != nil {
		for _, path := range e.library.Paths() {
			watcher.AddSince(path, since)
		}
	}
}

// scriptsLoadedLate takes in a script whose top level outlasted the start or a reload.
func (e *Engine) scriptsLoadedLate(changed []string) {
	e.spawn(func() {
		e.reloadMu.Lock()
		defer e.reloadMu.Unlock()
		e.scriptsChanged(changed)
	})
}

// scriptsChanged outdates the services that ran a changed script, or that one now takes.
func (e *Engine) scriptsChanged(changed []string) {
	e.watchScripts(e.scriptsReadAt)
	if len(changed) == 0 {
		return
	}
	var others []*source
	for _, s := range e.catalog.Load().sources {
		s.mu.Lock()
		ran := slices.ContainsFunc(changed, func(name string) bool { return s.uses.scripts[name] })
		if ran || len(s.flights) > 0 || s.health.failure != nil || len(s.health.passedOver) > 0 {
			s.outdate(false)
		} else if s.probed {
			others = append(others, s)
		}
		s.mu.Unlock()
	}
	e.wakeUp()

	resolvers := e.library.Resolvers()
	// A slow supports function must not hold up the next reload.
	e.spawn(func() {
		for _, s := range others {
			if s.changesHands(e.ctx, resolvers, changed) {
				s.mu.Lock()
				s.outdate(false)
				s.mu.Unlock()
				e.wakeUp()
			}
		}
	})
}

// changesHands reports whether another script may now take one of the source's locations.
func (s *source) changesHands(ctx context.Context, resolvers []*script.Script, changed []string) bool {
	s.mu.Lock()
	handlers := s.uses.handlers()
	s.mu.Unlock()
	r := &run{source: s, trace: func(string, string) {}, log: s.log}
	for location, handler := range handlers {
		f := &frame{run: r, location: location}
		if f.namesFile() {
			continue
		}
		if !slices.ContainsFunc(resolvers, func(each *script.Script) bool { return each.Name == handler }) {
			return true
		}
		for _, f.script = range resolvers {
			if !slices.Contains(changed, f.script.Name) {
				continue
			}
			if yes, err := f.supports(ctx); yes || err != nil {
				return true
			}
		}
	}
	return false
}

// reloadServices keeps the source of each unchanged service. An edited one
// starts anew, with its fallback if its location and checks are the same.
func (e *Engine) reloadServices() {
	old := e.catalog.Load()
	first := old == nil
	if first {
		old = &catalog{}
	}
	next := &catalog{Registry: registry.Load(e.opts.ServicesDir, e.opts.Registry, old.Registry), byService: map[*registry.Service]*source{}}
	retired := maps.Clone(old.byService)
	successors := map[string]*source{}
	for _, service := range next.Services() {
		s := old.byService[service]
		if s == nil {
			s = newSource(e, service)
			if !first {
				s.outdate(true)
			}
			successors[s.copies.dir] = s
		}
		delete(retired, service)
		next.sources, next.byService[service] = append(next.sources, s), s
	}
	for _, s := range retired {
		s.retire(successors[s.copies.dir], slices.ContainsFunc(next.sources, func(other *source) bool { return other.service.ID == s.service.ID }))
	}
	e.catalog.Store(next)
	if len(retired) > 0 {
		e.forgetRetired(next.sources)
	}

	for _, problem := range next.Problems() {
		if first || !slices.Contains(old.Problems(), problem) {
			e.log.Log(e.ctx, pick(problem.Warning, slog.LevelWarn, slog.LevelError), "service definition has a problem",
				"file", e.shortPath(problem.File), "line", problem.Line, "error", problem.Message)
		}
	}
	if !first && len(successors)+len(retired) > 0 {
		e.log.Info("services reloaded", "services", len(next.sources))
	}
}

// forgetRetired frees the hot entities of all other sources, which weigh little but keep their definitions alive.
func (e *Engine) forgetRetired(current []*source) {
	ids := map[uint64]bool{}
	for _, s := range current {
		ids[s.id] = true
	}
	for key := range e.hot.Keys() {
		if !ids[key.source] {
			e.hot.Invalidate(key)
		}
	}
}

// retire ends a source whose service was edited or removed. A removed one leaves
// its copies to the sweep, as its file may be back in a moment.
func (s *source) retire(successor *source, edited bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cancelFlights()
	s.retired = true
	if successor == nil {
		if edited {
			_ = s.copies.removeAll()
		}
		return
	}
	successor.trust, successor.fresh, successor.uses.chosen = s.trust, s.fresh, s.uses.chosen
	successor.feeds, successor.copies.void = maps.Clone(s.feeds), maps.Clone(s.copies.void)
	if s.whole.lastGood() != nil {
		successor.whole = &slot{source: successor, good: s.whole.good}
	}
}
