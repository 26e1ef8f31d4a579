package load

import (
	"crypto/sha1"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// A Result is what one run of a script returned. It does not change once
// [Result.Follow] has been called. Its exported fields are its last good copy.
type Result struct {
	Resolvers []*Resolver `json:"resolvers"`
	LoadedAt  time.Time   `json:"loadedAt"`
	// Trust is the fingerprint of the service's keys that the documents were checked against.
	Trust string `json:"trust,omitempty"`
	// Location is a digest of the service's. It is blank in a copy from the first release.
	Location string `json:"location,omitempty"`
	// Handlers names the script that took each location, the service's own under "".
	Handlers map[string]string `json:"handlers"`
	// Versions holds the hash of each script that ran.
	Versions map[string]string `json:"versions"`
	// Stores names those that were read. It is nil in a copy from the first release, which does not say.
	Stores []string `json:"stores"`
	// Contests has, by entityID, the stored documents that claim one entity.
	Contests map[string][]Contest `json:"contests,omitempty"`
	// Withheld are the entities that were purged, or changed in a store, after this result was loaded.
	Withheld []string `json:"withheld,omitempty"`
	// Lacks says, in a copy from the disk, why whole sources that the script gave are not in it.
	Lacks []string `json:"lacks,omitempty"`

	// doubt is set where a rejected document may have held any entity.
	doubt error
	// claims finds the resolvers for an entityID where there are too many to ask each.
	claims map[string][]*Resolver
	// unreadable are the documents too broken to name any entity.
	unreadable []*Resolver
	hashes     func() map[[20]byte]string
	folded     func() map[string][]string
	summary    func() Summary
}

const (
	maxUnindexedResolvers = 8
	maxWarnings           = 50
)

// Doubt says why an entity that the result lacks may exist all the same, or returns nil.
func (res *Result) Doubt() error { return res.doubt }

// Unreadable returns the rejected documents that are too broken to name any entity.
func (res *Result) Unreadable() []*Resolver { return res.unreadable }

// HasDocuments reports whether any document was accepted.
func (res *Result) HasDocuments() bool {
	return res != nil && slices.ContainsFunc(res.Resolvers, func(r *Resolver) bool { return r.rejection == nil })
}

// ServesAny reports whether any document may serve at a moment.
func (res *Result) ServesAny(now time.Time, maxStale time.Duration) bool {
	return slices.ContainsFunc(res.Resolvers, func(r *Resolver) bool { return r.Unusable(now, maxStale) == nil })
}

// claimants returns, in order, at least the resolvers that claim an entity.
func (res *Result) claimants(entityID string) []*Resolver {
	if res.claims == nil {
		return res.Resolvers
	}
	return res.claims[entityID]
}

// EntityIDOf returns the entityID with this hash that any document names, or "".
func (res *Result) EntityIDOf(sum [20]byte) string {
	if res.claims != nil {
		return res.hashes()[sum]
	}
	for _, r := range res.Resolvers {
		if entityID := r.entityIDOf(sum); entityID != "" {
			return entityID
		}
	}
	return ""
}

// Spellings returns the entityIDs that differ from this one in letter case at most.
func (res *Result) Spellings(entityID string) []string {
	return res.folded()[strings.ToLower(entityID)]
}

// index must follow any change to the resolvers.
func (res *Result) index() {
	res.claims, res.unreadable = nil, nil
	res.hashes, res.folded, res.summary = sync.OnceValue(res.hashAll), sync.OnceValue(res.foldAll), sync.OnceValue(res.summarise)
	if len(res.Resolvers) > maxUnindexedResolvers {
		res.claims = make(map[string][]*Resolver, len(res.Resolvers))
	}
	for _, r := range res.Resolvers {
		if r.Doc == nil && len(r.claimed) == 0 {
			res.unreadable = append(res.unreadable, r)
		}
		if res.claims == nil {
			continue
		}
		for entityID := range r.entityIDs() {
			if claimants := res.claims[entityID]; len(claimants) == 0 || claimants[len(claimants)-1] != r {
				res.claims[entityID] = append(claimants, r)
			}
		}
	}
}

func (res *Result) hashAll() map[[20]byte]string {
	hashes := make(map[[20]byte]string, len(res.claims))
	for entityID := range res.claims {
		hashes[sha1.Sum([]byte(entityID))] = entityID
	}
	return hashes
}

func (res *Result) foldAll() map[string][]string {
	folded := map[string][]string{}
	for _, r := range res.Resolvers {
		for entityID := range r.entityIDs() {
			key := strings.ToLower(entityID)
			folded[key] = append(folded[key], entityID)
		}
	}
	return folded
}

// NarrowedTo returns the part that bears on one entity, which keeps no other document alive.
func (res *Result) NarrowedTo(q Query) *Result {
	entityID := q.EntityID
	if q.ByHash {
		entityID = res.EntityIDOf(q.Hash)
	}
	narrowed := *res
	narrowed.Resolvers, narrowed.Contests = nil, nil
	for _, r := range res.claimants(entityID) {
		if r.claims(entityID) {
			narrowed.Resolvers = append(narrowed.Resolvers, r)
		}
	}
	if contests := res.Contests[entityID]; contests != nil {
		narrowed.Contests = map[string][]Contest{entityID: contests}
	}
	narrowed.index()
	// A pinned service must still hear of a document that may have been its entity's.
	if narrowed.Resolvers == nil {
		narrowed.unreadable = res.unreadable
	}
	return &narrowed
}

// Withholding returns a result that no longer answers for these entities.
func (res *Result) Withholding(entityIDs []string) *Result {
	if res == nil || len(entityIDs) == 0 {
		return res
	}
	rest := *res
	rest.Withheld = slices.Compact(slices.Sorted(slices.Values(slices.Concat(res.Withheld, entityIDs))))
	return &rest
}

// EntitiesIn returns the entityIDs in the stored documents with these names.
func (res *Result) EntitiesIn(names []string) (entityIDs []string) {
	for _, r := range res.Resolvers {
		if slices.ContainsFunc(names, r.isStoredAs) {
			entityIDs = slices.AppendSeq(entityIDs, r.entityIDs())
		}
	}
	return entityIDs
}

// EntityIDs yields those that any document names, in order. Some may come twice.
func (res *Result) EntityIDs() iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, r := range res.Resolvers {
			for entityID := range r.entityIDs() {
				if !yield(entityID) {
					return
				}
			}
		}
	}
}

