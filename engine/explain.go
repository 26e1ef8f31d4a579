package engine

import (
	"context"
	"fmt"
	"time"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/load"
)

// A Step is one thing that a lookup did or decided. Its Kind is service, cache,
// script, fetch, log, check, filter, transform or history, and its Text is for people.
type Step = load.Step

// An Explanation collects the steps of the lookups made with its context.
type Explanation struct {
	Steps []Step
	// Turns are those of the services that were asked in vain, in order.
	Turns []Turn
}

type explanationKey struct{}

// Explain returns a context for one lookup at a time, and where its steps will be.
func Explain(ctx context.Context) (context.Context, *Explanation) {
	explanation := new(Explanation)
	return context.WithValue(ctx, explanationKey{}, explanation), explanation
}

// explanationOf returns nil if nobody asked, and nil accepts steps.
func explanationOf(ctx context.Context) *Explanation {
	explanation, _ := ctx.Value(explanationKey{}).(*Explanation)
	return explanation
}

func (x *Explanation) add(kind, text string) { x.addSteps([]Step{{Kind: kind, Text: text}}) }

func (x *Explanation) addf(kind, format string, args ...any) {
	if x != nil {
		x.add(kind, fmt.Sprintf(format, args...))
	}
}

func (x *Explanation) addSteps(steps []Step) {
	if x != nil {
		x.Steps = append(x.Steps, steps...)
	}
}

func (x *Explanation) addView(v cache.View, now time.Time) {
	if x == nil {
		return
	}
	if v.Cached && len(v.Steps) > 0 {
		x.add("cache", "cached; the latest load went like this:")
	}
	x.addSteps(v.Steps)
	if v.Result != nil && (v.Failure != nil || v.Outdated) {
		x.addf("cache", "using the last good copy, loaded %s ago", now.Sub(v.Result.LoadedAt).Round(time.Second))
	}
}

func (x *Explanation) trace() func(kind, text string) {
	if x == nil {
		return nil
	}
	return x.add
}
