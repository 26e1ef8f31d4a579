package cluster

import (
	"slices"
	"sync"
	"time"
)

const maxHistory = 256

// history has the latest changes. Purges have a list of their own, so that a
// flood of other changes pushes none out.
type history struct {
	mu             sync.Mutex
	purges, others []sighting
}

type sighting struct {
	entry
	at time.Time
}

// note records a change, and reports whether it was known.
func (h *history) note(item entry) (known bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	list := &h.others
	if item.Change.Purge {
		list = &h.purges
	}
	if i := slices.IndexFunc(*list, func(s sighting) bool { return s.ID == item.ID }); i >= 0 {
		(*list)[i].at = time.Now()
		return true
	}
	*list = append((*list)[max(0, len(*list)-maxHistory+1):], sighting{item, time.Now()})
	return false
}

func (h *history) purgesWithin(age time.Duration) (items []entry) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, s := range h.purges {
		if time.Since(s.at) <= age {
			items = append(items, s.entry)
		}
	}
	return items
}
