package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	// maxRunTime ends a load whose script keeps starting fetches.
	maxRunTime   = 30 * time.Minute
	missLifetime = time.Minute
	minLifetime  = time.Second

	firstRetry       = time.Second
	maxRetryWithNone = 30 * time.Second
	maxRetryWithCopy = 5 * time.Minute

	maxWholeSteps  = 200
	maxEntitySteps = 30
)

// A flight is a load in progress, which concurrent lookups share.
type flight struct {
	epoch   uint64
	started time.Time
	// early is set for a refresh that began before its slot was due.
	early  bool
	cancel context.CancelFunc
	done   chan struct{}
	// slot is readable after done. It is nil if an invalidation overtook the flight.
	slot *slot
	// byEntity is whether slot answers only its own query.
	byEntity bool
}

func (f *flight) wait(ctx context.Context, patience time.Duration) error {
	timer := time.NewTimer(time.Until(f.started.Add(patience)))
	defer timer.Stop()
	select {
	case <-f.done:
		return nil
	case <-timer.C:
		return errLoading
	case <-ctx.Done():
		return fmt.Errorf("%w: %w", errLoading, ctx.Err())
	}
}

// load joins or starts the load that answers q. The caller holds s.mu.
func (s *source) load(q query, sl *slot) (*flight, error) {
	key := query{}
	if s.byEntity {
		key = q
	}
	running := s.flights[key]
	if running != nil && running.epoch == s.epoch {
		return running, nil
	}
	stranger := s.byEntity && s.service.Pinned == "" && !sl.holdsAny()
	if stranger && (len(s.flights) >= maxWaitingLoads || !s.gate.open(time.Now())) {
		return nil, errBusy
	}
	if running != nil {
		running.cancel()
	}
	if !s.probed && s.uses.chosen == nil {
		s.uses.chosen = s.copies.handlers()
	}

	now := s.engine.now()
	ctx, cancel := context.WithTimeout(s.engine.ctx, maxRunTime)
	f := &flight{epoch: s.epoch, started: time.Now(), cancel: cancel, done: make(chan struct{})}
	f.early = sl != nil && now.Before(sl.dueAt)
	steps := &journal{limit: pick(s.byEntity, maxEntitySteps, maxWholeSteps)}
	r := &run{source: s, query: q.owned(), fresh: s.freshness(sl, now), trace: steps.add, log: s.log, handledBy: s.uses.handlers()}
	key, turns := key.owned(), s.gate.turns()

	started := s.engine.spawn(func() {
		defer close(f.done)
		defer cancel()
		var res *result
		err := s.takeTurn(ctx, turns, stranger)
		if err == nil {
			res, err = r.execute(ctx)
			defer func() { <-turns }()
		}
		s.land(key, f, r, res, err, steps)
	})
	if !started {
		cancel()
		return nil, errClosed
	}
	if s.flights == nil {
		s.flights = map[query]*flight{}
	}
	s.flights[key] = f
	return f, nil
}

// freshness is the oldest shared reply that a load may use. A new entity or an
// edited script makes do with what was fetched lately; a refresh needs news.
func (s *source) freshness(sl *slot, now time.Time) time.Time {
	age := s.lifetime() * 3 / 4
	if sl != nil && !now.Before(sl.refreshAt) && (sl.failures > 0 || sl.holdsAny()) {
		age = min(age, now.Sub(sl.attemptedAt))
	}
	// Builtins go by the system's clock, which need not be the engine's.
	fresh := time.Now().Add(-age)
	return pick(s.fresh.After(fresh), s.fresh, fresh)
}

// land records a finished load in the slot that it proved to be for.
func (s *source) land(key query, f *flight, r *run, res *result, err error, steps *journal) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.flights[key] != f {
		return
	}
	delete(s.flights, key)
	now := s.engine.now()
	if s.engine.ctx.Err() != nil {
		err = errClosed
	}

	stopped := errors.Is(err, errNeedsEntity)
	// A failure before the criteria were read does not show that they are of no account.
	conclusive := err == nil && (len(res.Resolvers) == 0 || !res.barren())
	byEntity := r.readCriteria || (!conclusive && s.byEntity)
	q := pick(byEntity, r.query, query{})
	previous := s.previous(q, byEntity)
	s.byEntity, s.probed = byEntity, s.probed || byEntity || conclusive

	next := &slot{source: s, query: q, generation: s.generation, epoch: f.epoch, attemptedAt: now}
	next.used = previous == nil || (previous.used && err != nil)
	if err != nil {
		steps.add("script", pick(stopped, "passed over: ", "failed: ")+err.Error())
		next.fail(previous, err, now)
	} else {
		if byEntity {
			s.feeds.admit(res, steps)
		}
		res.carryOver(previous.lastGood(), now, steps)
		res.expect(s.service.Pinned)
		if byEntity {
			res.narrowTo(q)
		}
		next.succeed(previous, res, now, time.Since(f.started))
	}
	next.steps = steps.close()
	f.slot, f.byEntity = next, byEntity
	if s.retired || errors.Is(err, errBusy) || errors.Is(err, errClosed) {
		return
	}

	if conclusive && !byEntity && !s.whole.holdsAny() {
		_ = s.dropEntities()
	}
	s.keep(next, byEntity)
	if byEntity && r.footprint.Contacted && !next.holdsAny() {
		s.gate.charge(time.Now())
	}
	s.depend(r, f.started, err == nil && !byEntity)
	s.report(r, next, stopped, time.Since(f.started))
}

