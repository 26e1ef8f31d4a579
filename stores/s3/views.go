package s3

import (
	"sync"
	"time"

	"github.com/samlark/samlark/stores/internal/latest"
)

const (
	// maxViews bounds a script that makes keys of the entityIDs it is asked for.
	maxViews      = 10_000
	sweepInterval = time.Minute
)

// A query is for one key, or else for a prefix.
type query struct{ prefix, key string }

type view = latest.Value[[]Object]

// views holds the latest reply to each recent query. When the young generation is
// full the old one is forgotten.
type views struct {
	mutex      sync.Mutex
	young, old map[query]*view
	swept      time.Time
}

func (v *views) of(asked query) *view {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if found := v.young[asked]; found != nil {
		return found
	}
	found := v.old[asked]
	if found == nil {
		found = &view{}
	}
	if v.young == nil || len(v.young) >= maxViews/2 {
		v.young, v.old = map[query]*view{}, v.young
	}
	v.young[asked] = found
	return found
}

func (v *views) each(visit func(*view)) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	for _, generation := range []map[query]*view{v.young, v.old} {
		for _, view := range generation {
			visit(view)
		}
	}
}

// expire follows a write.
func (v *views) expire() { v.each((*view).Expire) }

func (v *views) inUse() func(identity string) bool {
	used := map[string]bool{}
	v.each(func(view *view) {
		for _, object := range view.Held() {
			used[object.Identity] = true
		}
	})
	return func(identity string) bool { return used[identity] }
}

func (v *views) sweepIsDue() bool {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if time.Since(v.swept) < sweepInterval {
		return false
	}
	v.swept = time.Now()
	return true
}