// Names reports whether any document names an entity.
func (res *Result) Names(entityID string) bool {
	return slices.ContainsFunc(res.claimants(entityID), func(r *Resolver) bool { return r.claims(entityID) })
}

// A Summary has the facts about a result that hundreds of services may ask for.
type Summary struct {
	// Entities counts what the accepted documents hold, before any filter.
	Entities int
	// Untrusted is set if something came over a network with neither TLS nor a signature.
	Untrusted bool
	// Oldest and Newest are when the documents were loaded.
	Oldest, Newest time.Time
	// ValidUntil is the earliest of the documents', and ServesUntil also heeds their certificates.
	ValidUntil, ServesUntil time.Time
	// Problem is why the result holds less than its source was to give.
	Problem  error
	Warnings []string
	// Unstored is why a document is not on disk.
	Unstored error
}

// Summary is worked out once.
func (res *Result) Summary() Summary { return res.summary() }

func (res *Result) summarise() Summary {
	s := Summary{Problem: res.doubt}
	var lesser []string
	for _, r := range res.Resolvers {
		if r.rejection != nil {
			s.Warnings = append(s.Warnings, "skipped "+r.rejection.Error())
			continue
		}
		if r.IsCopy() {
			s.Warnings = append(s.Warnings, "kept the last good copy of "+r.Failure)
			if s.Problem == nil {
				s.Problem = errors.New(r.Failure)
			}
		}
		for _, entityID := range slices.Sorted(maps.Keys(r.BadlySigned)) {
			lesser = append(lesser, fmt.Sprintf("%s: the entity %q is not served: %s", r.Origin, entityID, r.BadlySigned[entityID]))
		}
		for _, warning := range slices.Concat(r.warnings, r.Doc.Warnings) {
			lesser = append(lesser, r.Origin+": "+warning)
		}
		s.count(r)
	}
	if s.Warnings = slices.Concat(s.Warnings, res.Conflicts(""), lesser); len(s.Warnings) > maxWarnings {
		s.Warnings = append(slices.Clone(s.Warnings[:maxWarnings]), fmt.Sprintf("%d further warnings are not shown", len(s.Warnings)-maxWarnings))
	}
	return s
}

func (s *Summary) count(r *Resolver) {
	s.Entities += len(r.Doc.Entries)
	s.Untrusted = s.Untrusted || !r.Trusted()
	s.Oldest = Earliest(s.Oldest, r.LoadedAt)
	if r.LoadedAt.After(s.Newest) {
		s.Newest = r.LoadedAt
	}
	s.ValidUntil, s.ServesUntil = Earliest(s.ValidUntil, r.Doc.ValidUntil), Earliest(s.ServesUntil, r.ValidUntil())
	if r.Doc.Unstored != nil {
		s.Unstored = r.Doc.Unstored
	}
}
