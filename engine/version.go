package engine

import (
	"time"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/load"
)

// A Version is an entity as it was once served.
type Version struct {
	// Why says for people why it is served now.
	Why string
	// Until is when the steward will stop naming it, or zero.
	Until  time.Time
	result *load.Result
}

// NewVersion takes an entity's XML, which must state its validUntil. Nothing verifies it again.
func NewVersion(xml []byte, trusted bool, servedAt time.Time) (*Version, error) {
	res, err := load.ResultOf(xml, "the earlier version", trusted, servedAt)
	return &Version{result: res}, err
}

// Ends returns when, after now, the version or any of its roles expires, and reports whether something has already.
func (v *Version) Ends(now time.Time) (at time.Time, ended bool) {
	entry := &v.result.Resolvers[0].Doc.Entries[0]
	return entry.NextChange(now), load.Expired(entry.ValidUntil, now) || entry.Roles(now) != entry.Roles(time.Time{})
}

// Offered returns what the sources give, which is nil if an earlier version stands in for nothing.
func (l *Located) Offered() *Located {
	if l.earlier == nil {
		return l
	}
	return l.earlier.offered
}

// A substitution is an earlier version in service.
type substitution struct {
	*Version
	offered *Located
}

// serveVersion puts a version through the service's filters and the validity check.
func (m *member) serveVersion(v *Version, entityID string, offered *Located) finding {
	f := m.findIn(cache.View{Result: v.result}, entityID, nil, m.engine.forms.Of)
	if f.found {
		f.Instead, f.earlier = v.Why, &substitution{v, offered}
	}
	return f
}
