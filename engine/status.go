package engine

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/engine/registry"
)

const (
	maxWarnings = 50
	// logSpacing keeps a flood of failing lookups from becoming a flood of log lines.
	logSpacing = 10 * time.Second
)

// The states of a service.
const (
	StateOK = "ok"
	// StateStale serves a last good copy while its source fails.
	StateStale = "stale"
	// StateFailing has nothing to serve.
	StateFailing  = "failing"
	StateLoading  = "loading"
	StateDisabled = "disabled"
)

// ServiceStatus is one service's health.
type ServiceStatus struct {
	ID        int64  `json:"id"`
	Name      string `json:"name"`
	ServiceID string `json:"serviceId"`
	File      string `json:"file"`
	Location  string `json:"location"`
	Script    string `json:"script,omitempty"`
	State     string `json:"state"`
	// ByEntity is set if the script is run for each entity; Entities then counts those cached.
	ByEntity bool `json:"byEntity"`
	// Entities counts what the documents hold, before any filter.
	Entities int `json:"entities"`
	// Untrusted is set if something came over a network with neither TLS nor a signature.
	Untrusted   bool      `json:"untrusted"`
	LastRefresh time.Time `json:"lastRefresh,omitzero"`
	LastAttempt time.Time `json:"lastAttempt,omitzero"`
	NextRefresh time.Time `json:"nextRefresh,omitzero"`
	// ValidUntil is the earliest of the documents'.
	ValidUntil time.Time `json:"validUntil,omitzero"`
	// ServesUntil is when the first document stops serving if no refresh succeeds.
	ServesUntil time.Time `json:"servesUntil,omitzero"`
	LastError   string    `json:"lastError,omitempty"`
	Warnings    []string  `json:"warnings,omitempty"`
}

// health is how a source's latest load went. Its source's mutex guards it.
type health struct {
	attemptedAt time.Time
	loggedAt    time.Time
	failure     error
	// failures counts those in a row. The latest load was for query, and reached is whether its script read it.
	failures   int
	query      query
	reached    bool
	passedOver []string
	// transformFailure lasts until a transform succeeds or the service loads again.
	transformFailure error
	// documents is the digest of what was last reported as loaded.
	documents string
}

// report records and logs how a load went.
func (s *source) report(r *run, sl *slot, stopped bool, took time.Duration) {
	h := &s.health
	failedBefore := h.failure != nil
	if stopped && failedBefore && h.reached && h.query != sl.query {
		// A run that asked nobody says nothing of an outage.
		return
	}
	h.attemptedAt, h.failure, h.transformFailure = sl.attemptedAt, nil, nil
	h.query, h.reached, h.failures = sl.query, r.readCriteria, pick(failedBefore, h.failures, 0)
	if !slices.Equal(h.passedOver, r.warnings) {
		for _, warning := range r.warnings {
			s.log.Warn("a script's supports function failed", "error", warning)
		}
	}
	h.passedOver = r.warnings
	if stopped {
		return
	}
	s.engine.counters.loads.Add(1)
	if h.failure = sl.problem(); h.failure != nil {
		h.failures++
		s.engine.counters.failedLoads.Add(1)
		if !s.byEntity || !failedBefore || time.Since(h.loggedAt) > logSpacing {
			h.loggedAt = time.Now()
			s.log.Warn("load failed", "error", h.failure, "lastGoodCopy", s.serves(sl))
		}
		return
	}
	if s.byEntity {
		s.log.Debug("loaded", "entity", sl.query.String(), "found", !sl.good.barren(), "took", took.Round(time.Millisecond))
		return
	}
	var ids []byte
	for _, each := range sl.good.Resolvers {
		ids = append(ids, each.Document...)
	}
	if loaded := digest(string(ids)); loaded != h.documents || failedBefore {
		h.documents = loaded
		s.log.Info("loaded", "documents", len(sl.good.Resolvers), "entities", sl.good.entities(), "took", took.Round(time.Millisecond))
		for _, warning := range sl.good.warnings() {
			s.log.Warn(warning)
		}
	}
}

