package engine

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/ledger"
	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

// An Entity is one verified, filtered and transformed EntityDescriptor.
type Entity struct {
	ID string
	// XML is shared, and must not be changed.
	XML []byte
	// Groups comes with the XML, and has the names of the groups around the entity in its document.
	Groups []string
	// Digest changes with the content, but not with ID, validUntil or cacheDuration.
	Digest [32]byte
	// ValidUntil and CacheDuration include what the entity inherits; zero means none.
	ValidUntil    time.Time
	CacheDuration time.Duration
	Service       *registry.Service
	// Trusted is false for what came over a network with neither TLS nor a signature.
	Trusted bool
	// Vouched is set if an [Exception] has it signed even where it is not Trusted.
	Vouched  bool
	LoadedAt time.Time
	// Stale is why a last good copy is standing in for its source, or nil.
	Stale error
	// Instead is why an earlier version is served in place of what the sources give, or "".
	Instead string
}

// A Located entity is one whose XML may not have been read. It is enough for a
// caller that keeps its own answers by Digest. It keeps its whole document's index in memory.
type Located struct {
	// Entity has no XML.
	Entity
	xml    []byte
	member *member
	claim  load.Claim
	form   *ledger.Form
	// earlier is nil unless the steward has an earlier version served.
	earlier *substitution
	alone   bool
}

// Read returns the entity with its XML. Its Digest may be a newer one, if a
// transform had to run again and gave another result.
func (l Located) Read() (Entity, error) { return l.read(false) }

// ReadAsIs is [Located.Read], but fails where that would look the entity up again.
func (l Located) ReadAsIs() (Entity, error) {
	entity, err := l.readOnce(false)
	if errors.Is(err, metadata.ErrDamaged) {
		l.member.mend(l.claim, err)
	}
	return entity, err
}

// read keeps the XML in memory if the same caller is likely to come back for it.
func (l Located) read(keepHot bool) (Entity, error) {
	entity, err := l.readOnce(keepHot)
	if errors.Is(err, metadata.ErrDamaged) {
		l.member.mend(l.claim, err)
	} else if err != nil || !l.skipsReview(entity) {
		return entity, err
	}
	e := l.member.engine
	again, err := e.locate(e.ctx, l.ID, l.Service)
	if err == nil {
		entity, err = again.readOnce(keepHot)
	}
	if err == nil && again.skipsReview(entity) {
		err = couldNotResolve(l.ID, []error{l.member.failed(errors.New("a transform gives another result each time, so none can be reviewed"))})
	}
	if err != nil {
		return Entity{}, err
	}
	return entity, nil
}

// skipsReview reports whether a transform has run again and made something that the reviewers have not seen.
func (l Located) skipsReview(read Entity) bool {
	return read.Digest != l.Digest && l.member.engine.opts.Steward != nil && !l.Reviewers().None()
}

func (l Located) readOnce(keepHot bool) (Entity, error) {
	if l.member == nil {
		return l.Entity, nil
	}
	forms := l.member.engine.forms
	if l.xml == nil {
		form, xml, err := forms.Read(l.member.job(l.claim, l.member.engine.now()), l.form)
		if err == nil && form != l.form {
			var served bool
			if served, err = l.take(form, l.member.engine.now()); err == nil && !served {
				return Entity{}, notFound(l.ID, "a transform has dropped it")
			}
		}
		if l.xml = xml; err != nil {
			return Entity{}, couldNotResolve(l.ID, []error{l.member.failed(err)})
		}
	}
	if keepHot {
		forms.KeepHot(l.form, l.xml)
	}
	l.ID, l.XML, l.Groups = strings.Clone(l.ID), l.xml, l.claim.Entry().Groups()
	return l.Entity, nil
}

// take makes the entity what a form says, and reports whether that is served.
func (l *Located) take(form *ledger.Form, now time.Time) (bool, error) {
	r := l.claim.Resolver
	switch {
	case form.Err() != nil || form.Dropped():
		return false, form.Err()
	case load.Expired(form.ValidUntil, now):
		return false, &load.ExpiredError{What: r.Origin + ": " + l.ID, At: form.ValidUntil}
	}
	l.form, l.Digest, l.ValidUntil, l.CacheDuration = form, form.Digest, form.ValidUntil, form.CacheDuration
	l.Trusted, l.Vouched = r.Trusted() && !form.Unprotected(), l.member.exception.SignUnverified && !l.member.exception.Ended(now)
	return true, nil
}

