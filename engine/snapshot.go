package engine

import (
	"context"
	"errors"
	"iter"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/load"
)

// maxAwaited is how many loads one listing waits for at a time.
const maxAwaited = 16

// A snapshot is what the services of a walk have at hand at one moment. As an asker it starts no load.
type snapshot struct {
	walk
	// holdings has one for each member, in order.
	holdings []holding
	// These stand for what the holdings do not show.
	entityChanges, formChanges, decisions uint64

	byMember map[*member]*holding
	formOf   formFinder
}

// A holding is what one service has for its own query.
type holding struct {
	view    cache.View
	err     error
	refused bool
}

func (m *member) holding() (h holding, settled bool) {
	h.view, settled, h.err = m.peek(m.ownQuery())
	h.view.Steps, h.refused = nil, m.Refusal(m.engine.now()) != nil
	// A pattern that is switched off is still loaded, since it refuses what it holds.
	return h, settled || (h.refused && m.Pinned != "")
}

func (h holding) same(other holding) bool {
	return h.view.Result == other.view.Result && h.view.Outdated == other.view.Outdated && h.refused == other.refused &&
		sameError(h.view.Failure, other.view.Failure) && sameError(h.err, other.err)
}

func sameError(a, b error) bool {
	return errors.Is(a, b) || (a != nil && b != nil && a.Error() == b.Error())
}

// awaitLoads starts the loads that a listing needs, and waits as long as the cache says.
func (w walk) awaitLoads(ctx context.Context) {
	var loads errgroup.Group
	loads.SetLimit(maxAwaited)
	asked := map[*source]bool{}
	for _, m := range w.members() {
		h, settled := m.holding()
		if s := m.source.Load(); settled || (asked[s] && h.err == nil && !h.view.ByEntity) {
			continue
		}
		asked[m.source.Load()] = true
		loads.Go(func() error {
			_, _ = m.get(ctx, cache.Ask{Query: m.ownQuery(), Purpose: cache.Listing, Expected: true})
			return nil
		})
	}
	_ = loads.Wait()
}

func (w walk) snapshot(formOf formFinder) *snapshot {
	members := w.members()
	s := &snapshot{
		walk: w, formOf: formOf, holdings: make([]holding, len(members)), byMember: make(map[*member]*holding, len(members)),
		entityChanges: w.engine.pool.EntityChanges.Load(), formChanges: w.engine.forms.Changes.Load(), decisions: w.engine.decisions(),
	}
	for i, m := range members {
		s.holdings[i], _ = m.holding()
		s.byMember[m] = &s.holdings[i]
	}
	return s
}

// known is the snapshot that does no work.
func (w walk) known() *snapshot {
	w.runsNoScript = true
	return w.snapshot(w.engine.knownForm)
}

// current reports whether a new snapshot would be the same.
func (s *snapshot) current() bool {
	e := s.engine
	if s.catalog != e.catalog.Load() || s.entityChanges != e.pool.EntityChanges.Load() || s.formChanges != e.forms.Changes.Load() ||
		s.decisions != e.decisions() {
		return false
	}
	for i, m := range s.members() {
		if now, _ := m.holding(); !now.same(s.holdings[i]) {
			return false
		}
	}
	return true
}

func (s *snapshot) ask(t turn) finding {
	h := *s.byMember[t.member]
	if h.view.ByEntity && t.entityID != t.Pinned {
		// A source that would be asked once for each entity listed is passed over, but for what it has been asked.
		if h.view, _, h.err = t.peek(load.Query{EntityID: t.entityID}); h.err != nil || !h.view.Result.HasDocuments() {
			return finding{}
		}
	}
	if h.err != nil {
		return finding{err: h.err}
	}
	return t.findIn(h.view, t.entityID, nil, s.formOf)
}

// failures says which services or feeds are missing from a listing.
func (s *snapshot) failures() (failures []error) {
	failures = s.incomplete()
	problems := map[*load.Result][]error{}
	for i, m := range s.members() {
		if h := s.holdings[i]; !h.refused {
			for _, err := range m.missingFromListing(h.view, h.err, problems) {
				failures = append(failures, m.failed(err))
			}
		}
	}
	return failures
}

// missingFromListing remembers in feeds what it has found of each result, which many services may share.
func (m *member) missingFromListing(v cache.View, err error, feeds map[*load.Result][]error) []error {
	now, maxStale := m.engine.now(), m.engine.opts.MaxStale
	if errors.Is(err, load.ErrNeedsEntity) {
		return nil
	}
	if err == nil && !v.Result.ServesAny(now, maxStale) {
		err = v.Doubt()
	}
	if err != nil {
		return []error{err}
	}
	missing, known := feeds[v.Result]
	if !known {
		for _, r := range v.Result.Resolvers {
			// A feed that is left out is too much to pass over in silence.
			if err := r.Unusable(now, maxStale); err != nil && r.IsFeed() {
				missing = append(missing, err)
			}
		}
		feeds[v.Result] = missing
	}
	if missing == nil && m.Pinned != "" && !v.Result.Names(m.Pinned) {
		if _, err := v.Result.Find(m.search(m.Pinned), nil); err != nil {
			return []error{err}
		}
	}
	return missing
}

// candidates yields, once each and in the services' order, the entityIDs that may be listed.
func (s *snapshot) candidates() iter.Seq[string] {
	return func(yield func(string) bool) {
		seen, gone := map[string]bool{}, map[*load.Result]bool{}
		for i, m := range s.members() {
			h := s.holdings[i]
			// Thousands of services may share a feed, so each entity finds its services, not the other way round.
			if h.refused || h.err != nil || gone[h.view.Result] {
				continue
			}
			gone[h.view.Result] = m.Pinned == ""
			for entityID := range m.entityIDsIn(h.view.Result) {
				if seen[entityID] {
					continue
				}
				if seen[entityID] = true; !yield(entityID) {
					return
				}
			}
		}
		if steward := s.engine.opts.Steward; steward != nil {
			for _, entityID := range steward.KeptIDs() {
				if !seen[entityID] && !yield(entityID) {
					return
				}
			}
		}
	}
}

// entityIDsIn yields at least those of a result that the service lists.
func (m *member) entityIDsIn(res *load.Result) iter.Seq[string] {
	switch {
	case m.Pinned == "":
		return res.EntityIDs()
	case res.Names(m.Pinned):
		return slices.Values([]string{m.Pinned})
	}
	return slices.Values(res.Spellings(m.Pinned))
}
