package lint

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

// Services reviews what an engine resolves, as it would serve it: through one
// service, or through all if only is nil.
func (l *Linter) Services(ctx context.Context, e *engine.Engine, only *registry.Service) error {
	services := []*registry.Service{only}
	if only == nil {
		services = e.Registry().Services()
		l.checkDefinitions(e.Registry())
	}
	var documents []*usedDocument
	byDocument := map[*metadata.Document]*usedDocument{}
	for _, service := range services {
		if refusal := service.Refusal(time.Now()); refusal != nil {
			if only != nil {
				l.Unavailable("", refusal)
			}
			continue
		}
		// A service that fails is reported by the listing below.
		survey, _ := e.Survey(ctx, service)
		if survey.ByEntity {
			l.report.Unlisted = append(l.report.Unlisted, engine.Label(service))
		}
		firstIn := map[string]string{}
		for _, each := range survey.Documents {
			if each.Rejection != nil {
				l.Unavailable(sourceOf(service), each.Rejection)
				continue
			}
			used := byDocument[each.Document]
			if used == nil {
				used = &usedDocument{SurveyedDocument: each, served: map[string]bool{}}
				used.Entries = nil
				documents, byDocument[each.Document] = append(documents, used), used
			}
			used.services = append(used.services, service)
			for _, entry := range each.Entries {
				l.checkUnique(firstIn, each.Origin, entry.ID)
				if !used.served[entry.ID] {
					used.served[entry.ID], used.Entries = true, append(used.Entries, entry)
				}
			}
		}
	}
	for _, used := range documents {
		l.checkDocument(used.Origin, used.Document, used.Entries, used.matters)
	}

	for entity, err := range e.All(ctx, only) {
		if err != nil {
			l.Unavailable("", err)
			continue
		}
		l.report.Entities++
		l.workers.Go(func() error {
			about := subject{l, sourceOf(entity.Service), entity.ID}
			about.checkListable(entity.XML)
			about.checkEntity(entity.XML)
			about.checkOwnRules(ctx, entity)
			return nil
		})
	}
	return errors.Join(l.workers.Wait(), ctx.Err())
}

// checkDefinitions keeps a review that missed whole services from passing for a clean one.
func (l *Linter) checkDefinitions(services *registry.Registry) {
	loaded := map[string]bool{}
	for _, service := range services.Services() {
		loaded[service.File] = true
	}
	for _, problem := range services.Problems() {
		if !problem.Warning && !loaded[problem.File] {
			l.Unavailable("", &problem)
		}
	}
}

func sourceOf(service *registry.Service) string { return "service " + engine.Label(service) }

// A usedDocument is reviewed once, for the entities that any service takes from it.
type usedDocument struct {
	engine.SurveyedDocument
	services []*registry.Service
	served   map[string]bool
}

func (u *usedDocument) matters(entityID string) bool {
	if u.Document.Lookup(entityID) != nil {
		return u.served[entityID]
	}
	return slices.ContainsFunc(u.services, func(service *registry.Service) bool { return service.Matches(entityID) })
}
