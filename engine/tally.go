package engine

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

// A tally counts what became of the entities that one service's filters let pass.
type tally struct {
	served, dropped atomic.Int64
	spoilt, lapsed  failureCount
}

type failureCount struct {
	atomic.Int64
	first atomic.Pointer[error]
}

func (c *failureCount) add(entityID string, err error) {
	c.Add(1)
	c.first.CompareAndSwap(nil, new(fmt.Errorf("%s: %w", entityID, err)))
}

// ask is the snapshot's, and keeps the tallies.
func (t *table) ask(asked turn) finding {
	f := t.snapshot.ask(asked)
	switch count := t.tallies[asked.member]; {
	case count == nil:
	case f.found:
		if count.served.Add(1); f.form.Lapse() != nil {
			count.lapsed.add(asked.entityID, f.form.Lapse())
		}
	case f.spoilt:
		count.spoilt.add(asked.entityID, f.err)
	case f.dropped:
		count.dropped.Add(1)
	}
	return f
}

func (t *tally) check(add func(cause error, fix string)) {
	if first := t.lapsed.first.Load(); first != nil {
		add(fmt.Errorf("an edit fails for %d of its entities, which stay as they were before it, such as %w", t.lapsed.Load(), *first), mendTransform)
	}
	if first := t.spoilt.first.Load(); first != nil {
		add(fmt.Errorf("%d of its entities cannot be served, such as %w", t.spoilt.Load(), *first), mendTransform)
	} else if dropped := t.dropped.Load(); dropped > 0 && t.served.Load() == 0 {
		add(fmt.Errorf("a transform drops all %d of its entities", dropped), "end the transform function with: return entity")
	}
}

// An unserved entity is one that a source names, and that has expired or is faulty while the rest are served.
type unserved struct {
	entityID string
	member   *member
	cause    error
	// expired is set if it is past its own validUntil, or its role's.
	expired *Held
	// overruled is set where the steward stands in its way, which matters whether or not it is in use.
	overruled bool
}

// missed returns the unserved entities that are in use. A federation has many that nobody misses.
func (e *Engine) missed() (missed []unserved) {
	t, steward := e.ledger.all.Latest(), e.opts.Steward
	if t == nil || steward == nil {
		return nil
	}
	for _, u := range t.unserved {
		if u.overruled || steward.InUse(u.entityID) {
			missed = append(missed, u)
		}
	}
	slices.SortFunc(missed, func(a, b unserved) int { return strings.Compare(a.entityID, b.entityID) })
	return missed
}

// unserved takes why the walk did not find an entity.
func (s *snapshot) unserved(entityID string, f finding) (u unserved, ok bool) {
	failure, ok := errors.AsType[serviceError](f.err)
	m := s.catalog.byService[failure.service]
	if !ok || m == nil {
		return u, false
	}
	u = unserved{entityID: entityID, member: m, cause: failure.cause}
	// The tallies have the other spoilt ones.
	if _, u.overruled = errors.AsType[overruling](f.err); f.spoilt {
		return u, u.overruled
	}
	if expired, ok := errors.AsType[*load.ExpiredError](failure.cause); ok && expired.Claim.Resolver != nil {
		u.expired = new((&Located{Entity: Entity{Service: failure.service}, member: m, claim: expired.Claim}).held())
		u.expired.Expired, u.expired.Roles = true, expired.Claim.Entry().Roles(time.Time{})&m.KeptRoles
		return u, true
	}
	// What befalls a whole source is in its service's state.
	h := s.byMember[m]
	return u, h.err == nil && h.view.Doubt() == nil && h.view.Result.Names(entityID)
}

func (u unserved) problem() Problem {
	fix := "have its owner or the federation mend the entity"
	if u.expired != nil {
		fix = "have its owner or the federation renew the entity's validUntil"
	}
	cause := fmt.Errorf("an entity in use is not served: %w", u.cause)
	if u.overruled {
		cause, fix = fmt.Errorf("%s is not served: %w", u.entityID, u.cause), "see `samlark changes list`, and accept the change, undo the rollback, or put the source right"
	}
	p := u.member.problem(cause, fix)
	p.EntityID = u.entityID
	return p
}

// strays finds the service providers' stored documents that none of the services which read them matches.
func (s *snapshot) strays() map[*member][]string {
	strays, seen, named := map[*member][]string{}, map[*load.Result]bool{}, map[string]bool{}
	for i, m := range s.members() {
		h := s.holdings[i]
		if h.err != nil || h.refused || h.view.ByEntity || seen[h.view.Result] {
			continue
		}
		seen[h.view.Result] = true
		for _, r := range h.view.Result.Resolvers {
			if r.StoredAs != "" && r.Rejection() == nil && !named[r.Document] && s.isStray(r.Doc.Entries) {
				named[r.Document] = true
				strays[m] = append(strays[m], fmt.Sprintf("%q (%s)", r.StoredAs, r.Doc.Entries[0].ID))
			}
		}
	}
	return strays
}

func (s *snapshot) isStray(entries []metadata.Entry) (stray bool) {
	for i := range entries {
		if entries[i].Roles(time.Time{})&metadata.RoleSP == 0 {
			continue
		}
		// A service that is off or failing is there all the same.
		stray = true
		if entityID := entries[i].ID; s.catalog.Unread(entityID) != nil || slices.ContainsFunc(s.catalog.Match(entityID), func(service *registry.Service) bool {
			h := s.byMember[s.catalog.byService[service]]
			return h.refused || (h.err != nil && !h.view.ByEntity) || (h.err == nil && h.view.Result.Names(entityID))
		}) {
			return false
		}
	}
	return stray
}

func describeStrays(documents []string) string {
	if len(documents) == 1 {
		return "no service matches the stored document " + documents[0]
	}
	shown := strings.Join(documents[:min(len(documents), maxOfAKind)], ", ")
	return fmt.Sprintf("no service matches %d stored documents, such as %s", len(documents), shown)
}
