package engine

import (
	"errors"
	"fmt"
	"slices"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/registry"
)

// A walk decides which service answers for an entity. Lookups, listings and
// search all take it, and differ only in how they ask one service.
type walk struct {
	engine  *Engine
	catalog *catalog
	// only, if set, is the one service that is asked.
	only    *member
	explain *Explanation
	// runsNoScript is set for a walk that only reports what is known.
	runsNoScript bool
}

// A turn is one service's place in a walk.
type turn struct {
	*member
	entityID string
	// pinned is set if no other service may answer while this one is off or broken.
	pinned bool
	// last is set if no service comes after it.
	last bool
	// expected is set if the entity is known to exist.
	expected bool
}

// A finding is what one service, or the whole walk, has to say about an entity.
type finding struct {
	Located
	found bool
	// err is why it could not find out. In the walk's own finding it may also be [ErrNotFound].
	err error
	// spoilt is set if a document had the entity, and reading or transforming it failed.
	spoilt bool
	// dropped is set if a transform left it out.
	dropped bool
	// refusal is why a transform refused it, which ends the search.
	refusal string
	// besideOwn is set if the service's documents have this entityID beside the one that it is pinned to.
	besideOwn bool
}

// An asker asks one service for an entity.
type asker interface{ ask(turn) finding }

func (e *Engine) newWalk(only *registry.Service, explain *Explanation) (walk, error) {
	w := walk{engine: e, catalog: e.catalog.Load(), explain: explain}
	if only == nil {
		return w, nil
	}
	if w.only = w.catalog.memberOf(only); w.only == nil {
		return w, fmt.Errorf("service %s %w", Label(only), ErrNotFound)
	}
	return w, nil
}

// incomplete says why the walk may lack services, or is nil.
func (w walk) incomplete() []error {
	if err := w.catalog.Incomplete(); err != nil && w.only == nil {
		return []error{err}
	}
	return nil
}

func (w walk) members() []*member {
	if w.only != nil {
		return []*member{w.only}
	}
	return w.catalog.members
}

func (w walk) patterns() []*member {
	if w.only != nil && w.only.Pinned != "" {
		return nil
	}
	if w.only != nil {
		return []*member{w.only}
	}
	return w.catalog.patterns
}

// entity asks the services in CAS's order. samlark's own flood limit hands no
// entity on: one that a later service holds is no stranger, and is asked for again.
func (w walk) entity(entityID string, a asker) finding {
	s := search{walk: w, asker: a, entityID: entityID}
	f := s.run()
	if s.wasBusy() && (f.found || errors.Is(f.err, ErrNotFound)) {
		s = search{walk: w, asker: a, entityID: entityID, expected: true}
		if f = s.run(); s.wasBusy() {
			return s.failure()
		}
	}
	return w.oversee(f)
}

// A search is one pass of a walk.
type search struct {
	walk
	asker    asker
	entityID string
	expected bool

	failures []error
	spoilt   bool
	// lookAlikes are pinned to another entityID, which this one resembles enough for their serviceId to match it.
	lookAlikes []*member
}

func (s *search) wasBusy() bool {
	return slices.ContainsFunc(s.failures, func(err error) bool { return errors.Is(err, cache.ErrBusy) })
}

func (s *search) run() finding {
	matches := s.catalog.Match(s.entityID)
	unread := s.catalog.Unread(s.entityID)
	if s.only != nil {
		unread = nil
	} else if unread != nil {
		s.explain.addf("service", "a definition for this entity cannot be read, and no pattern may stand in: %v", unread)
		s.failures = append(s.failures, unread)
	}
	exact := slices.ContainsFunc(matches, func(service *registry.Service) bool { return service.Pinned == s.entityID })
	matched := false
	for i, service := range matches {
		if errors.Is(service.Fault, registry.ErrMatchTimeout) {
			// Nobody knows whether this service was to answer or refuse, so no later one may.
			s.failures = append(s.failures, inService(service, service.Fault))
			return s.failure()
		}
		m := s.catalog.byService[service]
		pinned := service.Pinned == s.entityID || (!exact && service.PinnedTo(s.entityID))
		if (s.only != nil && m != s.only) || (unread != nil && !pinned) {
			continue
		}
		if matched = true; !pinned && service.Pinned != "" {
			s.lookAlikes = append(s.lookAlikes, m)
			continue
		}
		t := turn{member: m, entityID: s.entityID, pinned: pinned, last: pinned || s.only != nil || i == len(matches)-1, expected: s.expected || exact || pinned}
		if f, over := s.take(t, true); over {
			return f
		}
	}
	// A service that fails may be the one that holds the entity.
	for i := 0; i < len(s.lookAlikes) && s.failures == nil; i++ {
		if f, over := s.take(turn{member: s.lookAlikes[i], entityID: s.entityID, last: true, expected: s.expected}, false); over {
			return f
		}
	}
	switch {
	case s.failures != nil:
		return s.failure()
	case !matched:
		s.explain.addf("service", "none of %d services has a serviceId that matches", len(s.members()))
		return finding{err: notFound(s.entityID, "no service's serviceId matches it")}
	}
	return finding{err: notFound(s.entityID, "no matching service's metadata holds it")}
}

// take gives one service its turn, and reports whether that ends the search.
func (s *search) take(t turn, inOrder bool) (result finding, over bool) {
	service := t.Service.Service
	s.explainMatch(t)
	refusal := service.Refusal(s.engine.now())
	if refusal != nil && t.pinned {
		return s.refuse(t, refusal), true
	}
	switch f := s.recall(t, s.asker.ask(t)); {
	case f.refusal != "":
		result = s.refuse(t, errors.New("a transform refused it: "+f.refusal))
		result.refusal = f.refusal
		return result, true
	case f.err != nil:
		s.explain.addFailure(t, f.err)
		s.failures, s.spoilt = append(s.failures, t.failed(f.err)), s.spoilt || f.spoilt
		if t.pinned {
			s.explain.addf("service", "it is pinned to this entity, so no other service may stand in")
			return s.failure(), true
		}
	case !f.found:
		s.explain.addAbsence(t, f)
	case f.besideOwn && inOrder:
		s.explain.addf("service", "%s holds it beside its own entityID, so it answers only if no other service does", Label(service))
		s.lookAlikes = append(s.lookAlikes, t.member)
	case refusal != nil:
		return s.refuse(t, refusal), true
	default:
		if s.explain != nil {
			s.explain.addf("service", "%s answers", Label(service))
		}
		return f, true
	}
	return finding{}, false
}

func (s *search) explainMatch(t turn) {
	if s.explain == nil {
		return
	}
	how := "a pattern"
	if t.pinned {
		how = "pinned"
	} else if t.Pinned != "" {
		how = "pinned to a look-alike, and so asked last"
	}
	s.explain.addf("service", "%s matches by serviceId %s (%s)", Label(t.Service.Service), t.ServiceID, how)
}

func (s *search) refuse(t turn, refusal error) finding {
	s.explain.addRefusal(t, refusal)
	return finding{err: notFound(s.entityID, t.failed(refusal).Error())}
}

func (s *search) failure() finding {
	return finding{err: couldNotResolve(s.entityID, s.failures), spoilt: s.spoilt}
}
