package engine

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
)

// maxFeedsRemembered bounds a source's feedDates.
const maxFeedsRemembered = 256

// name gives each document the name by which the next run will find it. A
// position in the list would not do: it shifts when a document is withdrawn.
func (res *result) name() {
	taken := map[string]int{}
	for _, r := range res.Resolvers {
		if r.Unnamed = r.Name == ""; r.Unnamed {
			r.Name = r.naturalName()
		}
		if taken[r.Name]++; taken[r.Name] > 1 && r.Name != "" {
			r.Name = fmt.Sprintf("%s#%d", r.Name, taken[r.Name])
		}
	}
}

func (r *resolver) naturalName() string {
	if !r.composed {
		return r.Origin
	}
	if !r.aggregate() {
		for entityID := range r.entityIDs() {
			return entityID
		}
	}
	return ""
}

// predecessors returns, for each document, the good one that it replaces, or nil.
func (res *result) predecessors(previous *result) []*resolver {
	paired := make([]*resolver, len(res.Resolvers))
	if previous == nil || previous.Trust != res.Trust {
		return paired
	}
	unpaired := map[string]*resolver{}
	for _, old := range previous.Resolvers {
		if old.Name != "" {
			unpaired[old.Name] = old
		}
	}
	for i, r := range res.Resolvers {
		paired[i] = unpaired[r.Name]
		delete(unpaired, r.Name)
	}
	for i, r := range res.Resolvers {
		// A mirror has another URL, and text that is garbage names no entity.
		if paired[i] == nil && r.Unnamed && len(res.Resolvers) == len(previous.Resolvers) {
			if old := previous.Resolvers[i]; old.Unnamed && (old.Name == "" || unpaired[old.Name] == old) {
				paired[i] = old
			}
		}
		if old := paired[i]; old != nil && (old.rejection != nil || (r.Certificate != old.Certificate && r.Certificate != unreadableCertificate)) {
			paired[i] = nil
		}
	}
	return paired
}

// carryOver refuses feeds older than those held, and lets the previous good
// document stand in for each one that was rejected.
func (res *result) carryOver(previous *result, now time.Time, steps *journal) {
	var problems []error
	for i, old := range res.predecessors(previous) {
		r := res.Resolvers[i]
		// Mirrors of one feed share a key; an edited script may have moved on to another feed.
		if old != nil && (r.Origin == old.Origin || (r.Signed && old.Signed && maps.Equal(res.Versions, previous.Versions))) {
			r.refuseIfBefore(old.doc.CreationInstant, steps)
		}
		if r.rejection == nil {
			continue
		}
		problems = append(problems, r.rejection)
		if res.doubt == nil && (r.aggregate() || (old != nil && old.aggregate())) {
			res.doubt = r.rejection
		}
		// A document that has run out is no stand-in for itself.
		if old != nil && (old.Document != r.Document || !expired(old.validUntil(), now)) {
			res.Resolvers[i] = old.standingInFor(r)
			steps.add("cache", fmt.Sprintf("the last good copy of %s stands in", r.Origin))
		}
	}
	if len(problems) > 0 && len(problems) == len(res.Resolvers) {
		res.doubt = errors.Join(problems[:min(len(problems), 5)]...)
	}
	res.index()
}

// standingInFor returns a copy under the filters and transforms of both runs:
// a script may have banned an entity since, or may not filter a document that it knows to be bad.
func (r *resolver) standingInFor(rejected *resolver) *resolver {
	standIn := *r
	standIn.serial, standIn.Failure, standIn.LaterFilters = rejected.serial, rejected.rejection.Error(), rejected.Filters
	standIn.Transforms = append(slices.DeleteFunc(slices.Clone(r.Transforms), func(old transform) bool {
		return slices.ContainsFunc(rejected.Transforms, func(t transform) bool { return t.Script == old.Script })
	}), rejected.Transforms...)
	return &standIn
}

func (r *resolver) refuseIfBefore(held time.Time, steps *journal) {
	if r.rejection != nil || r.doc.CreationInstant.IsZero() || !r.doc.CreationInstant.Before(held) {
		return
	}
	r.rejection = fmt.Errorf("%s: it was created at %s, before the copy held (%s); purge the service's cache to go back to it",
		r.Origin, stamp(r.doc.CreationInstant), stamp(held))
	steps.add("check", r.rejection.Error())
}

// expect takes a document that could not be read at all for the one with a
// pinned service's entity, unless another has it.
func (res *result) expect(entityID string) {
	if entityID == "" || res.doubt != nil || slices.ContainsFunc(res.candidates(entityID), func(r *resolver) bool { return r.claims(entityID) }) {
		return
	}
	if i := slices.IndexFunc(res.Resolvers, func(r *resolver) bool { return r.doc == nil && len(r.claimed) == 0 }); i >= 0 {
		res.doubt = res.Resolvers[i].rejection
	}
}

// feedDates holds the latest creationInstant of each feed under a script that
// asks by entity, where a withdrawn entity has no copy to compare a feed with.
type feedDates map[feedKey]time.Time

type feedKey struct{ origin, trust, certificate string }

// admit rejects the feeds that are older than those seen before, and notes the others.
func (dates feedDates) admit(res *result, steps *journal) {
	for _, r := range res.Resolvers {
		if !r.composed && r.rejection == nil {
			r.refuseIfBefore(dates[feedKey{r.Origin, res.Trust, r.Certificate}], steps)
		}
	}
	dates.note(res)
}

func (dates feedDates) note(res *result) {
	for _, r := range res.Resolvers {
		if r.rejection != nil || !r.doc.Aggregate {
			continue
		}
		key := feedKey{r.Origin, res.Trust, r.Certificate}
		if held, known := dates[key]; r.doc.CreationInstant.After(held) && (known || len(dates) < maxFeedsRemembered) {
			dates[key] = r.doc.CreationInstant
		}
	}
}
