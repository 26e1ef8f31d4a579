package publish

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/samlark/samlark/engine"
)

// A Report says what an edition holds, beside the one before it. Its lists are sorted by entityID.
type Report struct {
	Name       string    `json:"name"`
	ValidUntil time.Time `json:"validUntil,omitzero"`
	Entities   int       `json:"entities"`
	// Previous counts the entities of the edition before.
	Previous int      `json:"previous"`
	Came     []string `json:"came"`
	Went     []string `json:"went"`
	Changed  []string `json:"changed"`
	// LeftOut are faulty. Dropped are those that a transform left out on purpose.
	LeftOut []Remark `json:"leftOut"`
	Dropped []string `json:"dropped"`
	// Filtered counts those that the sources hold and no service lets pass.
	Filtered int `json:"filtered"`
	// Remarks are about entities that are published: what was mended or held back, and the rules' warnings.
	Remarks []Remark `json:"remarks"`
	// Warnings are about sources and the run.
	Warnings []string `json:"warnings"`
	// FilesWritten and FilesKept count the entities' own files.
	FilesWritten int `json:"filesWritten"`
	FilesKept    int `json:"filesKept"`
}

// A Remark may hold a stranger's text.
type Remark struct {
	// EntityID is blank for a document too broken to name one.
	EntityID string `json:"entityId,omitempty"`
	Message  string `json:"message"`
}

func newReport() *Report {
	return &Report{Came: []string{}, Went: []string{}, Changed: []string{}, LeftOut: []Remark{}, Dropped: []string{}, Remarks: []Remark{}, Warnings: []string{}}
}

func (r *Report) noteSources(listing *engine.Listing) {
	for _, omission := range listing.Omissions() {
		switch {
		case omission.Err != nil:
			r.LeftOut = append(r.LeftOut, Remark{omission.EntityID, engine.ShownError(omission.Err)})
		case omission.Dropped:
			r.Dropped = append(r.Dropped, omission.EntityID)
		default:
			r.Filtered++
		}
	}
	for _, service := range listing.Unlisted() {
		r.Warnings = append(r.Warnings, "service "+engine.Label(service)+" is not published: its source gives one entity at a time")
	}
	seen, hinted := map[string]bool{}, r.Filtered == 0
	for i := range listing.Entities {
		entity := &listing.Entities[i]
		// CAS's default suits an identity provider, and surprises a federation.
		if s := entity.Service; !hinted && s.Pinned == "" && s.Line("metadataCriteriaRoles") == 0 && slices.Equal(s.Roles, []string{"SPSSODescriptor"}) {
			hinted = true
			r.Warnings = append(r.Warnings, "service "+engine.Label(entity.Service)+` keeps only service providers: for every role, set its metadataCriteriaRoles to ""`)
		}
		if entity.Stale != nil && !seen[entity.Stale.Error()] {
			seen[entity.Stale.Error()] = true
			r.Warnings = append(r.Warnings, fmt.Sprintf("service %s: the last good copy, from %s, stands in: %s",
				engine.Label(entity.Service), entity.LoadedAt.UTC().Format(time.RFC3339), engine.ShownError(entity.Stale)))
		}
	}
}

func (r *Report) compare(before, after *notes) {
	r.Previous, r.Entities = len(before.Entities), len(after.Entities)
	for entityID, now := range after.Entities {
		if was, known := before.Entities[entityID]; !known {
			r.Came = append(r.Came, entityID)
		} else if was.Sum != now.Sum {
			r.Changed = append(r.Changed, entityID)
		}
	}
	for entityID := range before.Entities {
		if _, stays := after.Entities[entityID]; !stays {
			r.Went = append(r.Went, entityID)
		}
	}
	for _, entityIDs := range [][]string{r.Came, r.Went, r.Changed, r.Dropped} {
		slices.Sort(entityIDs)
	}
	slices.SortStableFunc(r.LeftOut, func(a, b Remark) int { return cmp.Compare(a.EntityID, b.EntityID) })
}

// verdict counts what goes and not the balance, so that one source's growth cannot hide another's loss.
func (r *Report) verdict(opts Options) error {
	switch {
	case opts.MaxShrink > 0 && len(r.Went) > 0 && float64(len(r.Went))/float64(r.Previous) > opts.MaxShrink:
		return fmt.Errorf("%w: %d of %d, where changes.holdShrink allows %.4g%%", ErrShrunk, len(r.Went), r.Previous, 100*opts.MaxShrink)
	case opts.Strict && len(r.LeftOut) > 0:
		return ErrLeftOut
	}
	return nil
}
