package engine

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
)

// How long a lookup that has something to fall back on waits for a load,
// counted from the load's start.
const (
	patienceAfterRestart = 100 * time.Millisecond
	patienceWhenFailing  = 2 * time.Second
	patienceWhenOutdated = 10 * time.Second
	// A server's client will not wait for ever, even with nothing to fall back on.
	patienceOfClients = 45 * time.Second
)

// A source runs one service's script and keeps what it returned: one result for
// the whole service or, if the script reads its criteria, one for each entity.
type source struct {
	engine  *Engine
	service *registry.Service
	record  script.Record
	filter  serviceFilter
	copies  *lastGood
	log     *slog.Logger
	// id tells this source's hot entities from those of its predecessors.
	id uint64
	// trial is set in a source that exists for one trial.
	trial *run

	mu    sync.Mutex
	whole *slot
	// byEntity is whether the latest run read its criteria; probed, whether any run has told yet.
	byEntity, probed bool
	// generation keys the slots of single entities, and changes to drop them all.
	generation uint64
	// epoch changes to outdate every slot but keep it as a fallback.
	epoch uint64
	// urgent is whether lookups wait for the load that the current epoch calls for.
	urgent bool
	// fresh is when the operator last asked for the origin to be asked again.
	fresh time.Time
	// trust is the fingerprint of the service's keys when they were last readable.
	trust string
	// retired is set once the service was edited or removed. Lookups under way still get their answer.
	retired bool
	flights map[query]*flight
	feeds   feedDates
	gate    gate
	uses    dependencies
	health  health
}

// A slot is the outcome of the latest load, and the last good result. Its source's mutex guards it.
type slot struct {
	source *source
	query  query
	// generation is the source's when the slot was made.
	generation uint64
	good       *result
	failure    error
	steps      []Step
	// epoch is zero in a slot that no load of this source has confirmed.
	epoch    uint64
	restored bool
	used     bool
	failures int

	attemptedAt, refreshAt, dueAt time.Time
}

type slotKey struct {
	generation uint64
	sum        [20]byte
	byHash     bool
}

func newSource(e *Engine, service *registry.Service) *source {
	return &source{
		engine:     e,
		service:    service,
		record:     toRecord(service.Fields),
		filter:     newServiceFilter(service),
		copies:     newLastGood(e, service),
		log:        e.log.With("service", service.Name),
		id:         e.serials.Add(1),
		generation: e.serials.Add(1),
		epoch:      1,
		feeds:      feedDates{},
	}
}

// defaultQuery is what to ask when no lookup says.
func (s *source) defaultQuery() query { return query{entityID: s.service.Pinned} }

func (s *source) lifetime() time.Duration {
	return pick(s.service.Expiration > 0, s.service.Expiration, s.engine.opts.Lifetime)
}

func (s *source) asksByEntity() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byEntity
}

// A view is a slot at one moment.
type view struct {
	result *result
	// failure is why the latest load left an older result in place.
	failure error
	// outdated is set if a load that is still running may know better.
	outdated bool
	cached   bool
	steps    []Step
}

// doubt says why an entity that the result lacks may exist all the same.
func (v view) doubt() error {
	switch {
	case v.failure != nil:
		return v.failure
	case v.outdated:
		return errLoading
	}
	return v.result.doubt
}

func (v view) describe(explain *Explanation, now time.Time) {
	if v.cached && len(v.steps) > 0 {
		explain.addf("cache", "cached; the latest load went like this:")
	}
	explain.Steps = append(explain.Steps, v.steps...)
	if v.result != nil && (v.failure != nil || v.outdated) {
		explain.addf("cache", "using the last good copy, loaded %s ago", now.Sub(v.result.LoadedAt).Round(time.Second))
	}
}

// current returns the result that answers q, and loads it if it has to. A
// patient caller has found the fallback wanting, and waits longer for the load.
func (s *source) current(ctx context.Context, q query, patient bool) (view, error) {
	if s.service.Fault != nil {
		return view{}, s.service.Fault
	}
	// The lookup follows at most one load that an invalidation overtakes.
	overtaken := false
	for cached := true; ; cached = false {
		s.mu.Lock()
		now := s.engine.now()
		sl := s.slotFor(q)
		if sl == nil && s.byEntity && q.everything() {
			s.mu.Unlock()
			return view{}, errNeedsEntity
		}
		if sl != nil {
			sl.used = true
			if sl.epoch == s.epoch && now.Before(sl.refreshAt) {
				v, err := s.viewOf(sl, now, cached)
				s.mu.Unlock()
				s.engine.counters.countHit(cached)
				return v, err
			}
		}
		f, err := s.load(q, sl)
		patience := s.patience(sl, now, patient)
		fallback, fallbackErr := s.viewOf(sl, now, cached)
		s.mu.Unlock()

		if err == nil && patience > 0 && (!overtaken || fallbackErr != nil || patient) {
			err = f.wait(ctx, patience)
			if err == nil && f.slot != nil && (!f.byEntity || f.slot.query == q) {
				s.mu.Lock()
				defer s.mu.Unlock()
				return s.viewOf(f.slot, s.engine.now(), false)
			}
			if err == nil {
				overtaken = f.slot == nil
				continue
			}
		}
		if errors.Is(fallbackErr, errLoading) && err != nil {
			return view{}, err
		}
		s.engine.counters.countHit(cached && patience == 0)
		return fallback, fallbackErr
	}
}

