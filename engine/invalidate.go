package engine

import (
	"cmp"
	"time"
)

// An Invalidation says which cache entries to load anew. Its zero value means all.
type Invalidation struct {
	// Service narrows it to one service, by number or name.
	Service string `json:"service,omitempty"`
	// EntityID narrows it to one entity of a Service that is asked by entity.
	EntityID string `json:"entityId,omitempty"`
	// Store narrows it to the services that read a store.
	Store string `json:"store,omitempty"`
	// Purge drops the last good copies too.
	Purge bool `json:"purge,omitempty"`
}

// Invalidate makes the next lookup ask the origin. It fails if a purge leaves
// copies on a disk that cannot be written; this engine no longer uses them.
func (e *Engine) Invalidate(what Invalidation) error {
	c := e.catalog.Load()
	sources := c.sources
	if what.Service != "" {
		service, err := c.find(what.Service)
		if err != nil {
			return err
		}
		sources = []*source{c.byService[service]}
	}
	// One instant for all lets the services of one aggregate share the new fetch.
	fresh := time.Now()
	var failure error
	for _, s := range sources {
		failure = cmp.Or(failure, s.invalidate(what, fresh))
	}
	return failure
}

// Revalidate has everything loaded anew, on the mere chance that it changed. So
// unlike [Engine.Invalidate], it makes no login wait for a federation.
func (e *Engine) Revalidate() {
	fresh := time.Now()
	for _, s := range e.catalog.Load().sources {
		s.mu.Lock()
		s.fresh = fresh
		s.outdate(false)
		s.mu.Unlock()
	}
	e.wakeUp()
}

func (s *source) invalidate(what Invalidation, fresh time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	// Until a run has ended well, nobody knows which stores it reads.
	known := s.probed && len(s.flights) == 0 && s.health.failure == nil
	if what.Store != "" && known && !s.uses.stores[what.Store] {
		return nil
	}
	s.fresh = fresh
	if what.Service != "" && what.EntityID != "" {
		if q := (query{entityID: what.EntityID}); s.slotFor(q) != s.whole || s.byEntity {
			return s.invalidateEntity(q, what.Purge)
		}
	}
	s.outdate(true)
	if !what.Purge {
		return nil
	}
	s.cancelFlights()
	s.whole = nil
	return s.dropEntities()
}

func (s *source) invalidateEntity(q query, purge bool) error {
	for _, each := range []query{q, {hash: q.sum(), byHash: true}} {
		if f := s.flights[each]; f != nil {
			f.cancel()
			delete(s.flights, each)
		}
		s.engine.misses.Invalidate(s.keyOf(each))
	}
	if purge {
		s.engine.slots.Invalidate(s.keyOf(q))
		return s.copies.remove(q)
	}
	if sl := s.entitySlot(q); sl != nil {
		sl.epoch, sl.restored = 0, false
	}
	return nil
}

// outdate has every slot loaded again, and keeps it as the fallback. Unless it
// is urgent, the service's whole result goes on serving meanwhile. The caller holds s.mu.
func (s *source) outdate(urgent bool) {
	pending := s.whole != nil && s.whole.epoch != s.epoch
	s.urgent = urgent || (s.urgent && pending)
	s.epoch++
}

func (s *source) cancelFlights() {
	for _, f := range s.flights {
		f.cancel()
	}
	clear(s.flights)
}
