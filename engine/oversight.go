package engine

import (
	"crypto/sha1"
	"errors"
	"fmt"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/load"
)

// oversee gives the steward the last word on what the services have found.
func (w walk) oversee(f finding) finding {
	steward := w.engine.opts.Steward
	if steward == nil || !f.found || f.earlier != nil || f.form == nil {
		return f
	}
	reviewed := len(f.claim.Resolver.Reviewers) > 0 || !w.engine.reviewers.Load().None()
	if steward.Settled(f.ID, f.Digest, reviewed) {
		return f
	}
	offered := f.Located
	offered.alone = w.only != nil
	v, err := steward.Instead(&offered, !w.runsNoScript)
	if v == nil && err == nil {
		return f
	}
	if offered.xml = nil; err == nil {
		w.explain.add("history", v.Why)
		earlier := f.member.serveVersion(v, f.ID, &offered)
		if earlier.found {
			return earlier
		}
		if err = earlier.err; err == nil {
			err = errors.New("the service's filters keep the earlier version out")
		}
		err = fmt.Errorf("%s; %w", v.Why, err)
	}
	w.explain.addFailure(turn{member: f.member}, err)
	return finding{err: couldNotResolve(f.ID, []error{f.member.failed(overruling{err})}), spoilt: true}
}

// An overruling is why the steward lets nothing be served for an entity that its sources give.
type overruling struct{ error }

func (o overruling) Unwrap() error { return o.error }

// AskedAlone reports whether only its own service was asked, so that another may be the one that answers for the entity.
func (l *Located) AskedAlone() bool { return l.alone }

// recall is what a service answers for an entity that it no longer finds, or cannot.
func (s *search) recall(t turn, f finding) finding {
	steward := s.engine.opts.Steward
	// What a transform leaves out is the site's own decision.
	if steward == nil || f.found || f.dropped || f.refusal != "" || t.Fault != nil {
		return f
	}
	v := steward.Kept(t.Service.Service, t.entityID, f.err != nil)
	if v == nil {
		return f
	}
	if now, _, err := t.peek(load.Query{EntityID: t.entityID}); err == nil {
		if f.err == nil && now.Result.Names(t.entityID) {
			return f // a filter keeps it out
		}
		if verdict, out := t.keepsOut(now.Result, v, t.entityID, s.runsNoScript); out {
			return verdict
		}
	}
	if kept := t.serveVersion(v, t.entityID, nil); kept.found {
		s.explain.add("history", v.Why)
		return kept
	}
	return f
}

// keepsOut asks the script's filters and transforms, as they are now, whether they want a version
// that its source no longer has. What they make of it is of no account: it has been transformed once.
func (m *member) keepsOut(current *load.Result, v *Version, entityID string, runsNoScript bool) (verdict finding, out bool) {
	formOf := m.engine.forms.Of
	if runsNoScript {
		formOf = m.engine.knownForm
	}
	treated := v.result.Under(current)
	passed := len(treated) == 0
	for _, each := range treated {
		f := m.findIn(cache.View{Result: each}, entityID, nil, formOf)
		if f.refusal != "" {
			return f, true
		}
		if passed = passed || f.found; f.err != nil {
			verdict = f
		}
	}
	return verdict, !passed
}

// keptByHash returns the entityID with this hash among those that the steward keeps, or "".
func (e *Engine) keptByHash(sum [sha1.Size]byte) string {
	if e.opts.Steward == nil {
		return ""
	}
	known, decisions := e.keptHashes.Load(), e.decisions()
	if known == nil || known.decisions != decisions {
		known = &keptHashes{decisions, map[[sha1.Size]byte]string{}}
		for _, entityID := range e.opts.Steward.KeptIDs() {
			known.entityIDs[sha1.Sum([]byte(entityID))] = entityID
		}
		e.keptHashes.Store(known)
	}
	return known.entityIDs[sum]
}

type keptHashes struct {
	decisions uint64
	entityIDs map[[sha1.Size]byte]string
}
