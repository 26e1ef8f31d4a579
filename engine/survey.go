package engine

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
)

// Choose returns the script that takes a trial's service, and does not run it.
// The warnings name the scripts whose supports function failed.
func (e *Engine) Choose(ctx context.Context, trial Trial) (chosen *script.Script, warnings []string, err error) {
	f := &frame{run: e.newTrialRun(&trial)}
	if err := f.choose(ctx); err != nil {
		return nil, f.run.warnings, err
	}
	return f.script, f.run.warnings, nil
}

var builtinPlace = regexp.MustCompile(`builtin:\w+(:\d+)*: (fail: )?`)

// ShownError is an error's text without the lines of built-in scripts, which tell an operator nothing.
func ShownError(err error) string { return builtinPlace.ReplaceAllString(err.Error(), "") }

// A Survey is what one service's source holds, for a review.
type Survey struct {
	// ByEntity is set, and there are no documents, if the source must be asked
	// for one entity at a time and the service is pinned to none.
	ByEntity  bool
	Documents []SurveyedDocument
	// Steps are those of the load.
	Steps []Step
}

// A SurveyedDocument is one that a script returned. Nothing in it may be changed.
type SurveyedDocument struct {
	Origin string
	// Rejection is why nothing is served from it. The fields below are then blank.
	Rejection error
	Document  *metadata.Document
	// Entries are those that the service matches and its filters let pass, expired ones too.
	Entries []*metadata.Entry
	// Warnings are about its signature.
	Warnings []string
}

// Survey loads a service as a lookup would, even a disabled one. It fails if
// the source does, or if there are documents and every one is rejected.
func (e *Engine) Survey(ctx context.Context, service *registry.Service) (Survey, error) {
	l, err := e.newLookup(ctx, service)
	if err != nil {
		return Survey{}, err
	}
	s, now := l.only, e.now()
	v, err := s.current(ctx, s.defaultQuery(), true)
	survey := Survey{Steps: v.steps, ByEntity: errors.Is(err, errNeedsEntity)}
	if survey.ByEntity {
		return survey, nil
	}
	if err == nil && !v.result.servesAny(now, e.opts.MaxStale) {
		err = v.doubt()
	}
	if err != nil {
		return survey, err
	}
	for _, r := range v.result.Resolvers {
		surveyed := SurveyedDocument{Origin: r.Origin, Rejection: r.unusable(now, e.opts.MaxStale)}
		if surveyed.Rejection == nil {
			surveyed.Document, surveyed.Entries, surveyed.Warnings = r.doc.Document, s.entriesOf(r, now), r.warnings
		}
		survey.Documents = append(survey.Documents, surveyed)
	}
	return survey, nil
}

func (s *source) entriesOf(r *resolver, now time.Time) (entries []*metadata.Entry) {
	// Hundreds of pinned services over one aggregate must not each go through it.
	if entry := r.doc.Lookup(s.service.Pinned); entry != nil {
		entries = append(entries, entry)
	} else {
		for i := range r.doc.Entries {
			if entry := &r.doc.Entries[i]; s.service.Matches(entry.ID) {
				entries = append(entries, entry)
			}
		}
	}
	return slices.DeleteFunc(entries, func(entry *metadata.Entry) bool {
		why, _ := s.excludes(r, entry, pick(expired(entry.ValidUntil, now), entry.ValidUntil.Add(-time.Nanosecond), now))
		return why != ""
	})
}
