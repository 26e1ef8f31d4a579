package engine

import (
	"slices"
	"time"

	"github.com/samlark/samlark/engine/internal/load"
)

// Reload reads the scripts and services again, as a change on disk would have it do.
func (e *Engine) Reload() {
	e.runner.Forgive()
	e.filesChanged(nil)
}

// ReloadServices reads the services again, and no script.
func (e *Engine) ReloadServices() { e.filesChanged([]string{e.opts.ServicesDir}) }

// definitionFolders are those whose changes call for reading the services again.
func (e *Engine) definitionFolders() []string {
	if templates := e.opts.Registry.Templates; templates != "" {
		return []string{e.opts.ServicesDir, templates}
	}
	return []string{e.opts.ServicesDir}
}

func (e *Engine) filesChanged(paths []string) {
	e.reloadMu.Lock()
	defer e.reloadMu.Unlock()
	defer e.wakeUp()
	changed := func(path string) bool { return paths == nil || slices.Contains(paths, path) }
	if slices.ContainsFunc(e.library.Paths(), changed) {
		reload := e.library.Reload
		if paths == nil {
			reload = e.library.ForceReload
		}
		e.scriptsReadAt = time.Now()
		e.scriptsChanged(reload())
	}
	if slices.ContainsFunc(e.definitionFolders(), changed) {
		e.reloadServices()
	}
	for _, s := range e.sharing.all() {
		if s.uses.readAny(paths) {
			s.Suspect()
			s.SetTrust(e.runner.LocalTrust(s.members()[0].Service))
			s.RecheckKeys()
		}
	}
}

// watch has paths watched that were read at some moment.
func (e *Engine) watch(paths []string, since time.Time) {
	if watcher := e.watcher.Load(); watcher != nil && len(paths) > 0 {
		e.spawn(func() {
			for _, path := range paths {
				watcher.AddSince(path, since)
			}
		})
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

// scriptsChanged has the sources loaded again that ran a changed script, or that one now takes.
func (e *Engine) scriptsChanged(changed []string) {
	e.watchScripts(e.scriptsReadAt)
	e.findReviewers()
	if len(changed) == 0 {
		return
	}
	// A last good copy from disk runs its transforms as they are now.
	e.forms.Changes.Add(1)
	e.ledger.changed()
	var others []*source
	for _, s := range e.sharing.all() {
		c := s.Condition(load.Query{})
		if s.uses.ranAny(changed) || c.Loading || c.Failure != nil || len(s.uses.warnings()) > 0 {
			s.Suspect()
		} else if !c.AttemptedAt.IsZero() {
			others = append(others, s)
		}
	}
	e.wakeUp()

	// A slow supports function must not hold up the next reload.
	e.spawn(func() {
		for _, s := range others {
			if s.changesHands(changed) {
				s.Suspect()
				e.wakeUp()
			}
		}
	})
}

// changesHands reports whether another script may now take one of the source's locations.
func (s *source) changesHands(changed []string) bool {
	e := s.engine
	yes, used := e.runner.ChangesHands(e.ctx, s.request(load.Request{Trace: func(string, string) {}}), changed)
	// A script that tells the source's services apart may want one of the others.
	return yes || !covers(s.terms.Load().fields, used.ServiceFields())
}
