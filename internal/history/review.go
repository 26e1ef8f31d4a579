package history

import (
	"fmt"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/base/bounded"
	"github.com/samlark/samlark/internal/review/diff"
)

const (
	maxApprovals = 50_000
	// retryPause spaces the calls of a script that fails.
	retryPause = time.Minute
)

// approvals remember what the scripts last said of each entity, for the time until that is recorded.
type approvals struct {
	bounded.Cache[string, verdict]
}

// A question is one entity's in one service, and about says which change and scripts it is for.
type question struct{ subject, about string }

type verdict struct {
	about    string
	approved bool
	at       time.Time
}

func newApprovals() approvals {
	return approvals{otter.Must(&otter.Options[string, verdict]{MaximumSize: maxApprovals})}
}

func (a approvals) note(q question, approved bool) {
	a.Set(q.subject, verdict{q.about, approved, time.Now()})
}

// heldBack returns the hold on what an entity's sources now give, or nil. It has the scripts review a change first.
func (k *Keeper) heldBack(offered *engine.Located, mayReview bool) (*hold, error) {
	content := digestOf(&offered.Entity)
	h := k.decisions.holdOn(offered.ID)
	if h != nil && content == parseDigest(h.kept.Digest) {
		return nil, nil
	}
	isHeld := h != nil && content == parseDigest(h.Proposed.Digest)
	if isHeld && (!h.Unreviewed || !mayReview) {
		return h, nil
	}
	reviewers := offered.Reviewers()
	if !mayReview || (reviewers.None() && h == nil) {
		return nil, nil
	}
	row, known := k.latest.of(offered.ID)
	if known && (row.digest == content || row.isBehind(offered)) {
		return nil, nil
	}
	q := question{fmt.Sprintf("%q %d %t", offered.ID, offered.Service.ID, offered.AskedAlone()), fmt.Sprintf(" %d %s %s", row.number, content, reviewers.Version())}
	if said, ok := k.approvals.GetIfPresent(q.subject); ok && said.about == q.about && time.Since(said.at) < retryPause {
		if said.approved {
			return nil, nil
		} else if isHeld {
			return h, nil
		}
	}
	held, err, _ := k.reviews.Do(q.subject+q.about, func() (any, error) { return k.review(offered, reviewers, q) })
	return held.(*hold), err
}

func (k *Keeper) review(offered *engine.Located, reviewers engine.Reviewers, q question) (*hold, error) {
	entityID, content := strings.Clone(offered.ID), digestOf(&offered.Entity)
	earlier := k.decisions.holdOn(entityID)
	last, kept, err := k.baseline(entityID)
	switch {
	case err != nil && earlier != nil:
		kept = earlier.kept
	case err != nil && (last.number > 0 || k.opts.Publishing):
		return nil, fmt.Errorf("its change cannot be reviewed, since the history cannot be read: %w", err)
	case err != nil:
		// Nobody knows of any change, and to refuse would lock every partner out.
		return nil, nil //nolint:nilerr
	case kept == nil || last.digest == content:
		if err := k.checkSpelling(offered, last.number); err != nil {
			return nil, err
		}
		k.approvals.note(q, true)
		return nil, nil
	}
	// The history is about the service that answers where all are asked.
	aside := offered.AskedAlone() && offered.Service.ID != kept.ServiceID && (earlier == nil || offered.Service.ID != earlier.ServiceID)
	if aside || last.isBehind(offered) {
		k.approvals.note(q, true)
		return nil, nil
	}

	entity, err := offered.ReadAsIs()
	if err != nil {
		return nil, err
	}
	before, err := kept.xml()
	if err != nil {
		return nil, err
	}
	change, changes, err := Describe(entityID, before, entity.XML)
	if err != nil {
		return nil, err
	}
	var reason string
	if len(changes) > 0 && reviewers.None() && earlier != nil && !earlier.Unreviewed {
		// With the script gone, a further change must not be the way round its hold.
		reason = earlier.Reason
	} else if len(changes) > 0 {
		reason, err = reviewers.Review(k.ctx, change)
	}
	if k.ctx.Err() != nil {
		return nil, k.ctx.Err()
	}
	if k.approvals.note(q, reason == "" && err == nil); reason == "" && err == nil {
		k.recorder.again()
		return nil, nil
	}

	h := &hold{Subject: Key(entityID), Proposed: versionOf(&entity), Unreviewed: err != nil}
	identity := []string{entityID, kept.Digest, h.Proposed.Digest}
	if err != nil {
		reason, identity = "it could not be reviewed: "+engine.ShownError(err), append(identity, reviewers.Version())
	}
	h.Hold = Hold{
		ID: Key(identity...)[:holdIDLength], Kind: HeldChange, At: k.now(), Reason: reason,
		Service: entity.Service.Name, ServiceID: entity.Service.ID, EntityID: entityID, Changes: clip(changes, maxChanges), KeptVersion: kept.Number,
	}
	if earlier != nil && earlier.ID == h.ID {
		return earlier, nil
	}
	if err := h.keep(kept); err != nil {
		return nil, err
	}
	k.raise(h, &raising{proposed: pack(entity.XML), loadedAt: offered.LoadedAt})
	return h, nil
}

// checkSpelling refuses a new entityID that a pinned service's serviceId matches beside the one that it has
// served, as in another letter case. Such a newcomer would get the partner's logins without any change to review.
func (k *Keeper) checkSpelling(offered *engine.Located, versions int) error {
	service := offered.Service
	if versions > 0 || service.Pinned == "" || service.Pinned == offered.ID {
		return nil
	}
	var served string
	err := k.briefly(k.read, func(tx *Tx) error {
		tx.Row("SELECT entity_id FROM samlark_entities WHERE service_id = ? LIMIT 1", []any{service.ID}, &served)
		return nil
	})
	if err == nil && served != "" {
		err = fmt.Errorf("it is another spelling of %s, whose changes are reviewed; if it is meant, make it the serviceId of a service", served)
	}
	return err
}

// isBehind reports whether an entity is as it was served before its latest version, because this node has yet to refresh.
func (row sighted) isBehind(offered *engine.Located) bool {
	content := digestOf(&offered.Entity)
	return (content == row.before || content == row.here) && Millis(offered.LoadedAt) <= row.recordedAt
}

// baseline returns an entity's latest version, and the last that was served, which is nil if there is none.
func (k *Keeper) baseline(entityID string) (last sighted, kept *storedVersion, err error) {
	last, known := k.latest.of(entityID)
	if !known && k.latest.complete.Load() {
		return last, nil, nil
	}
	var read latest
	err = k.briefly(k.read, func(tx *Tx) error {
		if read = tx.latest(entityID); read.number > 0 {
			kept = tx.lastServed(entityID, read)
		}
		return nil
	})
	if err == nil {
		last.latest = read
		return last, kept, nil
	}
	if kept = k.recorder.lastRecorded(entityID, last.latest); kept != nil {
		return last, kept, nil
	}
	return last, nil, err
}

// Describe says how an entity differs from an earlier version, for scripts and for the history.
func Describe(entityID string, before, after []byte) (engine.EntityChange, []diff.Change, error) {
	change := engine.EntityChange{EntityID: entityID, Before: before, After: after}
	changes, err := diff.Versions(before, after)
	for _, each := range changes {
		change.Differences = append(change.Differences, engine.Difference(each))
	}
	return change, changes, err
}
