package engine

import (
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/registry"
)

// A member is one service, as one of those that share a source.
type member struct {
	*load.Service
	engine    *Engine
	exception Exception
	// source is nil for a service with a Fault. It changes when its script turns out to tell services apart.
	source atomic.Pointer[source]
	// transformFailure is the latest, until the source loads again.
	transformFailure atomic.Pointer[error]
}

// ownQuery is what to ask when no lookup says.
func (m *member) ownQuery() load.Query { return load.Query{EntityID: m.Pinned} }

// wanted reports whether the service is worth loading unasked.
func (m *member) wanted() bool { return m.Fault == nil && m.Refusal(m.engine.now()) == nil }

func (m *member) failed(err error) error { return inService(m.Service.Service, err) }

// A catalog is one reading of the services. It does not change.
type catalog struct {
	*registry.Registry
	members   []*member
	byService map[*registry.Service]*member
	byID      map[int64]*member
	// patterns are the members that are pinned to no entity.
	patterns []*member
}

// Registry returns the services as last read.
func (e *Engine) Registry() *registry.Registry { return e.catalog.Load().Registry }

// Service finds a service by its number or name. A blank one gives nil, which lookups take for all.
func (e *Engine) Service(idOrName string) (*registry.Service, error) {
	if idOrName == "" {
		return nil, nil
	}
	return e.catalog.Load().find(idOrName)
}

func (c *catalog) find(idOrName string) (*registry.Service, error) {
	if service := c.Find(idOrName); service != nil {
		return service, nil
	}
	if err := c.Incomplete(); err != nil {
		return nil, fmt.Errorf("could not find out whether there is a service %q: %w", idOrName, err)
	}
	return nil, fmt.Errorf("service %q %w", idOrName, ErrNotFound)
}

// memberOf also takes a service from an earlier reading.
func (c *catalog) memberOf(service *registry.Service) *member {
	if m, ok := c.byService[service]; ok {
		return m
	}
	return c.byID[service.ID]
}

// reloadServices keeps the member of each unchanged service.
func (e *Engine) reloadServices() {
	old := e.catalog.Load()
	first := old == nil
	if first {
		old = &catalog{}
	}
	next := &catalog{Registry: registry.Load(e.opts.ServicesDir, e.opts.Registry, old.Registry), byService: map[*registry.Service]*member{}, byID: map[int64]*member{}}
	added := 0
	for _, service := range next.Services() {
		m := old.byService[service]
		if m == nil {
			m = e.newMember(service)
			added++
		}
		next.members, next.byService[service] = append(next.members, m), m
		if next.byID[service.ID] == nil {
			next.byID[service.ID] = m
		}
		if service.Pinned == "" {
			next.patterns = append(next.patterns, m)
		}
	}
	e.sharing.update(old.members, next.members, func() { e.catalog.Store(next) })
	e.ledger.changed()

	for _, problem := range next.Problems() {
		if first || !slices.Contains(old.Problems(), problem) {
			level := slog.LevelError
			if problem.Warning {
				level = slog.LevelWarn
			}
			e.log.Log(e.ctx, level, "service definition has a problem", "file", e.runner.ShortPath(problem.File), "line", problem.Line, "error", problem.Message)
		}
	}
	if !first && (added > 0 || len(next.members) != len(old.members)) {
		e.log.Info("services reloaded", "services", len(next.members))
	}
}
