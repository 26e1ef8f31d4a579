package history

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
)

// The kinds of row in samlark_usage.
const (
	usedEntity  = "entity"
	usedService = "service"
	// NotFound and Failed are the outcomes of an unanswered lookup.
	NotFound = "notFound"
	Failed   = "failed"
)

const (
	countingPause = time.Minute
	// inUseFor is how long after its last lookup a partner counts as in use.
	inUseFor = 180 * 24 * time.Hour
	// maxCounted bounds the entities, as maxAsked does their versions.
	maxCounted = 200_000
	// maxUnanswered bounds the entityIDs that strangers can have remembered, and maxShownID each one's length.
	maxUnanswered, maxShownID = 500, 1024
)

// Use is how often something was looked up, and when last.
type Use struct {
	Lookups  int64     `json:"lookups"`
	LastUsed time.Time `json:"lastUsed,omitzero"`
}

type counter struct {
	// total includes unsaved, and what other nodes had counted when this one last read.
	total, unsaved int64
	last           int64
}

func (c *counter) add(now int64) { c.total, c.unsaved, c.last = c.total+1, c.unsaved+1, now }

func (c *counter) use() Use {
	if c == nil {
		return Use{}
	}
	return Use{c.total, Time(c.last)}
}

type unansweredKey struct{ outcome, entityID string }

// usage counts lookups in memory.
type usage struct {
	mu       sync.Mutex
	entities map[string]*counter
	services map[int64]*counter
	// unanswered has those in arrivals, which is a ring: a new one takes the place of the oldest.
	unanswered map[unansweredKey]*counter
	arrivals   [maxUnanswered]unansweredKey
	next       int

	// flushing orders the writes, and guards readAt.
	flushing sync.Mutex
	readAt   int64
}

func counterIn[K comparable](counters *map[K]*counter, key K) *counter {
	if *counters == nil {
		*counters = map[K]*counter{}
	}
	if (*counters)[key] == nil {
		(*counters)[key] = new(counter)
	}
	return (*counters)[key]
}

// Asked implements [engine.Steward].
func (k *Keeper) Asked(identifier string, found engine.Entity, err error) {
	if !k.recording.Load() || errors.Is(err, context.Canceled) {
		return
	}
	u, now := &k.usage, k.opts.Now().UnixMilli()
	u.mu.Lock()
	defer u.mu.Unlock()
	if err != nil {
		u.noteUnanswered(identifier, err, now)
		return
	}
	counterIn(&u.services, found.Service.ID).add(now)
	if c := u.entities[found.ID]; c != nil {
		c.add(now)
	} else if len(u.entities) < maxCounted {
		counterIn(&u.entities, strings.Clone(found.ID)).add(now)
	}
}

func (u *usage) noteUnanswered(identifier string, err error, now int64) {
	key := unansweredKey{Failed, identifier[:min(len(identifier), maxShownID)]}
	if errors.Is(err, engine.ErrNotFound) {
		key.outcome = NotFound
	}
	if u.unanswered[key] == nil {
		key.entityID = strings.Clone(key.entityID)
		delete(u.unanswered, u.arrivals[u.next])
		u.arrivals[u.next], u.next = key, (u.next+1)%maxUnanswered
	}
	counterIn(&u.unanswered, key).add(now)
}

// Listed counts a listing of one service as a use of it.
func (k *Keeper) Listed(service *registry.Service) {
	k.usage.mu.Lock()
	defer k.usage.mu.Unlock()
	counterIn(&k.usage.services, service.ID).add(k.opts.Now().UnixMilli())
}

// EntityUse counts lookups that could not be answered too. It waits for no database.
func (k *Keeper) EntityUse(entityID string) Use {
	k.usage.mu.Lock()
	defer k.usage.mu.Unlock()
	use, failed := k.usage.entities[entityID].use(), k.usage.unanswered[unansweredKey{Failed, entityID}].use()
	if use.Lookups += failed.Lookups; failed.LastUsed.After(use.LastUsed) {
		use.LastUsed = failed.LastUsed
	}
	return use
}

// InUse implements [engine.Steward].
func (k *Keeper) InUse(entityID string) bool {
	return k.EntityUse(entityID).LastUsed.After(k.now().Add(-inUseFor))
}

// EntitiesInUse waits for no database.
func (k *Keeper) EntitiesInUse(context.Context) (map[string]bool, error) {
	since, used := Millis(k.now().Add(-inUseFor)), map[string]bool{}
	k.usage.mu.Lock()
	defer k.usage.mu.Unlock()
	for entityID, c := range k.usage.entities {
		if c.last > since {
			used[entityID] = true
		}
	}
	return used, nil
}

// ServiceUse waits for no database.
func (k *Keeper) ServiceUse(serviceID int64) Use {
	k.usage.mu.Lock()
	defer k.usage.mu.Unlock()
	return k.usage.services[serviceID].use()
}
