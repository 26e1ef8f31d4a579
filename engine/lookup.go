package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

// Resolve returns an entity by its entityID or as {sha1}hex. If only is not
// nil, no other service is asked.
func (e *Engine) Resolve(ctx context.Context, identifier string, only *registry.Service) (Entity, error) {
	entity, err := e.resolve(ctx, identifier, only)
	e.counters.countLookup(err)
	return entity, err
}

func (e *Engine) resolve(ctx context.Context, identifier string, only *registry.Service) (Entity, error) {
	if identifier == "" || len(identifier) > maxEntityID {
		return Entity{}, fmt.Errorf("entity %w: an entityID has 1 to 1024 characters", ErrNotFound)
	}
	l, err := e.newLookup(ctx, only)
	if err != nil {
		return Entity{}, err
	}
	// A folder that is misspelt or not mounted says nothing about any entity.
	if problems := l.catalog.Problems(); len(l.catalog.sources) == 0 && len(problems) > 0 {
		return Entity{}, couldNotResolve(identifier, []error{fmt.Errorf("no service could be read: %w", &problems[0])})
	}
	if sum, ok := ParseHash(identifier); ok {
		if identifier, err = l.entityIDOf(sum); err != nil {
			return Entity{}, err
		}
	}
	return l.entity(identifier)
}

// A lookup is one question to the services of one catalog.
type lookup struct {
	ctx     context.Context
	engine  *Engine
	catalog *catalog
	only    *source
	explain *Explanation
	// listing passes over the sources that would be asked once for each entity listed.
	listing bool
}

func (e *Engine) newLookup(ctx context.Context, only *registry.Service) (lookup, error) {
	l := lookup{ctx: ctx, engine: e, catalog: e.catalog.Load(), explain: explanationOf(ctx)}
	if only == nil {
		return l, nil
	}
	if l.only = l.catalog.sourceOf(only); l.only == nil {
		return l, fmt.Errorf("service %s %w", Label(only), ErrNotFound)
	}
	return l, nil
}

// sourceOf also takes a service from an earlier reading of the folder.
func (c *catalog) sourceOf(service *registry.Service) *source {
	if s, ok := c.byService[service]; ok {
		return s
	}
	if i := slices.IndexFunc(c.sources, func(s *source) bool { return s.service.ID == service.ID }); i >= 0 {
		return c.sources[i]
	}
	return nil
}

func (l lookup) sources() []*source {
	if l.only != nil {
		return []*source{l.only}
	}
	return l.catalog.sources
}

func (l lookup) entity(entityID string) (Entity, error) {
	var failures []error
	matched := false
	unread := l.catalog.Unread(entityID)
	if unread != nil && l.only == nil {
		l.explain.addf("service", "a definition for this entity cannot be read, and no pattern may stand in: %v", unread)
		failures = append(failures, unread)
	}
	for _, service := range l.catalog.Match(entityID) {
		s := l.catalog.byService[service]
		if errors.Is(service.Fault, registry.ErrMatchTimeout) {
			// Nobody knows whether this service was to answer or refuse, so no later one may.
			return Entity{}, couldNotResolve(entityID, append(failures, inService(service, service.Fault)))
		}
		pinned := service.PinnedTo(entityID)
		if pick(l.only != nil, s != l.only, unread != nil && !pinned) {
			continue
		}
		matched = true
		if l.explain != nil {
			l.explain.addf("service", "%s matches by serviceId %s (%s)", Label(service), service.ServiceID, pick(pinned, "pinned", "a pattern"))
		}
		refusal := service.Refusal(l.engine.now())
		if refusal != nil && pinned {
			return Entity{}, l.refuse(entityID, service, refusal)
		}
		if l.listing && !pinned && s.asksByEntity() {
			continue
		}

		entity, found, err := s.find(l.ctx, entityID, l.explain)
		switch {
		case err != nil:
			l.explain.addf("service", "%s failed: %v", Label(service), err)
			failures = append(failures, inService(service, err))
			if pinned {
				l.explain.addf("service", "it is pinned to this entity, so no other service may stand in")
				return Entity{}, couldNotResolve(entityID, failures)
			}
		case !found:
			if l.explain != nil {
				l.explain.addf("service", "%s does not hold the entity", Label(service))
			}
		case refusal != nil:
			return Entity{}, l.refuse(entityID, service, refusal)
		default:
			if l.explain != nil {
				l.explain.addf("service", "%s answers", Label(service))
			}
			return entity, nil
		}
	}
	if failures != nil {
		return Entity{}, couldNotResolve(entityID, failures)
	}
	if !matched {
		l.explain.addf("service", "none of %d services has a serviceId that matches", len(l.sources()))
		return Entity{}, notFound(entityID, "no service's serviceId matches it")
	}
	return Entity{}, notFound(entityID, "no matching service's metadata holds it")
}

