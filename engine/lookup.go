package engine

import (
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

const (
	// maxEntityID is SAML's limit of 1,024 characters, at UTF-8's widest.
	maxEntityID = 4 * 1024
	// maxRestarts bounds how often a lookup begins again because services were edited under it.
	maxRestarts = 8
)

// ParseHash reads MDQ's identifier form, {sha1} and 40 hex digits.
func ParseHash(identifier string) (sum [20]byte, ok bool) {
	q := load.ParseQuery(identifier)
	return q.Hash, q.ByHash
}

// Resolve returns an entity by its entityID or as {sha1}hex. If only is not
// nil, no other service is asked.
func (e *Engine) Resolve(ctx context.Context, identifier string, only *registry.Service) (Entity, error) {
	located, err := e.locate(ctx, identifier, only)
	var entity Entity
	if err == nil {
		entity, err = located.read(true)
	}
	e.noteLookup(ctx, identifier, entity, err)
	return entity, err
}

// Locate is [Engine.Resolve] without the XML.
func (e *Engine) Locate(ctx context.Context, identifier string, only *registry.Service) (Located, error) {
	located, err := e.locate(ctx, identifier, only)
	e.noteLookup(ctx, identifier, located.Entity, err)
	return located, err
}

// A lookup asks sources for one entity, and waits for their loads.
type lookup struct {
	walk
	ctx context.Context
	// began is when it first waited.
	began time.Time
	// patient has it wait for sources that have gone silent.
	patient bool
	// moved is set once a service's source has turned out to be gone.
	moved bool
}

func (e *Engine) locate(ctx context.Context, identifier string, only *registry.Service) (Located, error) {
	if identifier == "" || len(identifier) > maxEntityID {
		return Located{}, fmt.Errorf("entity %w: an entityID has 1 to 1024 characters", ErrNotFound)
	}
	l := &lookup{ctx: ctx}
	for restarts := 0; ; restarts++ {
		var err error
		if l.walk, err = e.newWalk(only, explanationOf(ctx)); err != nil {
			return Located{}, err
		}
		l.moved = false
		f := l.find(identifier)
		switch {
		case l.moved && restarts < maxRestarts:
		case l.moved:
			return Located{}, couldNotResolve(identifier, []error{cache.ErrMoved})
		case errors.Is(f.err, cache.ErrSilent) && !l.patient && e.pool.Mode() != cache.Server:
			// No other service answered, and no client is about to give up.
			l.patient = true
		default:
			return f.Located, f.err
		}
	}
}

func (l *lookup) find(identifier string) finding {
	// A folder that is misspelt or not mounted says nothing about any entity.
	if problems := l.catalog.Problems(); len(l.catalog.members) == 0 && len(problems) > 0 {
		return finding{err: couldNotResolve(identifier, []error{fmt.Errorf("no service could be read: %w", &problems[0])})}
	}
	if q := load.ParseQuery(identifier); q.ByHash {
		var err error
		if identifier, err = l.entityIDOf(q); err != nil {
			return finding{err: err}
		}
	}
	return l.entity(identifier, l)
}

func (l *lookup) ask(t turn) finding {
	ask := cache.Ask{Query: load.Query{EntityID: t.entityID}, Last: t.last || l.patient, Expected: t.expected, Began: &l.began}
	for mended := false; ; {
		v, err := t.get(l.ctx, ask)
		l.moved = l.moved || errors.Is(err, cache.ErrMoved)
		l.explain.addView(v, l.engine.now())
		if err != nil {
			return finding{err: err}
		}
		f := t.findIn(v, t.entityID, l.explain.trace(), l.engine.forms.Of)
		switch {
		case f.found:
			return f
		case errors.Is(f.err, metadata.ErrDamaged) && !mended:
			mended = true
		case v.Outdated && !ask.Lacking:
			ask.Lacking = true
		default:
			return f
		}
	}
}

// get asks the member's source, and follows the member if it moves to another.
func (m *member) get(ctx context.Context, ask cache.Ask) (cache.View, error) {
	if m.Fault != nil {
		return cache.View{}, m.Fault
	}
	for range maxRestarts {
		s := m.source.Load()
		if v, err := s.Get(ctx, ask); m.source.Load() == s && !errors.Is(err, cache.ErrMoved) {
			return v, err
		}
	}
	return cache.View{}, cache.ErrMoved
}

// peek is get with what is in memory.
func (m *member) peek(q load.Query) (v cache.View, settled bool, err error) {
	if m.Fault != nil {
		return cache.View{}, true, m.Fault
	}
	for {
		s := m.source.Load()
		if v, settled, err = s.Peek(q); m.source.Load() == s {
			return v, settled, err
		}
	}
}

// entityIDOf turns a hash into its entityID, asking origins only when nothing at hand knows it.
func (l *lookup) entityIDOf(q load.Query) (string, error) {
	if entityID, ok := l.engine.hashes.GetIfPresent(q.Hash); ok {
		return entityID, nil
	}
	if entityID, ok := l.catalog.PinnedBySHA1(q.Hash); ok {
		return entityID, nil
	}
	entityID := l.heldEntityID(q.Hash)
	failures := l.incomplete()
	patterns := l.patterns()
	for i, m := range patterns {
		if entityID != "" || m.Refusal(l.engine.now()) != nil {
			continue
		}
		var err error
		if entityID, err = l.askByHash(m, q, i == len(patterns)-1); err != nil {
			l.explain.addf("service", "%s failed: %v", Label(m.Service.Service), err)
			failures = append(failures, m.failed(err))
		}
	}
	switch {
	case entityID != "":
		entityID = strings.Clone(entityID)
		l.engine.hashes.Set(q.Hash, entityID)
		l.explain.addf("service", "%s is %s", q, entityID)
		return entityID, nil
	case failures != nil:
		return "", couldNotResolve(q.String(), failures)
	}
	return "", notFound(q.String(), "no service knows this hash")
}

func (l *lookup) heldEntityID(sum [sha1.Size]byte) string {
	for _, m := range l.patterns() {
		if s := m.source.Load(); s != nil {
			if entityID := s.EntityIDOf(l.ctx, sum); entityID != "" {
				return entityID
			}
		}
	}
	// A pinned service's document may spell its entityID in another case.
	for _, s := range l.engine.sharing.all() {
		if v, _, err := s.Peek(load.Query{}); err == nil {
			if entityID := v.Result.EntityIDOf(sum); entityID != "" {
				return entityID
			}
		}
	}
	return l.engine.keptByHash(sum)
}

func (l *lookup) askByHash(m *member, q load.Query, last bool) (string, error) {
	v, err := m.get(l.ctx, cache.Ask{Query: q, Lacking: true, Last: last || l.patient, Began: &l.began})
	l.moved = l.moved || errors.Is(err, cache.ErrMoved)
	if errors.Is(err, load.ErrNeedsEntity) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	if entityID := v.Result.EntityIDOf(q.Hash); entityID != "" {
		return entityID, nil
	}
	return "", v.Doubt()
}
