package load

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/samlark/samlark/engine/metadata"
)

// ErrWithheld is about an entity that a result may no longer serve.
var ErrWithheld = errors.New("its document was changed or purged, and its source has not been loaded since")

// A DamagedError says that a filter could not read a claim's entity.
type DamagedError struct {
	Claim Claim
	error
}

func (e *DamagedError) Unwrap() error { return e.error }

// A Claim is one document's entry for an entity.
type Claim struct {
	Resolver *Resolver
	// Position is the entry's in the document.
	Position int
}

// Entry belongs to the document's index, and must not be changed.
func (c Claim) Entry() *metadata.Entry { return &c.Resolver.Doc.Entries[c.Position] }

// Read returns the entity as the service keeps it, before any transform.
func (c Claim) Read(service *Service, now time.Time) ([]byte, error) {
	return c.Resolver.Doc.Read(c.Entry(), service.KeptRoles, now)
}

// A Search is one service's question to a result.
type Search struct {
	Service  *Service
	EntityID string
	Now      time.Time
	MaxStale time.Duration
	// Trace, if set, is told why each document was taken or passed.
	Trace func(kind, text string)
}

// Find offers, in order, each claim that is valid and passes the filters, until
// take accepts one. If none is taken, the error is why a document that names
// the entity could not serve it, or nil if the result simply lacks it.
func (res *Result) Find(s Search, take func(Claim) (taken bool, err error)) (found bool, failure error) {
	if res.Withheld != nil && slices.Contains(res.Withheld, s.EntityID) {
		return false, ErrWithheld
	}
	if r := res.unreadableFor(s.Service); r != nil && s.Service.Pinned == s.EntityID && !res.namedClaim(s) {
		return false, r.rejection
	}
	claimed := false
	for _, r := range res.claimants(s.EntityID) {
		position, listed := r.position(s.EntityID)
		var err error
		if !listed {
			if err = r.lost(s.EntityID); err == nil {
				continue
			}
		}
		if claimed = true; res.loses(r, s) {
			continue
		}
		if listed {
			var passes bool
			if passes, err = s.admits(Claim{r, position}); passes {
				if found, err = take(Claim{r, position}); found {
					return true, nil
				}
			}
		}
		if err != nil && s.Trace != nil {
			s.Trace("check", err.Error())
		}
		if failure == nil {
			failure = err
		}
	}
	// A document that could not be read at all may be the pinned entity's.
	if !claimed && s.Service.Pinned == s.EntityID && res.doubt == nil && res.unreadable != nil {
		return false, res.unreadable[0].rejection
	}
	return false, failure
}

// admits applies, in order, the document's validity, the filters, and the entity's signature and validity.
func (s Search) admits(c Claim) (bool, error) {
	r, entry := c.Resolver, c.Entry()
	if err := r.Unusable(s.Now, s.MaxStale); err != nil {
		return false, err
	}
	// An entity that the filters never let pass is absent, not expired.
	why, err := r.Excludes(s.Service, entry, s.Now)
	roleExpired := false
	if why != "" {
		why, err = r.Excludes(s.Service, entry, time.Time{})
		roleExpired = why == ""
	}
	switch {
	case errors.Is(err, metadata.ErrDamaged):
		return false, &DamagedError{c, err}
	case err != nil:
		return false, err
	case why != "":
		if s.Trace != nil {
			s.Trace("filter", fmt.Sprintf("%s holds the entity, but it is kept out by %s", r.Origin, why))
		}
		return false, nil
	case r.BadlySigned[entry.ID] != "":
		return false, fmt.Errorf("%s: %s: %s", r.Origin, entry.ID, r.BadlySigned[entry.ID])
	case Expired(entry.ValidUntil, s.Now):
		return false, &ExpiredError{What: r.Origin + ": " + entry.ID, At: entry.ValidUntil, Claim: c}
	case roleExpired:
		return false, &ExpiredError{What: r.Origin + ": " + entry.ID, Claim: c}
	}
	if s.Trace != nil {
		s.Trace("filter", r.Origin+" holds the entity, and every filter lets it pass")
	}
	return true, nil
}