func (s *source) reportTransform(entityID string, err error) {
	h := &s.health
	if err == nil {
		return
	}
	h.transformFailure = fmt.Errorf("%s: %w", entityID, err)
	if time.Since(h.loggedAt) > logSpacing {
		h.loggedAt = time.Now()
		s.log.Warn("transform failed", "entity", entityID, "error", err)
	}
}

// problem is why a slot holds less than its source was to give.
func (sl *slot) problem() error {
	if sl.failure != nil || sl.good == nil {
		return sl.failure
	}
	if sl.good.doubt != nil {
		return sl.good.doubt
	}
	if i := slices.IndexFunc(sl.good.Resolvers, (*resolver).carried); i >= 0 {
		return errors.New(sl.good.Resolvers[i].Failure)
	}
	return nil
}

func (s *source) serves(sl *slot) bool {
	now := s.engine.now()
	return s.usable(sl, now) == nil && sl.good.servesAny(now, s.engine.opts.MaxStale)
}

func (res *result) entities() (count int) {
	for _, r := range res.Resolvers {
		if r.rejection == nil {
			count += len(r.doc.Entries)
		}
	}
	return count
}

func (res *result) warnings() (warnings []string) {
	for _, r := range res.Resolvers {
		switch {
		case r.rejection != nil:
			warnings = append(warnings, "skipped "+r.rejection.Error())
		case r.carried():
			warnings = append(warnings, "kept the last good copy of "+r.Failure)
		}
	}
	for _, r := range res.Resolvers {
		if r.rejection != nil {
			continue
		}
		for _, warning := range slices.Concat(r.warnings, r.doc.Warnings) {
			warnings = append(warnings, r.Origin+": "+warning)
		}
	}
	if len(warnings) > maxWarnings {
		return append(warnings[:maxWarnings], fmt.Sprintf("%d further warnings are not shown", len(warnings)-maxWarnings))
	}
	return warnings
}

// Status reports on every service, in CAS's order. It starts no load.
func (e *Engine) Status() []ServiceStatus {
	cached := map[*source][]*slot{}
	for sl := range e.slots.Values() {
		cached[sl.source] = append(cached[sl.source], sl)
	}
	sources := e.catalog.Load().sources
	statuses := make([]ServiceStatus, len(sources))
	for i, s := range sources {
		statuses[i] = s.status(cached[s])
	}
	return statuses
}

func (s *source) status(slots []*slot) ServiceStatus {
	s.mu.Lock()
	defer s.mu.Unlock()
	e, service := s.engine, s.service
	status := ServiceStatus{
		ID: service.ID, Name: service.Name, ServiceID: service.ServiceID, File: e.shortPath(service.File),
		Location: ShownLocation(service.MetadataLocation), Script: e.shortPath(s.uses.handlers()[""]),
		ByEntity: s.byEntity, LastAttempt: s.health.attemptedAt, Warnings: slices.Clone(s.health.passedOver),
	}
	if !s.byEntity && s.whole != nil {
		slots = []*slot{s.whole}
		if s.whole.good != nil {
			status.Warnings = append(status.Warnings, s.whole.good.warnings()...)
		}
	}
	if s.health.transformFailure != nil {
		status.Warnings = append(status.Warnings, "transform failed for "+s.health.transformFailure.Error())
	}

	failure, serving := s.health.failure, false
	for _, sl := range slots {
		if s.byEntity && sl.generation != s.generation {
			continue
		}
		if !s.byEntity || sl.used {
			status.NextRefresh = earliest(status.NextRefresh, sl.refreshAt)
			failure = pick(failure == nil, sl.problem(), failure)
		}
		if s.serves(sl) {
			serving = true
			status.count(sl, e.opts.MaxStale)
		}
	}

	refusal := service.Refusal(e.now())
	switch {
	case refusal != nil:
		status.State, failure = StateDisabled, refusal
	case service.Fault != nil:
		status.State, failure = StateFailing, service.Fault
	case failure != nil:
		status.State = pick(serving, StateStale, StateFailing)
	case s.health.attemptedAt.IsZero():
		status.State = StateLoading
	default:
		status.State = StateOK
	}
	if failure != nil {
		status.LastError = failure.Error()
	}
	return status
}