// previous returns what a new outcome replaces, and falls back on.
func (s *source) previous(q query, byEntity bool) *slot {
	if !byEntity {
		return s.whole
	}
	if sl := s.entitySlot(q); sl != nil {
		return sl
	}
	if s.whole == nil || s.whole.good == nil || q.everything() {
		return nil
	}
	// The script has only now begun to ask by entity.
	narrowed := *s.whole.good
	narrowed.narrowTo(q)
	return &slot{good: &narrowed}
}

func (sl *slot) lastGood() *result {
	if sl == nil {
		return nil
	}
	return sl.good
}

func (sl *slot) fail(previous *slot, err error, now time.Time) {
	sl.failure = err
	if previous != nil {
		sl.good, sl.failures = previous.good.underCurrentKeys(), previous.failures
		// A copy that was confirmed keeps the rest of its lifetime.
		if previous.epoch == sl.epoch {
			sl.dueAt = previous.dueAt
		}
	}
	sl.failures++
	sl.refreshAt = now.Add(sl.backoff())
}

func (sl *slot) succeed(previous *slot, res *result, now time.Time, took time.Duration) {
	sl.good = res
	lifetime := sl.source.lifetimeOf(res, took)
	if !sl.query.everything() && res.barren() {
		sl.dueAt = now.Add(min(lifetime, missLifetime))
		sl.refreshAt = sl.dueAt
	} else {
		// A shared reply may have been old when the load used it.
		start := res.LoadedAt
		if floor := now.Add(min(lifetime, minLifetime) - lifetime); start.Before(floor) {
			start = floor
		}
		sl.dueAt = start.Add(lifetime)
		sl.refreshAt = now.Add(sl.dueAt.Sub(now) * 3 / 4)
	}
	if res.doubt == nil && !slices.ContainsFunc(res.Resolvers, (*resolver).carried) {
		return
	}
	if previous != nil {
		sl.failures = previous.failures
	}
	sl.failures++
	if retryAt := now.Add(sl.backoff()); retryAt.Before(sl.refreshAt) {
		sl.refreshAt = retryAt
	}
}

func (sl *slot) backoff() time.Duration {
	limit := pick(sl.holdsAny(), maxRetryWithCopy, maxRetryWithNone)
	return min(doubling(sl.failures), limit, max(sl.source.lifetime(), firstRetry))
}

func doubling(failures int) time.Duration { return firstRetry << min(failures-1, 16) }

// lifetimeOf is the service's lifetime, shortened by the documents' own
// cacheDuration and validUntil. A stranger's document cannot keep a source
// loading for more than a twentieth of the time.
func (s *source) lifetimeOf(res *result, took time.Duration) time.Duration {
	asked := s.lifetime()
	for _, r := range res.Resolvers {
		// While a document stands in, the retries have their own pace.
		if r.rejection != nil || r.carried() {
			continue
		}
		if r.doc.shortestCacheDuration > 0 {
			asked = min(asked, r.doc.shortestCacheDuration)
		}
		if until := r.validUntil(); !until.IsZero() {
			asked = min(asked, until.Sub(res.LoadedAt))
		}
	}
	return min(s.lifetime(), max(asked, minLifetime, 20*took))
}

// keep puts a slot where lookups find it, and a new result on disk.
func (s *source) keep(sl *slot, byEntity bool) {
	loaded := sl.failure == nil
	if !byEntity {
		s.whole = sl
		if loaded {
			s.copies.write(sl.query, sl.good)
		}
		return
	}
	if s.whole != nil && (loaded || !s.whole.holdsAny()) {
		s.whole = nil
		_ = s.copies.remove(query{})
	}
	if sl.query.everything() {
		return
	}
	key := s.keyOf(sl.query)
	if !sl.holdsAny() || sl.query.byHash {
		s.engine.slots.Invalidate(key)
		s.engine.misses.Set(key, sl)
	} else {
		s.engine.misses.Invalidate(key)
		s.engine.slots.Set(key, sl)
	}
	if loaded && !sl.query.byHash {
		s.copies.write(sl.query, sl.good)
	}
}

// dropEntities forgets the results of single entities, on disk too.
func (s *source) dropEntities() error {
	s.generation = s.engine.serials.Add(1)
	clear(s.feeds)
	return s.copies.removeAll()
}
