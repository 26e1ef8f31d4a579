package cache

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/engine/internal/disk"
	"github.com/samlark/samlark/engine/internal/load"
)

// An Origin does a source's work. No lock of the cache is held while it does.
type Origin interface {
	// Load completes the request with its service, and runs it. An outcome that
	// turns out to be for another source has the error [ErrMoved].
	Load(ctx context.Context, request load.Request) load.Outcome
	// Revive returns the result in a last good copy, or nil, and the fingerprint
	// of the service's keys if they are at hand.
	Revive(content []byte) (res *load.Result, trust string)
	// Recall is shown some copy before the first load.
	Recall(content []byte)
	// Weigh is that of [load.Scale].
	Weigh(res *load.Result, losses []load.Loss) (kept map[string]string)
	// Landed is told how each load ended.
	Landed(Report)
}

// A Source is the cache of one script run, which any number of services may share.
type Source struct {
	pool   *Pool
	origin Origin
	copies *disk.Copies
	// heard is when any of its loads last got something from the origin.
	heard moment

	mu       sync.Mutex
	closed   bool
	lifetime time.Duration
	// regrouped is closed and replaced when services leave for another source.
	regrouped chan struct{}

	// whole is the one entry of a script that does not ask by entity. The others' are in the pool.
	whole *entry
	// byEntity is whether the latest run read its criteria; probed, whether any run has told yet.
	byEntity, probed bool
	// generation keys the entries in the pool, and changes to drop them all.
	generation uint64

	epochs epochs
	// askedAt is when the origin was last to be asked anew, by the system's clock.
	askedAt time.Time
	// trust is the fingerprint of the service's keys when they were last readable.
	trust string
	dates *load.FeedDates

	flights flights
	gate    gate
	shelf   shelf
	health  health
}

// NewSource reads and loads nothing yet.
func (p *Pool) NewSource(origin Origin, copies *disk.Copies, lifetime time.Duration) *Source {
	return &Source{
		pool: p, origin: origin, copies: copies, lifetime: lifetime, generation: p.generations.Add(1),
		epochs: epochs{current: 1, invalidated: 1}, dates: new(load.FeedDates), gate: newGate(), regrouped: make(chan struct{}),
	}
}

// SetLifetime applies from the next load on.
func (s *Source) SetLifetime(lifetime time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lifetime = lifetime
}

// Lifetime is the longest that a result goes without a refresh.
func (s *Source) Lifetime() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lifetime
}

// Inherit gives a source that nobody has asked yet what another has in memory to fall back on.
func (s *Source) Inherit(from *Source) {
	from.mu.Lock()
	res, trust, askedAt := from.whole.lastGood(), from.trust, from.askedAt
	from.mu.Unlock()

	s.mu.Lock()
	defer s.mu.Unlock()
	s.trust, s.askedAt = trust, askedAt
	if res != nil {
		s.whole = &entry{source: s, result: res}
	}
}

// Regrouped has the callers who wait for a load make sure that this is still their source.
func (s *Source) Regrouped() {
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.regrouped)
	s.regrouped = make(chan struct{})
}

// Close ends the source's loads, and has its callers look for another. Its copies stay.
func (s *Source) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.flights.cancelAll()
	s.pool.EntityChanges.Add(1)
}

// entryFor returns the entry in memory that answers a query, or nil.
func (s *Source) entryFor(q load.Query) *entry {
	if !s.byEntity {
		return s.whole
	}
	if q.Everything() {
		return nil
	}
	if own := s.ownEntry(q); own != nil || !s.whole.hasDocuments() {
		return own
	}
	// The script has only now begun to ask by entity.
	return &entry{source: s, result: s.whole.result, epoch: s.whole.epoch, restored: s.whole.restored}
}

func (s *Source) ownEntry(q load.Query) *entry {
	key := entryKey{s.generation, q.Sum(), q.ByHash}
	e, ok := s.pool.entities.GetIfPresent(key)
	if !ok {
		e, ok = s.pool.misses.GetIfPresent(key)
	}
	if !ok || e.query != q {
		return nil
	}
	return e
}

// keepEntity puts a single entity's entry where lookups find it.
func (s *Source) keepEntity(e *entry) {
	key := e.key()
	if e.hasDocuments() && !e.query.ByHash {
		s.pool.entities.Set(key, e)
		s.pool.misses.Invalidate(key)
		s.pool.EntityChanges.Add(1)
		return
	}
	s.pool.misses.Set(key, e)
	if _, had := s.pool.entities.Invalidate(key); had {
		s.pool.EntityChanges.Add(1)
	}
}

// dropEntities forgets the entries of single entities, on disk too.
func (s *Source) dropEntities() *batch {
	s.generation, s.dates = s.pool.generations.Add(1), new(load.FeedDates)
	s.pool.EntityChanges.Add(1)
	return s.removeAllCopies()
}

func (s *Source) unusable(e *entry, now time.Time) error {
	return e.unusable(s.trust, s.pool.opts.MaxStale, now)
}

func (s *Source) stateOf(e *entry, now time.Time) state {
	return stateOf(e, s.unusable(e, now) == nil, s.epochs, now)
}

// A moment is a time on the system's steady clock that any goroutine may set.
type moment struct{ sinceStart atomic.Int64 }

var processStart = time.Now()

func (m *moment) setNow() { m.sinceStart.Store(int64(time.Since(processStart))) }

func (m *moment) elapsed() time.Duration {
	return time.Since(processStart) - time.Duration(m.sinceStart.Load())
}
