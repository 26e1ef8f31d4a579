package engine

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/internal/entityedit"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
)

// failedEntityLifetime spaces the attempts of a transform that fails.
const failedEntityLifetime = 5 * time.Second

// An Entity is one verified, filtered and transformed EntityDescriptor.
type Entity struct {
	ID string
	// XML is shared, and must not be changed.
	XML []byte
	// Digest changes with the content, but not with ID, validUntil or cacheDuration.
	Digest [32]byte
	// ValidUntil and CacheDuration include what the entity inherits; zero means none.
	ValidUntil    time.Time
	CacheDuration time.Duration
	Service       *registry.Service
	// Trusted is false for what came over a network with neither TLS nor a signature.
	Trusted  bool
	LoadedAt time.Time
	// Stale is why a last good copy is standing in for its source, or nil.
	Stale error
}

type hotKey struct {
	source   uint64
	entityID string
	// nth counts the resolvers that held the entity before this one.
	nth int
}

// A hotEntity is an entity ready to serve, or the reason why it is not.
type hotEntity struct {
	resolver uint64
	until    time.Time
	entity   Entity
	excluded string
	err      error
	steps    []Step
}

func weighHot(key hotKey, hot *hotEntity) uint32 {
	return uint32(512 + len(key.entityID) + cap(hot.entity.XML) + 128*len(hot.steps))
}

// findIn asks a result's resolvers in order. One that claims the entity and
// cannot serve it is a failure, unless a later one can.
func (s *source) findIn(res *result, entityID string, explain *Explanation) (Entity, bool, error) {
	now := s.engine.now()
	var failure error
	nth := 0
	for _, r := range res.candidates(entityID) {
		var entry *metadata.Entry
		if r.doc != nil {
			entry = r.doc.Lookup(entityID)
		}
		if entry == nil {
			failure = pick(failure == nil, r.lost(entityID), failure)
			continue
		}
		err := r.unusable(now, s.engine.opts.MaxStale)
		if err == nil {
			hot := s.prepared(hotKey{s.id, entityID, nth}, r, entry, now)
			nth++
			if explain != nil {
				explain.Steps = append(explain.Steps, hot.steps...)
			}
			if hot.excluded != "" {
				continue
			}
			if err = hot.err; err == nil {
				entity := hot.entity
				if r.carried() {
					entity.Stale = errors.New(r.Failure)
				}
				return entity, true, nil
			}
		}
		explain.addf("check", "%v", err)
		failure = pick(failure == nil, err, failure)
	}
	return Entity{}, false, failure
}

// prepared returns an entity from the hot cache, and prepares it once for all who ask at the same time.
func (s *source) prepared(key hotKey, r *resolver, entry *metadata.Entry, now time.Time) *hotEntity {
	e := s.engine
	if s.trial != nil {
		return s.trial.prepare(r, entry, now)
	}
	if hot, ok := e.hot.GetIfPresent(key); ok && hot.resolver == r.serial && !expired(hot.until, now) {
		return hot
	}
	shared, _, _ := e.preparing.Do(fmt.Sprint(s.id, r.serial, key.nth, " ", key.entityID), func() (any, error) {
		key.entityID = strings.Clone(key.entityID)
		steps := &journal{limit: maxEntitySteps}
		p := &run{source: s, trace: steps.add, log: s.log}
		s.mu.Lock()
		p.fresh = s.freshness(nil, now)
		s.mu.Unlock()
		started := time.Now()
		hot := p.prepare(r, entry, now)
		hot.steps = steps.close()

		if errors.Is(hot.err, metadata.ErrDamaged) {
			s.mend(r, hot.err)
			return hot, nil
		}
		if len(r.Transforms) > 0 {
			s.mu.Lock()
			s.depend(p, started, false)
			s.reportTransform(key.entityID, hot.err)
			s.mu.Unlock()
		}
		e.hot.Set(key, hot)
		return hot, nil
	})
	return shared.(*hotEntity)
}

// mend has a damaged document rebuilt from its origin.
func (s *source) mend(r *resolver, cause error) {
	if !r.doc.firstComplaint(s.id) {
		return
	}
	s.engine.documents.discard(r.doc, cause)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.outdate(true)
}

