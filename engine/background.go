package engine

import (
	"slices"
	"time"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/disk"
	"github.com/samlark/samlark/internal/base/watch"
)

const (
	refreshTick        = 500 * time.Millisecond
	maxBackgroundLoads = 16
	busySweep          = time.Minute
	idleSweep          = time.Hour
	busySweepSpan      = 10 * time.Minute
)

// Start watches the scripts, services, local metadata and certificates, and
// refreshes entries before they are due. With preload it also loads every
// service now, and lookups may use a last good copy meanwhile.
func (e *Engine) Start(preload bool) {
	if e.pool.SetMode(cache.Library); preload {
		e.pool.SetMode(cache.Server)
	}
	e.forms.UseDisk()
	if alone := e.folder.Claim(); alone {
		e.spawn(func() { e.folder.RemoveUnfinished(e.created) })
	}
	watcher := watch.New(e.log, e.filesChanged)
	if e.opts.DataDir != "" {
		watcher.Ignore(e.opts.DataDir)
	}
	e.watcher.Store(watcher)
	for _, path := range append(e.library.Paths(), e.definitionFolders()...) {
		watcher.AddSince(path, e.created)
	}
	e.spawn(e.keepFresh)
	e.spawn(e.keepTidy)
	if preload {
		e.spawn(e.keepLedger)
	}
}

// Ready reports whether every service's first load has ended, well or not, has
// gone silent, or has a last good copy to serve meanwhile.
func (e *Engine) Ready() bool {
	if !e.ready.Load() && !slices.ContainsFunc(e.catalog.Load().members, (*member).starting) {
		e.ready.Store(true)
	}
	return e.ready.Load()
}

func (m *member) starting() bool {
	return m.wanted() && m.source.Load().Starting(m.engine.ctx, m.ownQuery())
}

func (e *Engine) wakeUp() {
	select {
	case e.wake <- struct{}{}:
	default:
	}
}

func (e *Engine) keepFresh() {
	ticker := time.NewTicker(refreshTick)
	defer ticker.Stop()
	places := make(chan struct{}, maxBackgroundLoads-1)
	pace := func(started *cache.Refresh) {
		if started != nil {
			places <- struct{}{}
			if !e.spawn(func() { started.Wait(e.ctx); <-places }) {
				<-places
			}
		}
	}
	for {
		wanted := map[*cache.Source]bool{}
		for _, s := range e.sharing.all() {
			for _, m := range s.members() {
				if !m.wanted() {
					continue
				}
				started, byEntity := s.Refresh(m.ownQuery())
				if pace(started); !byEntity {
					break
				}
				if wanted[s.Source] = true; m.Pinned == "" && e.pool.Mode() == cache.Server {
					s.probeIfDue()
				}
			}
		}
		for started := range e.pool.RefreshEntities(func(s *cache.Source) bool { return wanted[s] }) {
			pace(started)
		}
		select {
		case <-ticker.C:
		case <-e.wake:
		case <-e.ctx.Done():
			return
		}
	}
}

func (e *Engine) keepTidy() {
	ticker := time.NewTicker(busySweep)
	defer ticker.Stop()
	var swept time.Time
	for {
		select {
		case <-ticker.C:
		case <-e.ctx.Done():
			return
		}
		if e.folder.SinceLastWrite() < busySweepSpan || time.Since(swept) > idleSweep {
			e.sweep(disk.SweepGrace)
			e.watcher.Load().Keep(e.watched())
			swept = time.Now()
		}
	}
}

func (e *Engine) watched() []string {
	paths := append(e.library.Paths(), e.definitionFolders()...)
	for _, s := range e.sharing.all() {
		paths = s.uses.appendFiles(paths)
	}
	return paths
}

// sweep frees what can no longer serve, in memory and on disk.
func (e *Engine) sweep(grace time.Duration) {
	e.pool.ForgetOldMisses()
	e.ledger.sweep()
	e.forms.Sweep(grace)
	e.folder.Sweep(e.lifetimes(), e.opts.MaxStale, grace)
	if e.opts.Sweep != nil && e.folder.Dir != "" {
		e.opts.Sweep()
	}
}

// lifetimes has each source's by the name of its copies.
func (e *Engine) lifetimes() map[string]time.Duration {
	lifetimes := map[string]time.Duration{}
	for _, s := range e.sharing.all() {
		lifetimes[s.copies.Name()] = s.Lifetime()
	}
	return lifetimes
}

// sweepOnClose tidies up for a folder that only commands use.
func (e *Engine) sweepOnClose() {
	if claimed := e.folder.Release(); !claimed && e.folder.Documents.Parses.Load() > 0 {
		e.folder.IfUnclaimed(func() { e.sweep(disk.SweepGrace) })
	}
}
