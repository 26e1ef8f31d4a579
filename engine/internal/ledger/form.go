// Package ledger keeps what each entity is served as, so that it is worked out once.
//
// A [Form] is one entity after one service's filters and transforms. Lookups
// and listings share the forms, which live beside the document's index. What
// transforms made of an entity is also kept on disk, under the digest of what
// went in, so that it outlasts a restart and a new edition of the feed. A
// [Book] holds the latest table of all that is served.
package ledger

import (
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/metadata"
)

// maxFormsPerEntry bounds how many services' differing forms of one entity stay in memory.
const maxFormsPerEntry = 8

// A Form does not change.
type Form struct {
	// Digest changes with the content, but not with ID, validUntil or cacheDuration.
	Digest        [32]byte
	ValidUntil    time.Time
	CacheDuration time.Duration
	// Until is when it must be worked out again though nothing has changed, or zero.
	Until time.Time

	roles metadata.Roles
	// transformed is nil where there are no transforms.
	transformed *transformed
}

// transformed is how the transforms went.
type transformed struct {
	record
	recipe string
	err    error
	// lapse is that of [Form.Lapse].
	lapse error
	// workedBefore is set in a failure of transforms that had run to their end on this entity.
	workedBefore bool
	// resolver is the serial of the one load that the form holds for, if a transform
	// used the clock or a builtin that waits. It is zero otherwise.
	resolver    uint64
	unprotected bool
	// key names the record on disk, or is blank.
	key string
	// written is the hash of the XML that this very form put there, or zero.
	written uint64
}

// Err is why a transform failed.
func (f *Form) Err() error {
	if f.transformed == nil {
		return nil
	}
	return f.transformed.err
}

// Dropped reports whether a transform left the entity out.
func (f *Form) Dropped() bool { return f.transformed != nil && f.transformed.Dropped }

// Refusal is why a transform refused the entity, or "". Such an entity is dropped too.
func (f *Form) Refusal() string {
	if f.transformed == nil {
		return ""
	}
	return f.transformed.Refusal
}

// Unprotected reports whether a transform read something that came over a network without TLS.
func (f *Form) Unprotected() bool { return f.transformed != nil && f.transformed.unprotected }

// Steps say what the transforms did.
func (f *Form) Steps() []load.Step {
	if f.transformed == nil {
		return nil
	}
	return f.transformed.Steps
}

func (f *Form) edited() bool { return f.transformed != nil && f.transformed.Edited }

func (f *Form) recipe() string {
	if f.transformed == nil {
		return ""
	}
	return f.transformed.recipe
}

// holdsFor reports whether the form is still right for a load of its document.
func (f *Form) holdsFor(r *load.Resolver, now time.Time) bool {
	return !load.Expired(f.Until, now) && (f.transformed == nil || f.transformed.resolver == 0 || f.transformed.resolver == r.Serial)
}

// A link is one of an entry's forms, the latest first.
type link struct {
	form *Form
	next *link
}

func placeOf(c load.Claim) *atomic.Value { return &c.Resolver.Doc.Forms[c.Position] }

func firstLink(place *atomic.Value) *link {
	first, _ := place.Load().(*link)
	return first
}

func find(place *atomic.Value, roles metadata.Roles, recipe string) *Form {
	for l := firstLink(place); l != nil; l = l.next {
		if l.form.roles == roles && l.form.recipe() == recipe {
			return l.form
		}
	}
	return nil
}

// put replaces the form with the same roles and recipe.
func put(place *atomic.Value, form *Form) {
	for {
		before := place.Load()
		first := &link{form: form}
		last, count := first, 1
		for l, _ := before.(*link); l != nil && count < maxFormsPerEntry; l = l.next {
			if l.form.roles != form.roles || l.form.recipe() != form.recipe() {
				last.next = &link{form: l.form}
				last, count = last.next, count+1
			}
		}
		if place.CompareAndSwap(before, first) {
			return
		}
	}
}
