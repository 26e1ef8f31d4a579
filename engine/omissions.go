package engine

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/registry"
)

// An Omission is something that a source holds and a listing lacks.
type Omission struct {
	// EntityID is blank for a document too broken to name one.
	EntityID string
	// Err is nil for what is left out on purpose: by a transform if Dropped is set, and else by the services' settings.
	Err     error
	Dropped bool
}

// Omissions says what the sources that did load hold beside the listing's entities. It runs no script.
func (l *Listing) Omissions() (omissions []Omission) {
	s := l.from
	listed := make(map[string]bool, len(l.Entities))
	for i := range l.Entities {
		listed[l.Entities[i].ID] = true
	}
	for entityID := range s.candidates() {
		if listed[entityID] {
			continue
		}
		asked := &dropWatcher{snapshot: *s}
		asked.formOf, asked.runsNoScript = s.engine.knownForm, true
		if f := s.entity(entityID, asked); f.err != nil && !errors.Is(f.err, ErrNotFound) {
			omissions = append(omissions, Omission{EntityID: entityID, Err: cmp.Or(errors.Unwrap(f.err), f.err)})
		} else {
			omissions = append(omissions, Omission{EntityID: entityID, Dropped: asked.dropped})
		}
	}
	s.eachUnreadable(func(m *member, r *load.Resolver) {
		if !r.MayBeWholeSource() {
			omissions = append(omissions, Omission{Err: m.failed(r.Rejection())})
		}
	})
	return omissions
}

// Unlisted returns the services whose source must be asked for one entity at a time.
func (l *Listing) Unlisted() (services []*registry.Service) {
	for i, m := range l.from.members() {
		if h := l.from.holdings[i]; !h.refused && errors.Is(h.err, load.ErrNeedsEntity) {
			services = append(services, m.Service.Service)
		}
	}
	return services
}

// Lapse is why the entity's transforms fail, if it is served as they made it before they were edited.
func (l Located) Lapse() error {
	if l.form == nil {
		return nil
	}
	return l.form.Lapse()
}

// A dropWatcher asks as its snapshot does, and notes whether a transform dropped or refused the entity.
type dropWatcher struct {
	snapshot
	dropped bool
}

func (d *dropWatcher) ask(t turn) finding {
	f := d.snapshot.ask(t)
	d.dropped = d.dropped || f.dropped || f.refusal != ""
	// That a last good copy stands in is no fault of the entities that its filters keep out.
	if h := d.byMember[t.member]; f.err != nil && h.err == nil && !h.view.ByEntity && errors.Is(h.view.Doubt(), f.err) {
		f.err = nil
	}
	return f
}

// missing adds to the sources that failed the other ways in which a whole source can be absent from a table.
func (t *table) missing(failed []error) []error {
	s := t.snapshot
	if s.only == nil {
		failed = append(failed, unreadDefinitions(s.engine.Registry())...)
	}
	s.eachUnreadable(func(m *member, r *load.Resolver) {
		if r.MayBeWholeSource() {
			failed = append(failed, m.failed(r.Rejection()))
		}
	})
	for _, m := range s.patterns() {
		if h := s.byMember[m]; !h.refused && h.err == nil && h.view.Result != nil {
			for _, why := range h.view.Result.Lacks {
				failed = append(failed, m.failed(errors.New("its last good copy lacks a source: "+why)))
			}
		}
		// What fails for most entities is the script's fault, and not theirs.
		if count := t.tallies[m]; count.spoilt.Load() > max(count.served.Load(), 1) {
			failed = append(failed, m.failed(fmt.Errorf("%d entities failed, such as %w", count.spoilt.Load(), *count.spoilt.first.Load())))
		}
	}
	return failed
}

func unreadDefinitions(services *registry.Registry) (failures []error) {
	loaded := map[string]bool{}
	for _, service := range services.Services() {
		loaded[service.File] = true
	}
	for _, problem := range services.Problems() {
		if !problem.Warning && !loaded[problem.File] {
			failures = append(failures, &problem)
		}
	}
	return failures
}

// eachUnreadable visits once each document that names no entity, and has no last good copy, beside others that serve.
func (s *snapshot) eachUnreadable(visit func(*member, *load.Resolver)) {
	seen := map[*load.Result]bool{}
	for i, m := range s.members() {
		h := s.holdings[i]
		if h.refused || h.err != nil || seen[h.view.Result] {
			continue
		}
		seen[h.view.Result] = true
		if h.view.Result.ServesAny(s.engine.now(), s.engine.opts.MaxStale) {
			for _, r := range h.view.Result.Unreadable() {
				visit(m, r)
			}
		}
	}
}
