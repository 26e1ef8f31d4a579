package engine

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/registry"
)

// A Census is all that the sources have at hand at one moment. It starts no
// load. Two that are equal say the same.
type Census struct{ table *table }

// Census waits for no load. It fails only if ctx ends or the engine is closed.
func (e *Engine) Census(ctx context.Context) (Census, error) {
	w, _ := e.newWalk(nil, nil)
	t, err := w.table(ctx)
	// A table that was cut short lacks entities.
	return Census{t}, cmp.Or(err, e.ctx.Err())
}

// Offered yields each entity as its sources give it, and whether it is at hand only because someone asked for it.
func (v Census) Offered() iter.Seq2[*Located, bool] {
	return func(yield func(*Located, bool) bool) {
		s := v.table.snapshot
		cached := map[string]bool{}
		for _, entries := range s.engine.pool.Entities() {
			for _, entry := range entries {
				cached[entry.Query.EntityID] = true
			}
		}
		for i := range v.table.Entities {
			row := &v.table.Entities[i]
			if delete(cached, row.ID); row.Offered() != nil && !yield(row.Offered(), false) {
				return
			}
		}
		for entityID := range cached {
			if f := s.entity(entityID, s); f.found && f.Offered() != nil && !yield(f.Offered(), true) {
				return
			}
		}
	}
}

// Listed returns an entity as its sources give it, if it can be listed, or nil.
func (v Census) Listed(entityID string) *Located {
	if i := slices.IndexFunc(v.table.Entities, func(row Located) bool { return row.ID == entityID }); i >= 0 {
		return v.table.Entities[i].Offered()
	}
	return nil
}

// Lacks reports whether it is certain that a service no longer gives an entity, and as of when that is known.
func (v Census) Lacks(serviceID int64, entityID string) (asOf time.Time, certain bool) {
	s := v.table.snapshot
	m := s.catalog.byID[serviceID]
	if m == nil {
		// A definition that cannot be read may be this service's.
		unread := slices.ContainsFunc(s.catalog.Problems(), func(p registry.Problem) bool { return !p.Warning })
		return s.engine.created, s.catalog.Incomplete() == nil && !unread
	}
	h := *s.byMember[m]
	if h.refused || !m.Matches(entityID) {
		return s.engine.created, true
	}
	if h.view.ByEntity && entityID != m.Pinned {
		h.view, _, h.err = m.peek(load.Query{EntityID: entityID})
	}
	if h.err != nil {
		return time.Time{}, false
	}
	f := m.findIn(h.view, entityID, nil, s.formOf)
	// Another service may refuse what this one still holds.
	return h.view.Result.LoadedAt, f.err == nil && (!f.found || errors.Is(s.entity(entityID, s).err, ErrNotFound))
}
