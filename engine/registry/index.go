package registry

import (
	"hash/maphash"
	"iter"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
)

// A gram is four bytes of text.
type gram [4]byte

func grams(texts ...string) iter.Seq[gram] {
	return func(yield func(gram) bool) {
		for _, text := range texts {
			for ; len(text) >= len(gram{}); text = text[1:] {
				if !yield(gram{text[0], text[1], text[2], text[3]}) {
					return
				}
			}
		}
	}
}

// An index narrows thousands of services to the few that could match. Each is
// filed under the rarest gram of the text that its serviceId requires.
type index struct {
	services []*Service
	byGram   map[gram][]int
	// unfiled services require too little text, like .+ does.
	unfiled []int
}

func newIndex(services []*Service) *index {
	uses := map[gram]int{}
	for _, service := range services {
		for g := range grams(service.required...) {
			uses[g]++
		}
	}
	x := &index{services: services, byGram: map[gram][]int{}}
	for position, service := range services {
		var rarest gram
		fewest := 0
		for g := range grams(service.required...) {
			if fewest == 0 || uses[g] < fewest {
				rarest, fewest = g, uses[g]
			}
		}
		if fewest == 0 {
			x.unfiled = append(x.unfiled, position)
		} else {
			x.byGram[rarest] = append(x.byGram[rarest], position)
		}
	}
	return x
}

// candidates returns, in order, the services whose required text is in entityID.
func (x *index) candidates(entityID string) []*Service {
	lowered := lowerASCII(entityID)
	positions := slices.Clone(x.unfiled)
	var seen []gram
	for g := range grams(lowered) {
		if filed := x.byGram[g]; filed != nil && !slices.Contains(seen, g) {
			positions, seen = append(positions, filed...), append(seen, g)
		}
	}
	slices.Sort(positions)
	var services []*Service
	absent := func(run string) bool { return !strings.Contains(lowered, run) }
	for _, position := range positions {
		if service := x.services[position]; !slices.ContainsFunc(service.required, absent) {
			services = append(services, service)
		}
	}
	return services
}

// Strangers choose the entityIDs, so the memo is bounded in entries and in their size.
const (
	memoBuckets = 4096
	memoWays    = 8
	memoMaxKey  = 256
)

// A memo remembers matches in a fixed table that readers need no lock for.
type memo struct {
	seed    maphash.Seed
	buckets [memoBuckets][memoWays]atomic.Pointer[memoEntry]
}

type memoEntry struct {
	entityID string
	matches  []*Service
}

func newMemo() *memo { return &memo{seed: maphash.MakeSeed()} }

func (m *memo) bucket(entityID string) *[memoWays]atomic.Pointer[memoEntry] {
	return &m.buckets[maphash.String(m.seed, entityID)%memoBuckets]
}

func (m *memo) get(entityID string) ([]*Service, bool) {
	bucket := m.bucket(entityID)
	for way := range bucket {
		if entry := bucket[way].Load(); entry != nil && entry.entityID == entityID {
			return entry.matches, true
		}
	}
	return nil, false
}

func (m *memo) put(entityID string, matches []*Service) {
	if len(entityID) > memoMaxKey {
		return
	}
	// The caller's string may be a slice of a large request.
	entry := &memoEntry{strings.Clone(entityID), matches}
	bucket := m.bucket(entityID)
	for way := range bucket {
		if bucket[way].CompareAndSwap(nil, entry) {
			return
		}
	}
	bucket[rand.IntN(memoWays)].Store(entry)
}
