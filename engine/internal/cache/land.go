package cache

import (
	"errors"
	"time"

	"github.com/samlark/samlark/engine/internal/load"
)

// savingTime is how long callers wait for a new result to reach the disk.
const savingTime = 250 * time.Millisecond

// A Report says how a load ended.
type Report struct {
	load.Outcome
	Query load.Query
	// Began is by the system's clock.
	Began time.Time
	Took  time.Duration
	// Problem is why the load gave less than it was to, and FailedBefore whether the one before did too.
	Problem      error
	FailedBefore bool
	// Serving is whether anything serves now, be it a last good copy.
	Serving bool
	// Saved is whether the disk has been told of it.
	Saved bool
}

// land turns a finished load into an entry. The work on the result is done
// without the mutex: while a flight is listed, no other lands on its entry.
func (s *Source) land(f *flight, outcome load.Outcome, steps *load.Journal, began time.Time) {
	took := time.Since(began)
	if s.pool.opts.Context.Err() != nil {
		outcome.Err = ErrClosed
	}
	s.mu.Lock()
	if s.flights.of(f.key) != f {
		s.mu.Unlock()
		return
	}
	if err := outcome.Err; errors.Is(err, ErrBusy) || errors.Is(err, ErrClosed) || errors.Is(err, ErrMoved) {
		f.abandon(err)
		s.makeWay(f)
		s.mu.Unlock()
		return
	}
	// A failure before the criteria were read does not show that they are of no account.
	conclusive, readCriteria := outcome.Conclusive(), outcome.ByEntity
	outcome.ByEntity = readCriteria || (!conclusive && s.byEntity)
	next, previous := &entry{source: s, generation: s.generation, attemptedAt: s.pool.opts.Now()}, s.whole
	if outcome.ByEntity {
		next.query, previous = f.query, s.previousFor(f.query)
	}
	next.epoch, next.used = f.epoch, previous == nil || (previous.used && outcome.Err != nil)
	dates, lifetime := s.dates, s.lifetime
	s.mu.Unlock()

	next.complete(previous, &outcome, dates, steps, lifetime, took)

	s.mu.Lock()
	if s.flights.of(f.key) != f {
		s.mu.Unlock()
		return
	}
	// The flight may have been outdated meanwhile.
	next.epoch = f.epoch
	s.byEntity, s.probed = outcome.ByEntity, s.probed || outcome.ByEntity || conclusive
	saved := s.keep(next.holding(withholding(next.result, f.written)), conclusive)
	if outcome.ByEntity && outcome.Used.Contacted && !next.hasDocuments() {
		s.gate.charge()
	}
	report := s.record(next, outcome, readCriteria)
	// Its own callers asked before any such write.
	f.landed, f.byEntity, s.flights.overtaken = next, outcome.ByEntity, 0
	s.makeWay(f)
	s.mu.Unlock()

	// A stalled disk must not keep the callers from their answer.
	defer time.AfterFunc(savingTime, f.finish).Stop()
	defer f.finish()
	report.Began, report.Took = began, took
	report.Saved = saved.waitFor(briefTime)
	s.origin.Landed(report)
}

// previousFor returns what an outcome for one entity replaces, and falls back on.
func (s *Source) previousFor(q load.Query) *entry {
	if q.Everything() {
		return nil
	}
	if own := s.ownEntry(q); own != nil || s.whole.lastGood() == nil {
		return own
	}
	return &entry{result: s.whole.result}
}

func (e *entry) complete(previous *entry, outcome *load.Outcome, dates *load.FeedDates, steps *load.Journal, lifetime, took time.Duration) {
	defer func() { e.steps = steps.Close() }()
	if previous.lastGood() != nil && outcome.ByEntity && previous.query != e.query {
		previous = previous.holding(previous.result.NarrowedTo(e.query))
	}
	if err := outcome.Err; err != nil {
		how := "failed: "
		if errors.Is(err, load.ErrNeedsEntity) {
			how = "passed over: "
		}
		steps.Add("script", how+err.Error())
		e.fail(previous, err, lifetime)
		return
	}
	var scale load.Scale
	if !outcome.ByEntity {
		scale = load.Scale{Weigh: e.source.origin.Weigh, MaxStale: e.source.pool.opts.MaxStale}
	}
	outcome.Result.Follow(previous.lastGood(), dates, scale, e.attemptedAt, steps.Add)
	if outcome.ByEntity {
		outcome.Result = outcome.Result.NarrowedTo(e.query)
	}
	e.succeed(previous, outcome.Result, lifetime, took)
}

// keep puts an entry where lookups find it, and a new result on its way to the disk.
func (s *Source) keep(e *entry, conclusive bool) (saved *batch) {
	loaded := e.failure == nil
	if loaded {
		s.heard.setNow()
	}
	if !s.byEntity {
		if conclusive && !s.whole.hasDocuments() {
			saved = s.dropEntitiesBesideWhole()
		}
		if s.whole = e; loaded {
			saved = s.saveCopy(e.query, e.result)
		}
		return saved
	}
	if s.whole != nil && (loaded || !s.whole.hasDocuments()) {
		s.whole, saved = nil, s.saveCopy(load.Query{}, nil)
	}
	if e.query.Everything() {
		return saved
	}
	s.keepEntity(e)
	if loaded && !e.query.ByHash {
		saved = s.saveCopy(e.query, e.result)
	}
	return saved
}

// dropEntitiesBesideWhole drops what a script left that used to ask by entity.
func (s *Source) dropEntitiesBesideWhole() *batch {
	dates := s.dates
	dropped := s.dropEntities()
	s.dates = dates
	return dropped
}
