package engine

import (
	"context"
	"fmt"
)

// A Step is one thing that a lookup did or decided.
type Step struct {
	// Kind is service, cache, script, fetch, log, check, filter or transform;
	// a trial also has call.
	Kind string `json:"kind"`
	Text string `json:"text"`
}

// An Explanation collects the steps of the lookups made with its context.
type Explanation struct {
	Steps []Step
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

func (x *Explanation) addf(kind, format string, args ...any) {
	if x != nil {
		x.Steps = append(x.Steps, Step{kind, fmt.Sprintf(format, args...)})
	}
}

// A journal keeps the steps of a load, so that a cached answer can still be explained.
type journal struct {
	steps   []Step
	limit   int
	dropped int
}

const maxStepText = 1000

func (j *journal) add(kind, text string) {
	switch {
	case kind == "call":
	case len(j.steps) >= j.limit:
		j.dropped++
	case len(text) > maxStepText:
		j.steps = append(j.steps, Step{kind, fmt.Sprintf("%.*s…", maxStepText, text)})
	default:
		j.steps = append(j.steps, Step{kind, text})
	}
}

func (j *journal) close() []Step {
	if j.dropped > 0 {
		return append(j.steps, Step{"script", fmt.Sprintf("%d further steps are not shown", j.dropped)})
	}
	return j.steps
}
