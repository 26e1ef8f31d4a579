package engine

import (
	"context"
	"errors"
	"iter"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

// A Listing is what is served at one moment. It must not be changed.
type Listing struct {
	// Digest changes with any entity's content, dates or trust.
	Digest   [32]byte
	Entities []Located
	// Failures say why services or entities are left out.
	Failures []error
	// Missing says which whole sources are left out: what they hold is not known.
	Missing []error

	from *snapshot
}

// List returns every entity that can be listed, as a lookup would give it. If
// only is not nil, no other service is asked. While nothing changes, it returns
// the same listing, and reads no entity.
func (e *Engine) List(ctx context.Context, only *registry.Service) (*Listing, error) {
	w, err := e.newWalk(only, nil)
	if err != nil {
		return nil, err
	}
	// A client would take what is left for all that there is.
	if failures := w.incomplete(); failures != nil {
		return nil, failures[0]
	}
	w.awaitLoads(ctx)
	t, err := w.table(ctx)
	if err == nil && e.ctx.Err() != nil {
		err = cache.ErrClosed
	}
	if err != nil {
		return nil, err
	}
	return &t.Listing, ctx.Err()
}

// ResumeLedger is for a command that lists everything again and again. Called before
// any lookup, it takes up what the last run under this name worked out, so that only changed
// entities are parsed and transformed. save keeps this run's for the next, and comes last.
func (e *Engine) ResumeLedger(name string) (save func()) { return e.forms.Resume(name) }

// All yields each listed entity once, as a lookup would give it. An entity or
// service that fails yields an error, and the listing goes on.
func (e *Engine) All(ctx context.Context, only *registry.Service) iter.Seq2[Entity, error] {
	return func(yield func(Entity, error) bool) {
		w, err := e.newWalk(only, nil)
		if err != nil {
			yield(Entity{}, err)
			return
		}
		if w.awaitLoads(ctx); ctx.Err() != nil {
			yield(Entity{}, ctx.Err())
			return
		}
		s := w.snapshot(e.forms.Of)
		for _, err := range s.failures() {
			if !yield(Entity{}, err) {
				return
			}
		}
		for entityID := range s.candidates() {
			if ctx.Err() != nil {
				yield(Entity{}, ctx.Err())
				return
			}
			f := s.entity(entityID, s)
			entity, err := Entity{}, f.err
			if f.found {
				entity, err = f.Read()
			}
			if (f.found || f.spoilt) && !errors.Is(err, ErrNotFound) && !yield(entity, err) {
				return
			}
		}
	}
}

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
		w, err := e.newWalk(only, nil)
		if err != nil {
			yield(Listed{}, err)
			return
		}
		if failures := w.incomplete(); failures != nil && !yield(Listed{}, failures[0]) {
			return
		}
		feeds := map[*load.Result][]error{}
		for _, m := range w.members() {
			if m.Refusal(e.now()) == nil && !m.index(ctx, feeds, yield) {
				return
			}
		}
	}
}

func (m *member) index(ctx context.Context, feeds map[*load.Result][]error, yield func(Listed, error) bool) bool {
	service := m.Service.Service
	v, err := m.review(ctx)
	for _, missing := range m.missingFromListing(v, err, feeds) {
		if !yield(Listed{Service: service}, m.failed(missing)) {
			return false
		}
	}
	if err != nil {
		return true
	}
	for c := range m.admitted(v.Result) {
		if !yield(Listed{service, c.Entry()}, nil) {
			return false
		}
	}
	return true
}

// review waits for the end of any load that the service needs.
func (m *member) review(ctx context.Context) (cache.View, error) {
	return m.get(ctx, cache.Ask{Query: m.ownQuery(), Purpose: cache.Review, Expected: true})
}

// admitted yields the claims in a result that the service matches and its filters let pass.
func (m *member) admitted(res *load.Result) iter.Seq[load.Claim] {
	return func(yield func(load.Claim) bool) {
		seen, more := map[string]bool{}, true
		for entityID := range m.entityIDsIn(res) {
			if seen[entityID] || !m.Matches(entityID) {
				continue
			}
			seen[entityID] = true
			_, _ = res.Find(m.search(entityID), func(c load.Claim) (bool, error) {
				more = yield(c)
				return true, nil
			})
			if !more {
				return
			}
		}
	}
}