func (status *ServiceStatus) count(sl *slot, maxStale time.Duration) {
	for _, r := range sl.good.Resolvers {
		if r.rejection != nil {
			continue
		}
		status.Entities += pick(status.ByEntity, 1, len(r.doc.Entries))
		status.Untrusted = status.Untrusted || (r.Unprotected && !r.Signed)
		status.LastRefresh = pick(r.LoadedAt.After(status.LastRefresh), r.LoadedAt, status.LastRefresh)
		// An entity that nobody asks for is left to expire, which is no cause for alarm.
		if status.ByEntity && !sl.used && sl.failure == nil && sl.source.service.Pinned == "" {
			continue
		}
		staleAt := r.LoadedAt.Add(maxStale)
		status.ValidUntil = earliest(status.ValidUntil, r.doc.ValidUntil)
		status.ServesUntil = earliest(earliest(status.ServesUntil, r.validUntil()), pick(sl.dueAt.After(staleAt), sl.dueAt, staleAt))
	}
}

// earliest takes the zero time for never.
func earliest(a, b time.Time) time.Time {
	return pick(a.IsZero() || (!b.IsZero() && b.Before(a)), b, a)
}

type counters struct {
	found, notFound, failed   atomic.Uint64
	hits                      atomic.Uint64
	loads, failedLoads        atomic.Uint64
	scriptCalls, scriptErrors atomic.Uint64
}

func (c *counters) countLookup(err error) {
	switch {
	case err == nil:
		c.found.Add(1)
	case errors.Is(err, ErrNotFound):
		c.notFound.Add(1)
	default:
		c.failed.Add(1)
	}
}

func (c *counters) countHit(hit bool) {
	if hit {
		c.hits.Add(1)
	}
}

// Stats counts what the engine has done since it was made.
type Stats struct {
	// Found, NotFound and Failed count lookups.
	Found    uint64 `json:"found"`
	NotFound uint64 `json:"notFound"`
	Failed   uint64 `json:"failed"`
	// Hits counts the times that a service answered without waiting for a load.
	Hits          uint64 `json:"hits"`
	Loads         uint64 `json:"loads"`
	FailedLoads   uint64 `json:"failedLoads"`
	ScriptCalls   uint64 `json:"scriptCalls"`
	ScriptErrors  uint64 `json:"scriptErrors"`
	Parses        uint64 `json:"parses"`
	Verifications uint64 `json:"verifications"`
	// DiskErrors counts failed writes to the data folder, and DiskProblem says why a service has no copy there.
	DiskErrors   uint64 `json:"diskErrors"`
	DiskProblem  string `json:"diskProblem,omitempty"`
	DamagedFiles uint64 `json:"damagedFiles"`
}

// Stats returns the counters.
func (e *Engine) Stats() Stats {
	c := &e.counters
	stats := Stats{
		Found: c.found.Load(), NotFound: c.notFound.Load(), Failed: c.failed.Load(), Hits: c.hits.Load(),
		Loads: c.loads.Load(), FailedLoads: c.failedLoads.Load(), ScriptCalls: c.scriptCalls.Load(), ScriptErrors: c.scriptErrors.Load(),
		Parses: e.documents.parses.Load(), Verifications: e.documents.verifications.Load(),
		DiskErrors: e.disk.writeErrors.Load(), DamagedFiles: e.disk.damagedFiles.Load(),
	}
	if e.opts.DiskFaults != nil {
		failedWrites, damagedFiles := e.opts.DiskFaults()
		stats.DiskErrors += failedWrites
		stats.DamagedFiles += damagedFiles
	}
	for _, s := range e.catalog.Load().sources {
		s.mu.Lock()
		problem := s.copies.problem
		s.mu.Unlock()
		if problem != nil {
			stats.DiskProblem = fmt.Sprintf("service %s has no last good copy for a restart: %v", Label(s.service), problem)
			break
		}
	}
	return stats
}

// Cached reports whether a lookup in one service would be answered without a
// first load. A blank entityID stands for the service's listing.
func (e *Engine) Cached(service *registry.Service, entityID string) bool {
	s := e.catalog.Load().sourceOf(service)
	if s == nil {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	sl := s.slotFor(pick(entityID == "", s.defaultQuery(), query{entityID: entityID}))
	return sl != nil && sl.epoch == s.epoch && s.usable(sl, e.now()) == nil
}
