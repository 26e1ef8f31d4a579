package engine

import (
	"crypto/sha1"
	"slices"
	"time"
)

// A result is what one run of a service's script returned. It does not change
// once it is in a slot. Its exported fields are its last good copy.
type result struct {
	Resolvers []*resolver `json:"resolvers"`
	LoadedAt  time.Time   `json:"loadedAt"`
	// Trust is the fingerprint of the service's keys that the documents were checked against.
	Trust string `json:"trust,omitempty"`
	// Handlers names the script that took each location, the service's own under "".
	Handlers map[string]string `json:"handlers"`
	// Versions holds the hash of each script that ran.
	Versions map[string]string `json:"versions"`

	// doubt is set where a rejected document may have held any entity.
	doubt error
	// claims finds the resolvers for an entityID where there are too many to ask each.
	claims map[string][]*resolver
	hashes map[[20]byte]string
}

const maxUnindexedResolvers = 8

// barren reports whether no document is there to serve from.
func (res *result) barren() bool {
	return !slices.ContainsFunc(res.Resolvers, func(r *resolver) bool { return r.rejection == nil })
}

func (res *result) servesAny(now time.Time, maxStale time.Duration) bool {
	return slices.ContainsFunc(res.Resolvers, func(r *resolver) bool { return r.unusable(now, maxStale) == nil })
}

// candidates returns, in order, at least the resolvers that claim an entity.
func (res *result) candidates(entityID string) []*resolver {
	if res.claims == nil {
		return res.Resolvers
	}
	return res.claims[entityID]
}

func (res *result) entityIDOf(sum [20]byte) string {
	if res.hashes != nil {
		return res.hashes[sum]
	}
	for _, r := range res.Resolvers {
		if entityID := r.entityIDOf(sum); entityID != "" {
			return entityID
		}
	}
	return ""
}

func (res *result) index() {
	res.claims, res.hashes = nil, nil
	if len(res.Resolvers) <= maxUnindexedResolvers {
		return
	}
	res.claims, res.hashes = map[string][]*resolver{}, map[[20]byte]string{}
	for _, r := range res.Resolvers {
		for entityID := range r.entityIDs() {
			res.claims[entityID] = append(res.claims[entityID], r)
			res.hashes[sha1.Sum([]byte(entityID))] = entityID
		}
	}
}

// narrowTo keeps the resolvers that bear on one entity, so that a slot holds no other document alive.
func (res *result) narrowTo(q query) {
	entityID := q.entityID
	if q.byHash {
		entityID = res.entityIDOf(q.hash)
	}
	var kept []*resolver
	for _, r := range res.candidates(entityID) {
		if r.claims(entityID) {
			kept = append(kept, r)
		}
	}
	res.Resolvers = kept
	res.index()
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func expired(validUntil, now time.Time) bool { return !validUntil.IsZero() && !now.Before(validUntil) }
