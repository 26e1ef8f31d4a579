package engine

import (
	"errors"
	"iter"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

// A Held entity is one that is at hand, as it is before any transform.
type Held struct {
	Listed
	// Document holds the entry, and DocumentID changes with its content.
	Document   *metadata.Document
	DocumentID string
	// Roles are those that the service keeps and that have not expired.
	Roles metadata.Roles
}

// Held yields each entity at hand once, with the first service that has it.
// Unlike [Engine.Index], it starts no load and runs no script, and it includes
// what is cached of sources that are asked for one entity at a time.
func (e *Engine) Held(only *registry.Service) iter.Seq[Held] {
	return func(yield func(Held) bool) {
		l, err := e.newLookup(e.ctx, only)
		if err != nil {
			return
		}
		h := l.holdings()
		// Thousands of services may share a feed, so each entity finds its services, not the other way round.
		seen := map[string]bool{}
		for doc := range h.documents {
			for i := range doc.Entries {
				entityID := doc.Entries[i].ID
				if seen[entityID] {
					continue
				}
				seen[entityID] = true
				if held, ok := h.find(entityID); ok && !yield(held) {
					return
				}
			}
		}
	}
}

// holdings are the results that may serve at one moment.
type holdings struct {
	lookup
	now       time.Time
	results   map[holding]*result
	documents map[*document]bool
}

// A holding has a blank entityID for a service's whole result.
type holding struct {
	source   *source
	entityID string
}

func (l lookup) holdings() holdings {
	h := holdings{l, l.engine.now(), map[holding]*result{}, map[*document]bool{}}
	add := func(s *source, sl *slot) {
		if sl == nil || s.usable(sl, h.now) != nil {
			return
		}
		h.results[holding{s, sl.query.entityID}] = sl.good
		for _, r := range sl.good.Resolvers {
			if r.rejection == nil {
				h.documents[r.doc] = true
			}
		}
	}
	for _, s := range l.sources() {
		s.mu.Lock()
		if !s.byEntity {
			add(s, s.whole)
		}
		s.mu.Unlock()
	}
	for sl := range l.engine.slots.Values() {
		s := sl.source
		s.mu.Lock()
		if s.byEntity && sl.generation == s.generation && (l.only == nil || s == l.only) {
			add(s, sl)
		}
		s.mu.Unlock()
	}
	return h
}

// find tries the services as a lookup does.
func (h holdings) find(entityID string) (Held, bool) {
	for _, service := range h.catalog.Match(entityID) {
		if errors.Is(service.Fault, registry.ErrMatchTimeout) {
			break
		}
		s := h.catalog.byService[service]
		if h.only != nil && s != h.only {
			continue
		}
		res := h.results[holding{s, entityID}]
		if res == nil {
			res = h.results[holding{s, ""}]
		}
		refused := service.Refusal(h.now) != nil
		held, found, failed := h.findIn(s, res, entityID)
		if found {
			return held, !refused
		}
		if service.PinnedTo(entityID) && (refused || failed) {
			break
		}
	}
	return Held{}, false
}

func (h holdings) findIn(s *source, res *result, entityID string) (held Held, found, failed bool) {
	if res == nil {
		return Held{}, false, true
	}
	failed = res.doubt != nil
	for _, r := range res.candidates(entityID) {
		if !r.claims(entityID) {
			continue
		}
		if r.unusable(h.now, h.engine.opts.MaxStale) != nil {
			failed = true
			continue
		}
		entry := r.doc.Lookup(entityID)
		if entry == nil || expired(entry.ValidUntil, h.now) {
			failed = true
			continue
		}
		why, err := s.excludes(r, entry, h.now)
		if why == "" && err == nil {
			return Held{Listed{s.service, entry}, r.doc.Document, r.doc.id, entry.Roles(h.now) & s.filter.roles}, true, false
		}
		failed = failed || err != nil
	}
	return Held{}, false, failed
}
