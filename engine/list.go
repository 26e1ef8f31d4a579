package engine

import (
	"context"
	"errors"
	"iter"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

// A Listed entity is one that a service's metadata holds and its filters let pass.
type Listed struct {
	Service *registry.Service
	// Entry belongs to a document's index and must not be changed.
	Entry *metadata.Entry
}

// Index yields what can be listed, without reading or transforming any entity.
// A service that fails yields an error, and the listing goes on. A source that
// is asked for one entity at a time is listed only where its service is pinned.
func (e *Engine) Index(ctx context.Context, only *registry.Service) iter.Seq2[Listed, error] {
	return func(yield func(Listed, error) bool) {
		l, err := e.newLookup(ctx, only)
		if err != nil {
			yield(Listed{}, err)
			return
		}
		for _, s := range l.sources() {
			if s.service.Refusal(e.now()) == nil && !s.list(ctx, yield) {
				return
			}
		}
	}
}

// All yields each listed entity once, as a lookup would give it. An entity or
// service that fails yields an error, and the listing goes on.
func (e *Engine) All(ctx context.Context, only *registry.Service) iter.Seq2[Entity, error] {
	return func(yield func(Entity, error) bool) {
		l, err := e.newLookup(ctx, only)
		if err != nil {
			yield(Entity{}, err)
			return
		}
		l.listing = true
		seen := map[string]bool{}
		for listed, err := range e.Index(ctx, only) {
			var entity Entity
			if err == nil {
				if seen[listed.Entry.ID] {
					continue
				}
				seen[listed.Entry.ID] = true
				entity, err = l.entity(listed.Entry.ID)
			}
			if ctx.Err() != nil {
				yield(Entity{}, ctx.Err())
				return
			}
			if !errors.Is(err, ErrNotFound) && !yield(entity, err) {
				return
			}
		}
	}
}

func (s *source) list(ctx context.Context, yield func(Listed, error) bool) bool {
	v, err := s.current(ctx, s.defaultQuery(), false)
	if errors.Is(err, errNeedsEntity) {
		return true
	}
	if err == nil && !v.result.servesAny(s.engine.now(), s.engine.opts.MaxStale) {
		err = v.doubt()
	}
	if err != nil {
		return yield(Listed{Service: s.service}, inService(s.service, err))
	}
	for _, r := range v.result.Resolvers {
		// A feed that is left out is too much to pass over in silence.
		err := r.unusable(s.engine.now(), s.engine.opts.MaxStale)
		if err != nil && r.aggregate() && !yield(Listed{Service: s.service}, inService(s.service, err)) {
			return false
		}
	}
	for entry := range s.admitted(v.result) {
		if !yield(Listed{s.service, entry}, nil) {
			return false
		}
	}
	return true
}

// admitted yields the entries of a result that the service matches and lets pass.
func (s *source) admitted(res *result) iter.Seq[*metadata.Entry] {
	return func(yield func(*metadata.Entry) bool) {
		now := s.engine.now()
		// Thousands of pinned services may share a feed, and each would run its pattern on every entry.
		matches := pick(s.service.Pinned != "", s.service.PinnedTo, s.service.Matches)
		for _, r := range res.Resolvers {
			if r.unusable(now, s.engine.opts.MaxStale) != nil {
				continue
			}
			for i := range r.doc.Entries {
				entry := &r.doc.Entries[i]
				if !matches(entry.ID) || expired(entry.ValidUntil, now) {
					continue
				}
				if why, err := s.excludes(r, entry, now); why == "" && err == nil && !yield(entry) {
					return
				}
			}
		}
	}
}