// patience is how long a lookup waits for the load that a slot needs.
func (s *source) patience(sl *slot, now time.Time, patient bool) time.Duration {
	serving := s.engine.preload.Load()
	full := pick(serving, patienceOfClients, maxRunTime)
	if sl == nil {
		return full
	}
	confirmed := sl.epoch == s.epoch
	if confirmed && sl.failures == 0 && now.Before(sl.dueAt) {
		return 0
	}
	if s.usable(sl, now) != nil || sl.good.barren() {
		return pick(confirmed && sl.failures > 0, patienceWhenFailing, full)
	}
	whole := sl.query.everything()
	switch {
	case confirmed && sl.failures > 0:
		return 0
	case sl.restored && !serving:
		return full
	case patient:
		return patienceWhenOutdated
	case sl.restored && s.epoch == 1 && (whole || now.Before(sl.dueAt)):
		return patienceAfterRestart
	case confirmed && s.flights[sl.query] != nil && s.flights[sl.query].early:
		return 0
	case !confirmed && whole && !s.urgent:
		return 0
	}
	return patienceWhenOutdated
}

// usable says why a slot's result may not serve.
func (s *source) usable(sl *slot, now time.Time) error {
	if sl.good == nil || (s.trust != "" && sl.good.Trust != s.trust) {
		return pick(sl.failure != nil, sl.failure, errLoading)
	}
	if now.Before(sl.dueAt) {
		return nil
	}
	if age := now.Sub(sl.good.LoadedAt); age > s.engine.opts.MaxStale {
		return fmt.Errorf("%w; %s", pick(sl.failure != nil, sl.failure, errLoading), tooStale(age))
	}
	return nil
}

func tooStale(age time.Duration) string {
	return fmt.Sprintf("the last good copy is %s old, past cache.maxStale", age.Round(time.Second))
}

func (s *source) viewOf(sl *slot, now time.Time, cached bool) (view, error) {
	if sl == nil {
		return view{}, errLoading
	}
	v := view{steps: sl.steps, cached: cached}
	if err := s.usable(sl, now); err != nil {
		return v, err
	}
	v.result, v.failure = sl.good, sl.failure
	v.outdated = sl.epoch != s.epoch || (sl.failures == 0 && !now.Before(sl.dueAt))
	return v, nil
}

func (s *source) keyOf(q query) slotKey { return slotKey{s.generation, q.sum(), q.byHash} }

// slotFor returns the slot that answers q, from disk if memory has none, or nil.
func (s *source) slotFor(q query) *slot {
	if !s.byEntity {
		if s.whole == nil && !s.probed {
			s.whole = s.restore(query{})
		}
		// A script that fails before it reads its criteria may still have copies of single entities.
		if s.probed || s.whole.holdsAny() {
			return s.whole
		}
	}
	sl := s.entitySlot(q)
	if sl == nil && !s.byEntity {
		return s.whole
	}
	s.byEntity = true
	return sl
}

func (sl *slot) holdsAny() bool { return sl != nil && sl.good != nil && !sl.good.barren() }

func (s *source) entitySlot(q query) *slot {
	if q.everything() {
		return nil
	}
	key := s.keyOf(q)
	if sl, ok := s.engine.slots.GetIfPresent(key); ok {
		return sl
	}
	if sl, ok := s.engine.misses.GetIfPresent(key); ok {
		return sl
	}
	if q.byHash {
		return nil
	}
	sl := s.restore(q.owned())
	if sl != nil {
		s.engine.slots.Set(key, sl)
	}
	return sl
}

func (s *source) restore(q query) *slot {
	res := s.copies.read(q).underCurrentKeys()
	if res == nil {
		return nil
	}
	s.noteLocalTrust()
	s.uses.remember(res)
	s.feeds.note(res)
	return &slot{source: s, query: q, generation: s.generation, good: res, restored: true, dueAt: res.LoadedAt.Add(s.lifetimeOf(res, 0))}
}

// heldEntityID looks for a hash in what is at hand, and starts no load.
func (s *source) heldEntityID(sum [20]byte) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.service.Pinned == "" {
		s.slotFor(query{})
	}
	if s.whole.holdsAny() {
		return s.whole.good.entityIDOf(sum)
	}
	if s.service.Pinned != "" || (s.probed && !s.byEntity) {
		return ""
	}
	if sl, ok := s.engine.slots.GetIfPresent(slotKey{s.generation, sum, false}); ok {
		return sl.query.entityID
	}
	if res := s.copies.read(query{hash: sum, byHash: true}); res != nil {
		return res.entityIDOf(sum)
	}
	return ""
}