func (l lookup) refuse(entityID string, service *registry.Service, refusal error) error {
	l.explain.addf("service", "%s refuses the entity: %v", Label(service), refusal)
	return notFound(entityID, inService(service, refusal).Error())
}

func couldNotResolve(identifier string, failures []error) error {
	return fmt.Errorf("could not resolve %q: %w", identifier, errors.Join(failures...))
}

// entityIDOf turns a hash into its entityID, asking origins only when nothing at hand knows it.
func (l lookup) entityIDOf(sum [20]byte) (string, error) {
	if entityID, ok := l.engine.hashes.GetIfPresent(sum); ok {
		return entityID, nil
	}
	if entityID, ok := l.catalog.PinnedBySHA1(sum); ok {
		return entityID, nil
	}
	q := query{hash: sum, byHash: true}
	learn := func(entityID string) (string, error) {
		entityID = query{entityID: entityID}.owned().entityID
		l.engine.hashes.Set(sum, entityID)
		l.explain.addf("service", "%s is %s", q, entityID)
		return entityID, nil
	}
	for _, s := range l.sources() {
		if entityID := s.heldEntityID(sum); entityID != "" {
			return learn(entityID)
		}
	}
	var failures []error
	for _, s := range l.sources() {
		if s.service.Pinned != "" || s.service.Refusal(l.engine.now()) != nil {
			continue
		}
		entityID, err := s.askByHash(l.ctx, q)
		if entityID != "" {
			return learn(entityID)
		}
		if err != nil {
			l.explain.addf("service", "%s failed: %v", Label(s.service), err)
			failures = append(failures, inService(s.service, err))
		}
	}
	if failures != nil {
		return "", couldNotResolve(q.String(), failures)
	}
	return "", notFound(q.String(), "no service knows this hash")
}

// find returns the entity as this source serves it.
func (s *source) find(ctx context.Context, entityID string, explain *Explanation) (entity Entity, found bool, err error) {
	q := query{entityID: entityID}
	patient, mended := false, false
	for {
		v, err := s.current(ctx, q, patient)
		if explain != nil {
			v.describe(explain, s.engine.now())
		}
		if err != nil {
			return Entity{}, false, err
		}
		entity, found, err = s.findIn(v.result, entityID, explain)
		switch {
		case found:
			if v.failure != nil {
				entity.Stale = v.failure
			}
			return entity, true, nil
		case errors.Is(err, metadata.ErrDamaged) && !mended:
			mended = true
		case v.outdated && !patient:
			patient = true
		case err != nil:
			return Entity{}, false, err
		default:
			return Entity{}, false, v.doubt()
		}
	}
}

func (s *source) askByHash(ctx context.Context, q query) (string, error) {
	v, err := s.current(ctx, q, true)
	if errors.Is(err, errNeedsEntity) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	if entityID := v.result.entityIDOf(q.hash); entityID != "" {
		return entityID, nil
	}
	return "", v.doubt()
}

func pick[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}
