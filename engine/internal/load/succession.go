package load

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
)

// name gives each document the name by which the next run will find it. A
// position in the list would not do: it shifts when a document is withdrawn.
func (res *Result) name() {
	taken := make(map[string]int, len(res.Resolvers))
	for _, r := range res.Resolvers {
		if r.Unnamed = r.Name == ""; r.Unnamed {
			r.Name = r.naturalName()
		}
		if taken[r.Name]++; taken[r.Name] > 1 && r.Name != "" {
			r.Name = fmt.Sprintf("%s#%d", r.Name, taken[r.Name])
		}
	}
}

func (r *Resolver) naturalName() string {
	if !r.composed {
		return r.Origin
	}
	if !r.IsFeed() {
		for entityID := range r.entityIDs() {
			return entityID
		}
	}
	return ""
}

// predecessors returns, for each document, the good one that it replaces, or nil.
func (res *Result) predecessors(previous *Result) []*Resolver {
	paired := make([]*Resolver, len(res.Resolvers))
	if previous == nil || previous.Trust != res.Trust {
		return paired
	}
	unpaired := make(map[string]*Resolver, len(previous.Resolvers))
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

// Follow completes a new result in the light of the one before it, which may be
// nil. It refuses feeds older than those seen, puts the last good copy in place
// of each document that was rejected or that the scale holds back, and settles
// which document holds what.
func (res *Result) Follow(previous *Result, dates *FeedDates, scale Scale, now time.Time, trace func(kind, text string)) {
	var problems []error
	paired := res.predecessors(previous)
	for i, old := range paired {
		r := res.Resolvers[i]
		if old != nil {
			r.inheritEdits(old)
		}
		if r.rejection == nil {
			seen := dates.of(res, r)
			// Mirrors of one feed share a key; an edited script may have moved on to another feed.
			if old != nil && (r.Origin == old.Origin || (r.Signed && old.Signed && maps.Equal(res.Versions, previous.Versions))) {
				seen = seen.with(old.Editions)
			}
			if r.Editions, r.rejection = seen.admit(r, now); r.rejection == nil {
				continue
			}
			trace("check", r.rejection.Error())
		}
		problems = append(problems, r.rejection)
		if res.doubt == nil && (r.IsFeed() || (old != nil && old.IsFeed())) {
			res.doubt = r.rejection
		}
		// A document that has run out is no copy of itself.
		if old != nil && (old.Document != r.Document || !Expired(old.ValidUntil(), now)) {
			res.Resolvers[i] = old.inPlaceOf(r)
			trace("cache", fmt.Sprintf("the last good copy of %s stands in", r.Origin))
		}
	}
	if len(problems) > 0 && len(problems) == len(res.Resolvers) {
		res.doubt = errors.Join(problems[:min(len(problems), 5)]...)
	}
	if res.index(); scale.Weigh != nil {
		res.keepShrunken(previous, paired, scale, now)
	}
	dates.Note(res)
	res.holdContests(previous)
	if previous != nil {
		res.Withheld = slices.DeleteFunc(slices.Clone(previous.Withheld), func(entityID string) bool {
			return !slices.ContainsFunc(res.claimants(entityID), func(r *Resolver) bool { return r.IsCopy() && r.claims(entityID) })
		})
	}
}

// inPlaceOf returns a copy under the filters and transforms of both runs: a
// script may have banned an entity since, or may not filter a document that it knows to be bad.
func (r *Resolver) inPlaceOf(rejected *Resolver) *Resolver {
	kept := *r
	kept.Serial, kept.Failure, kept.LaterFilters = rejected.Serial, rejected.rejection.Error(), rejected.Filters
	kept.StoredAs, kept.Store = rejected.StoredAs, rejected.Store
	kept.Transforms = append(slices.DeleteFunc(slices.Clone(r.Transforms), func(old transform) bool {
		return slices.ContainsFunc(rejected.Transforms, func(t transform) bool { return t.Script == old.Script })
	}), rejected.Transforms...)
	// The digest of these transforms together is not known, so the ledger works it out.
	kept.Edit, kept.Reviewers = "", rejected.Reviewers
	if len(kept.Transforms) == len(rejected.Transforms) {
		kept.Edit, kept.EarlierEdits = rejected.Edit, rejected.EarlierEdits
	}
	return &kept
}
