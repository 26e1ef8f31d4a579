package engine

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/registry"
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

// Status reports on every service, in CAS's order. It starts no load.
func (e *Engine) Status() []ServiceStatus {
	cached, members := e.pool.Entities(), e.catalog.Load().members
	statuses := make([]ServiceStatus, len(members))
	for i, m := range members {
		statuses[i] = m.status(cached)
	}
	return statuses
}

func (m *member) status(cached map[*cache.Source][]*cache.Entry) ServiceStatus {
	runner := m.engine.runner
	status := ServiceStatus{
		ID: m.ID, Name: m.Name, ServiceID: m.ServiceID, File: runner.ShortPath(m.File), Location: ShownLocation(m.MetadataLocation),
	}
	failure, serving := m.Fault, false
	if s := m.source.Load(); s != nil {
		status.Script = runner.ShortPath(s.uses.handlers()[""])
		failure, serving = m.describe(&status, s, cached[s.Source])
	}
	if x := m.exception; x.Service != "" && !x.Ended(m.engine.now()) {
		status.Warnings = append([]string{x.String()}, status.Warnings...)
	}
	switch refusal := m.Refusal(m.engine.now()); {
	case refusal != nil:
		status.State, failure = StateDisabled, refusal
	case failure != nil && serving:
		status.State = StateStale
	case failure != nil:
		status.State = StateFailing
	case status.LastAttempt.IsZero():
		status.State = StateLoading
	default:
		status.State = StateOK
	}
	if failure != nil {
		status.LastError = failure.Error()
	}
	return status
}

// describe fills in what the source knows, and returns what is wrong and whether anything serves all the same.
func (m *member) describe(status *ServiceStatus, s *source, entities []*cache.Entry) (failure error, serving bool) {
	c := s.Condition(m.ownQuery())
	status.ByEntity, status.LastAttempt, status.Warnings = c.ByEntity, c.AttemptedAt, slices.Clone(s.uses.warnings())
	if c.Entry != nil && !c.ByEntity && c.Entry.Result != nil {
		status.Warnings = append(status.Warnings, c.Entry.Result.Summary().Warnings...)
	}
	if failed := m.transformFailure.Load(); failed != nil {
		status.Warnings = append(status.Warnings, "transform failed for "+(*failed).Error())
	}

	switch {
	case c.Entry != nil && m.Pinned != "":
		// Other partners' trouble on a shared source is not this one's.
		status.LastAttempt, status.NextRefresh = c.Entry.AttemptedAt, c.Entry.RefreshAt
		if failure, serving = m.ownTrouble(c.Entry); serving {
			status.count(c.Entry, true, m.engine.opts.MaxStale)
		}
	case m.Pinned != "":
		status.LastAttempt = time.Time{}
	case c.Entry != nil:
		failure, serving = m.describeEntries(status, []*cache.Entry{c.Entry}, c.Failure)
	default:
		failure, serving = m.describeEntries(status, entities, cmp.Or(c.Failure, s.probe.problem()))
	}
	if failure == nil && c.Silent && (!serving || c.ByEntity) {
		failure = cache.ErrSilent
	}
	return failure, serving
}

// ownTrouble judges a pinned service by its own entity.
func (m *member) ownTrouble(entry *cache.Entry) (failure error, serving bool) {
	if entry.Result == nil {
		return entry.Failure, false
	}
	var copyOf error
	serving, err := entry.Result.Find(m.search(m.Pinned), func(c load.Claim) (bool, error) {
		if c.Resolver.IsCopy() {
			copyOf = errors.New(c.Resolver.Failure)
		}
		return true, nil
	})
	if serving {
		return cmp.Or(entry.Failure, copyOf), true
	}
	if failure = cmp.Or(entry.Failure, err, entry.Result.Doubt()); failure != nil {
		return failure, false
	}
	return nil, entry.Result.ServesAny(m.engine.now(), m.engine.opts.MaxStale)
}

func (m *member) describeEntries(status *ServiceStatus, entries []*cache.Entry, failure error) (_ error, serving bool) {
	for _, entry := range entries {
		// An entity that nobody asks for is left to expire, which is no cause for alarm.
		matters := !status.ByEntity || entry.Used
		if matters {
			status.NextRefresh = load.Earliest(status.NextRefresh, entry.RefreshAt)
			failure = cmp.Or(failure, entry.Failure)
		}
		if entry.Result == nil {
			continue
		}
		if matters {
			failure = cmp.Or(failure, entry.Result.Summary().Problem)
		}
		if entry.Result.ServesAny(m.engine.now(), m.engine.opts.MaxStale) {
			serving = true
			status.count(entry, matters || entry.Failure != nil, m.engine.opts.MaxStale)
		}
	}
	return failure, serving
}

func (status *ServiceStatus) count(entry *cache.Entry, withDates bool, maxStale time.Duration) {
	summary := entry.Result.Summary()
	if status.ByEntity {
		status.Entities++
	} else {
		status.Entities += summary.Entities
	}
	status.Untrusted = status.Untrusted || summary.Untrusted
	if summary.Newest.After(status.LastRefresh) {
		status.LastRefresh = summary.Newest
	}
	if !withDates {
		return
	}
	staleAt := summary.Oldest.Add(maxStale)
	if entry.DueAt.After(staleAt) {
		staleAt = entry.DueAt
	}
	status.ValidUntil = load.Earliest(status.ValidUntil, summary.ValidUntil)
	status.ServesUntil = load.Earliest(load.Earliest(status.ServesUntil, summary.ServesUntil), staleAt)
}

// Cached reports whether a lookup in one service would be answered without a
// first load. A blank entityID stands for the service's listing.
func (e *Engine) Cached(service *registry.Service, entityID string) bool {
	m := e.catalog.Load().memberOf(service)
	return m != nil && m.Fault == nil && m.source.Load().Current(load.Query{EntityID: cmp.Or(entityID, m.Pinned)})
}
