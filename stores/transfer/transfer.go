// Package transfer copies SP and IdP documents from one store to another.
package transfer

import (
	"context"
	"errors"
	"fmt"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores"
)

// ErrIncomplete means that the copy ran to its end, and that some item of its
// report is [Differs] or [Failed].
var ErrIncomplete = errors.New("the copy is incomplete")

// A Side is the source or the target of a copy.
type Side struct {
	// Documents is nil for the file store, which has no SP documents and whose keys are plain.
	Documents stores.Store
	// IdP is nil to leave IdP documents out.
	IdP idp.Store
}

func (s Side) plain() bool { return s.Documents == nil }

// Options say how to copy.
type Options struct {
	// DryRun reports what a copy would do, and writes nothing.
	DryRun bool
	// Force replaces what differs in the target. IdP keys are backed up there first.
	Force bool
	// OnlyIdP leaves SP documents out.
	OnlyIdP bool
	// Known are the registered services, for stores that cannot list their owners.
	Known []idp.Owner
	// Convert seals or unseals keys: it is [idp.Convert] with the config's crypto
	// settings. It is needed whenever there is an IdP document.
	Convert func(artifacts idp.Artifacts, fromPlain, toPlain bool) (idp.Artifacts, error)
}

// A Kind is what an item is.
type Kind string

// The kinds of item.
const (
	SP    Kind = "sp"
	IdP   Kind = "idp"
	Aside Kind = "aside" // an owner's pending key or backup
)

// An Outcome is what became of an item, or in a dry run what would.
type Outcome string

// The outcomes of an item.
const (
	Copied    Outcome = "copied"
	Replaced  Outcome = "replaced"
	Unchanged Outcome = "unchanged" // the target already had it
	Differs   Outcome = "differs"   // the target has something else, which was left alone
	Failed    Outcome = "failed"
)

// An Item is one document of the source.
type Item struct {
	Kind    Kind    `json:"kind"`
	Name    string  `json:"name"`
	Outcome Outcome `json:"outcome"`
	// Detail is the cause of a failure, the name of a backup, or why the name changed.
	Detail string `json:"detail,omitempty"`
}

// A Report says what a copy did, also if it ended early.
type Report struct {
	Items []Item `json:"items"`
	// Notes say what one of the two stores cannot list or hold.
	Notes []string `json:"notes,omitempty"`
}

// Count returns how many items have an outcome.
func (r Report) Count(outcome Outcome) (n int) {
	for _, item := range r.Items {
		if item.Outcome == outcome {
			n++
		}
	}
	return n
}

type copier struct {
	from, to Side
	Options
	Report
}

// Copy gives the target all that the source has, and reads back what it wrote.
// It removes nothing, and can be run again after an interruption.
func Copy(ctx context.Context, from, to Side, opts Options) (Report, error) {
	c := &copier{from: from, to: to, Options: opts, Report: Report{Items: []Item{}}}
	if err := c.documents(ctx); err != nil {
		return c.Report, err
	}
	if err := c.owners(ctx); err != nil {
		return c.Report, err
	}
	differing, failed := c.Count(Differs), c.Count(Failed)
	switch {
	case differing > 0:
		return c.Report, fmt.Errorf("%w: %d failed, and %d differ in the target (--force replaces these)", ErrIncomplete, failed, differing)
	case failed > 0:
		return c.Report, fmt.Errorf("%w: %d failed", ErrIncomplete, failed)
	}
	return c.Report, nil
}

// plan decides an item's outcome from what the target has.
func (c *copier) plan(exists, same bool) Outcome {
	switch {
	case !exists:
		return Copied
	case same:
		return Unchanged
	case c.Force:
		return Replaced
	default:
		return Differs
	}
}

func (c *copier) writes(outcome Outcome) bool {
	return !c.DryRun && (outcome == Copied || outcome == Replaced)
}

func (item *Item) fail(err error) { item.Outcome, item.Detail = Failed, err.Error() }

var errReadBack = errors.New("the target does not give back what was written")