// A formFinder gives a job's form, and its XML if that is at hand. A nil form leaves the entity as it is.
type formFinder func(ledger.Job) (*ledger.Form, []byte, error)

// knownForm is the [formFinder] that does no work.
func (e *Engine) knownForm(job ledger.Job) (*ledger.Form, []byte, error) {
	return e.forms.Known(job), nil, nil
}

func (m *member) job(c load.Claim, now time.Time) ledger.Job {
	return ledger.Job{Service: m.Service, Claim: c, Now: now, Transformer: m}
}

func (m *member) search(entityID string) load.Search {
	return load.Search{Service: m.Service, EntityID: entityID, Now: m.engine.now(), MaxStale: m.engine.opts.MaxStale}
}

// findIn returns the entity as this service serves it from one result. trace may be nil.
func (m *member) findIn(v cache.View, entityID string, trace func(kind, text string), formOf formFinder) (f finding) {
	search := m.search(entityID)
	search.Trace = trace
	f.found, f.err = v.Result.Find(search, func(c load.Claim) (served bool, err error) {
		r := c.Resolver
		f.Located = Located{Entity: Entity{ID: c.Entry().ID, Service: m.Service.Service, LoadedAt: r.LoadedAt, Stale: v.Failure}, member: m, claim: c}
		if f.Stale == nil && r.IsCopy() {
			f.Stale = errors.New(r.Failure)
		}
		form, xml, err := formOf(m.job(c, search.Now))
		if served, f.xml = err == nil, xml; form != nil {
			for _, step := range form.Steps() {
				if trace != nil {
					trace(step.Kind, step.Text)
				}
			}
			if f.refusal = form.Refusal(); f.refusal != "" {
				return true, nil
			}
			served, err = f.take(form, search.Now)
		}
		if errors.Is(err, metadata.ErrDamaged) {
			m.mend(c, err)
		}
		f.spoilt, f.dropped = f.spoilt || err != nil, f.dropped || (!served && err == nil)
		return served, err
	})
	if damaged, ok := errors.AsType[*load.DamagedError](f.err); ok {
		m.mend(damaged.Claim, damaged)
	}
	switch {
	case f.refusal != "":
		return finding{refusal: f.refusal}
	case f.found:
		f.besideOwn = m.Pinned != "" && m.Pinned != entityID && v.Result.Names(m.Pinned)
		return f
	case errors.Is(f.err, load.ErrWithheld) && v.Failure != nil:
		f.err = fmt.Errorf("%w; %w", v.Failure, f.err)
	case f.err == nil:
		f.err = v.Doubt()
	}
	return finding{err: f.err, spoilt: f.spoilt, dropped: f.dropped}
}

// mend has a damaged document rebuilt from its origin.
func (m *member) mend(c load.Claim, cause error) {
	if s := m.source.Load(); s != nil && c.Resolver.Doc.FirstComplaint(s.copies.Name()) {
		m.engine.folder.Documents.Discard(c.Resolver.Doc, cause)
		s.Invalidate()
	}
}

// Transform implements [ledger.Transformer].
func (m *member) Transform(c load.Claim, xml []byte) (load.Transformed, []load.Step, error) {
	e, s := m.engine, m.source.Load()
	steps, began := &load.Journal{Limit: cache.MaxEntitySteps}, time.Now()
	log := e.log.With("service", m.Name)
	result, err := e.runner.Transform(e.ctx, load.Request{Service: m.Service, Fresh: s.Freshness(), Log: log, Trace: steps.Add}, c, xml)
	if used := result.Used; len(used.Files)+len(used.Stores) > 0 {
		e.watch(s.uses.add(load.Used{Footprint: used.Footprint}, false), began)
	}
	if err != nil {
		m.transformFailure.Store(new(fmt.Errorf("%s: %w", c.Entry().ID, err)))
		if s.logIsDue() {
			log.Warn("transform failed", "entity", c.Entry().ID, "error", err)
		}
	} else if len(result.Warnings) > 0 && s.logIsDue() {
		log.Warn("transform broke the schema", "entity", c.Entry().ID, "fault", result.Warnings[0])
	} else if result.Mistake != nil && s.logIsDue() {
		log.Warn("transform has a path that finds nothing", "entity", c.Entry().ID, "fault", result.Mistake)
	}
	return result, steps.Close(), err
}
