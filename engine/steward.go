package engine

import (
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"time"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/registry"
)

// A Steward remembers what was served, and may have an earlier version served in
// place of what the sources now give. The engine calls it from many goroutines,
// and with no lock held. samlark's history is one.
type Steward interface {
	// Weigh is shown each load of a whole source. It returns, by entityID, why a lost entity's document is to be kept.
	Weigh(Edition) (kept map[string]string)
	// Instead returns what to serve in place of an entity, or nil. Unless mayReview is set, it runs no script.
	Instead(offered *Located, mayReview bool) (*Version, error)
	// Kept returns what to serve for an entity that a service lacks or is failing to give, or nil.
	Kept(service *registry.Service, entityID string, failing bool) *Version
	// KeptIDs lists the entities for which Kept may have a version.
	KeptIDs() []string
	// Decisions moves whenever Instead or Kept may answer otherwise than before.
	Decisions() uint64
	// TookCensus is given a server's latest census, and must not wait.
	TookCensus(Census)
	// InUse reports whether anyone has lately asked for an entity.
	InUse(entityID string) bool
	// Asked is told how each lookup ended, but for those that are explained.
	Asked(identifier string, found *Entity, err error)
}

// A Loss is what one part of a source had in its previous edition, and no longer names.
type Loss = load.Loss

// An Edition is what one load of a source gave.
type Edition struct {
	// Service is the one with the lowest number among those that share the source.
	Service *registry.Service
	Losses  []Loss
	// Identity changes with the source's location and keys.
	Identity string
	// Names reports whether any of its documents names an entity, last good copies aside.
	Names func(entityID string) bool
}

// A Version is an entity as it was once served.
type Version struct {
	// ServiceID is the number of the service that answered with it.
	ServiceID int64
	// Why says for people why it is served now.
	Why string
	// Until is when the steward will stop naming it, or zero.
	Until  time.Time
	result *load.Result
}

// NewVersion takes an entity's XML, which must state its validUntil. Nothing verifies it again.
func NewVersion(xml []byte, trusted bool, servedAt time.Time) (*Version, error) {
	res, err := load.ResultOf(xml, "the earlier version", trusted, servedAt)
	return &Version{result: res}, err
}

// Ends returns when, after now, the version or any of its roles expires, and reports whether something has already.
func (v *Version) Ends(now time.Time) (at time.Time, ended bool) {
	entry := &v.result.Resolvers[0].Doc.Entries[0]
	return entry.NextChange(now), load.Expired(entry.ValidUntil, now) || entry.Roles(now) != entry.Roles(time.Time{})
}

// Offered returns what the sources give, which is nil if an earlier version stands in for nothing.
func (l *Located) Offered() *Located {
	if l.earlier == nil {
		return l
	}
	return l.earlier.offered
}

// A substitution is an earlier version in service.
type substitution struct {
	*Version
	offered *Located
}

// serveVersion puts a version through the service's filters and the validity check.
func (m *member) serveVersion(v *Version, entityID string, offered *Located) finding {
	f := m.findIn(cache.View{Result: v.result}, entityID, nil, m.engine.forms.Of)
	if f.found {
		f.Instead, f.earlier = v.Why, &substitution{v, offered}
	}
	return f
}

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

// An overruling is why the steward lets nothing be served for an entity that its sources give.
type overruling struct{ error }

func (o overruling) Unwrap() error { return o.error }

// oversee gives the steward the last word on what the services have found.
func (w walk) oversee(f finding) finding {
	steward := w.engine.opts.Steward
	if steward == nil || !f.found || f.earlier != nil || f.form == nil {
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

// AskedAlone reports whether only its own service was asked, so that another may be the one that answers for the entity.
func (l *Located) AskedAlone() bool { return l.alone }

// noteLookup counts a lookup.
func (e *Engine) noteLookup(ctx context.Context, identifier string, found *Entity, err error) {
	if e.lookups.count(err); e.opts.Steward != nil && explanationOf(ctx) == nil {
		e.opts.Steward.Asked(identifier, found, err)
	}
}

func (e *Engine) decisions() uint64 {
	if e.opts.Steward == nil {
		return 0
	}
	return e.opts.Steward.Decisions()
}

// Weigh implements [cache.Origin].
func (s *source) Weigh(res *load.Result, losses []Loss) map[string]string {
	steward := s.engine.opts.Steward
	if steward == nil {
		return nil
	}
	first := s.members()[0]
	for _, m := range s.members() {
		if m.ID < first.ID {
			first = m
		}
	}
	return steward.Weigh(Edition{Service: first.Service.Service, Losses: losses, Identity: res.Location + res.Trust, Names: res.NamesAnew})
}
