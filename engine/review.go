package engine

import (
	"context"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/script"
)

// An EntityChange is an entity as it was last served, and as it would be now.
type EntityChange = load.Change

// A Difference is one thing about an entity that was added, removed or changed.
type Difference = load.Difference

// Reviewers are the scripts whose reviewChange function has a say in one entity.
type Reviewers struct {
	member  *member
	scripts []load.Reviewer
	// broken is for a script that may be one of them, and has never loaded.
	broken error
}

// findReviewers notes the scripts that review every service: those that resolve none. reloadMu must be held.
func (e *Engine) findReviewers() {
	var general Reviewers
	var defining []*script.Script
	defining, general.broken = e.library.Defining(load.ReviewFunction)
	for _, s := range defining {
		if !s.Has("run") {
			general.scripts = append(general.scripts, load.ReviewerOf(s))
		}
	}
	e.reviewers.Store(&general)
}

// Reviewers returns the scripts that gave the entity and review changes, and those that review every service.
func (l *Located) Reviewers() Reviewers {
	e := l.member.engine
	r := *e.reviewers.Load()
	own, err := e.runner.Reviewers(l.claim.Resolver)
	if r.member, r.scripts = l.member, append(slices.Clip(r.scripts), own...); err != nil {
		r.broken = err
	}
	return r
}

// None reports whether a change needs no review.
func (r Reviewers) None() bool { return len(r.scripts) == 0 && r.broken == nil }

// Version changes with any edit to the scripts.
func (r Reviewers) Version() string {
	var version strings.Builder
	for _, s := range r.scripts {
		version.WriteString(s.Hash)
	}
	if r.broken != nil {
		version.WriteString(r.broken.Error())
	}
	return version.String()
}

// Review returns why the first of the scripts to hold a change does so, or "".
func (r Reviewers) Review(ctx context.Context, change EntityChange) (reason string, err error) {
	m := r.member
	request := load.Request{Service: m.Service, Fresh: m.source.Load().Freshness(), Log: m.engine.log.With("service", m.Name), Trace: func(string, string) {}}
	for _, reviewer := range r.scripts {
		if reason, err = m.engine.runner.Review(ctx, request, reviewer, change); reason != "" || err != nil {
			return reason, err
		}
	}
	return "", r.broken
}

// TryReview calls the reviewChange function of a trial's script, and returns why it holds the change, or "".
func (e *Engine) TryReview(ctx context.Context, trial Trial, change EntityChange) (reason string, err error) {
	return e.runner.Review(ctx, e.requestOf(trial), load.ReviewerOf(trial.Script), change)
}