// prepare applies, in order, the entity's validity, the filters and the transforms.
func (p *run) prepare(r *resolver, entry *metadata.Entry, now time.Time) *hotEntity {
	s := p.source
	hot := &hotEntity{resolver: r.serial, until: entry.NextChange(now)}
	fail := func(err error) *hotEntity {
		hot.err, hot.until = err, now.Add(failedEntityLifetime)
		return hot
	}
	// An entity that the filters never let pass is absent, not expired.
	why, err := s.excludes(r, entry, now)
	roleExpired := false
	if why != "" {
		why, err = s.excludes(r, entry, time.Time{})
		roleExpired = why == ""
	}
	switch {
	case err != nil:
		return fail(err)
	case why != "":
		p.trace("filter", r.Origin+" holds the entity, but it is kept out by "+why)
		hot.excluded = why
		return hot
	case expired(entry.ValidUntil, now):
		return fail(expiredError(r.Origin+": "+entry.ID, entry.ValidUntil))
	case roleExpired:
		return fail(fmt.Errorf("%s: %s: the role that the service asks for has expired (validUntil)", r.Origin, entry.ID))
	}
	p.trace("filter", r.Origin+" holds the entity, and every filter lets it pass")

	xml, err := r.doc.Read(entry, s.filter.roles, now)
	if err != nil {
		return fail(err)
	}
	hot.entity = Entity{
		ID: strings.Clone(entry.ID), XML: xml, ValidUntil: entry.ValidUntil, CacheDuration: entry.CacheDuration,
		Service: s.service, LoadedAt: r.LoadedAt,
	}
	for _, t := range r.Transforms {
		kept, err := p.transform(t, &hot.entity)
		if err != nil {
			return fail(err)
		}
		if !kept {
			hot.excluded = "transform"
			return hot
		}
	}
	if until := hot.entity.ValidUntil; !until.IsZero() {
		if expired(until, now) {
			return fail(expiredError(r.Origin+": "+entry.ID, until))
		}
		hot.until = earliest(hot.until, until)
	}
	hot.entity.Trusted = (r.Signed || !r.Unprotected) && !p.footprint.Unprotected
	hot.entity.Digest = metadata.ContentDigest(hot.entity.XML)
	return hot
}

// transform runs one script's transform, and reports whether it kept the entity.
func (p *run) transform(t transform, entity *Entity) (bool, error) {
	e := p.source.engine
	version, err := t.version, error(nil)
	if version == nil {
		if version, err = e.scriptNamed(t.Script); err != nil {
			return false, err
		}
		if !version.Has("transform") {
			return true, nil
		}
	}
	editor, err := entityedit.Open(entity.XML)
	if err != nil {
		return false, err
	}
	f := &frame{run: p, script: version, location: t.Location, caller: t.Caller}
	returned, err := f.call(e.ctx, "transform", editor.Handle(), f.service(), f.logger())
	if err != nil {
		return false, err
	}
	name := e.scriptLabel(version)
	if returned == nil {
		p.trace("transform", name+" dropped the entity by returning None")
		return false, nil
	}
	if handle, ok := returned.(script.Handle); !ok || handle != editor.Handle() {
		return false, fmt.Errorf("%s: transform must return the entity, or None to drop it", name)
	}
	xml, edited, err := editor.Result()
	if err != nil {
		return false, fmt.Errorf("%s: transform: %w", name, err)
	}
	p.trace("transform", name+pick(edited, " edited the entity", " left the entity as it was"))
	if !edited {
		return true, nil
	}
	// The edit may have shortened the entity's life.
	doc, err := metadata.Parse(e.ctx, bytes.NewReader(xml), metadata.Options{Name: name + ": transform", IndexOnly: true})
	if err != nil {
		return false, err
	}
	entry := doc.Lookup(entity.ID)
	if entry == nil {
		return false, fmt.Errorf("%s: transform left no valid entity: %v", name, doc.Skipped)
	}
	entity.XML, entity.ValidUntil, entity.CacheDuration = xml, entry.ValidUntil, entry.CacheDuration
	return true, nil
}
