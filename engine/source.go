package engine

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/disk"
	"github.com/samlark/samlark/engine/internal/load"
)

// logSpacing keeps a flood of failing lookups from becoming a flood of log lines.
const logSpacing = 10 * time.Second

// A source joins one cache to the script runs that fill it, for the services that share them.
type source struct {
	*cache.Source
	engine *Engine
	family *family
	copies *disk.Copies
	terms  atomic.Pointer[terms]
	uses   dependencies
	probe  probe
	// failures are those of the operator's scripts in the latest load.
	failures atomic.Pointer[[]load.Failure]

	// logged is what the log has been told.
	logged struct {
		sync.Mutex
		at        time.Time
		documents string
	}
}

func newSource(e *Engine, f *family, copies *disk.Copies, t *terms) *source {
	s := &source{engine: e, family: f, copies: copies}
	s.Source = e.pool.NewSource(s, copies, e.opts.Lifetime)
	s.setTerms(t)
	return s
}

// setTerms gives the source the shortest lifetime that any of its services asks for.
func (s *source) setTerms(t *terms) {
	var shortest time.Duration
	for _, m := range t.members {
		lifetime := m.Expiration
		if lifetime <= 0 {
			lifetime = s.engine.opts.Lifetime
		}
		if shortest == 0 || lifetime < shortest {
			shortest = lifetime
		}
	}
	s.SetLifetime(shortest)
	s.terms.Store(t)
	s.Regrouped()
}

func (s *source) members() []*member { return s.terms.Load().members }

// inherit gives a new source another's results to fall back on.
func (s *source) inherit(from *source) {
	if from.copies.Name() != s.copies.Name() {
		s.copies.Inherit(from.copies, s.ownCopies())
	}
	s.uses.recall(from.uses.provenance())
	s.Inherit(from.Source)
	s.Invalidate()
}

// ownCopies lists the copies that the source's services can use, or returns nil for all.
func (s *source) ownCopies() []string {
	keys := []string{cache.CopyKey(load.Query{})}
	for _, m := range s.members() {
		if m.Pinned == "" {
			return nil
		}
		keys = append(keys, cache.CopyKey(m.ownQuery()))
	}
	return keys
}

// log names the first of the source's services.
func (s *source) log() *slog.Logger {
	members := s.members()
	if len(members) > 1 {
		return s.engine.log.With("service", members[0].Name, "services", len(members))
	}
	return s.engine.log.With("service", members[0].Name)
}

// request is for a run that stands for all the source's services.
func (s *source) request(base load.Request) load.Request {
	base.Service, base.Handlers, base.Log = s.members()[0].Service, s.uses.handlers(), s.log()
	return base
}

// Load implements [cache.Origin].
func (s *source) Load(ctx context.Context, request load.Request) load.Outcome {
	e := s.engine
	request = s.request(request)
	if path, ok := e.runner.KeyFile(request.Service); ok {
		// A new key must take effect even while this load hangs.
		e.watch(s.uses.addFiles([]string{path}), time.Now())
	}
	settled, waiting := 0, request.Waiting
	request.Waiting = func(soFar load.Outcome) func() {
		// Services that the run does not hold for must not wait for its end.
		if read := soFar.Used.ServiceFields(); len(read) > settled {
			settled = len(read)
			e.sharing.split(s, request.Service, read)
		}
		return waiting(soFar)
	}
	began, known := time.Now(), s.uses.provenance().Stores
	outcome := e.runner.Run(ctx, request)
	if s.missedWrite(outcome.Used.Stores, known, began) {
		request.Fresh = time.Now()
		outcome = e.runner.Run(ctx, request)
	}
	if !e.sharing.split(s, request.Service, outcome.Used.ServiceFields()) {
		outcome.Err = cache.ErrMoved
	}
	return outcome
}

// Revive implements [cache.Origin].
func (s *source) Revive(content []byte) (res *load.Result, trust string) {
	runner, service := s.engine.runner, s.members()[0].Service
	if res = runner.Decode(content, service); res == nil {
		return nil, ""
	}
	return res, runner.LocalTrust(service)
}

// Recall implements [cache.Origin].
func (s *source) Recall(content []byte) {
	if content != nil {
		s.uses.recall(load.ProvenanceOf(content))
	}
}

// Landed implements [cache.Origin].
func (s *source) Landed(report cache.Report) {
	e := s.engine
	e.watch(s.uses.add(report.Used, report.Err == nil && !report.ByEntity), report.Began)
	if s.uses.setPassedOver(report.PassedOver) {
		for _, warning := range report.PassedOver {
			s.log().Warn("a script's supports function failed", "error", warning)
		}
	}
	if !report.ByEntity || report.Serving {
		for _, m := range s.members() {
			m.transformFailure.Store(nil)
		}
	}
	e.ledger.changed()
	s.failures.Store(&report.Used.Failures)
	if !errors.Is(report.Err, load.ErrNeedsEntity) {
		if report.Problem == nil {
			s.probe.note(nil)
		}
		s.logLoad(report)
	}
	if report.Saved && report.Problem == nil && !report.ByEntity {
		e.sharing.join(s, report.Used.ServiceFields())
	}
}

func (s *source) logLoad(report cache.Report) {
	took := report.Took.Round(time.Millisecond)
	switch {
	case report.Problem != nil:
		if s.logIsDue() || !report.ByEntity || !report.FailedBefore {
			s.log().Warn("load failed", "error", report.Problem, "lastGoodCopy", report.Serving)
		}
	case report.ByEntity:
		s.log().Debug("loaded", "entity", report.Query.String(), "found", report.Result.HasDocuments(), "took", took)
	case s.documentsChanged(report.Result) || report.FailedBefore:
		log, summary := s.log(), report.Result.Summary()
		log.Info("loaded", "documents", len(report.Result.Resolvers), "entities", summary.Entities, "took", took)
		for _, warning := range summary.Warnings {
			log.Warn(warning)
		}
	}
}

func (s *source) logIsDue() bool {
	s.logged.Lock()
	defer s.logged.Unlock()
	due := time.Since(s.logged.at) > logSpacing
	if due {
		s.logged.at = time.Now()
	}
	return due
}

func (s *source) documentsChanged(res *load.Result) bool {
	var ids []byte
	for _, r := range res.Resolvers {
		ids = append(ids, r.Document...)
	}
	documents := disk.Digest(string(ids))
	s.logged.Lock()
	defer s.logged.Unlock()
	changed := documents != s.logged.documents
	s.logged.documents = documents
	return changed
}
