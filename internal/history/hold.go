package history

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/review/diff"
)

// The kinds of hold.
const (
	// HeldChange is one entity's, which a script holds.
	HeldChange = "change"
	// HeldLoss is that of a source which has lost many entities.
	HeldLoss = "loss"
)

const (
	holdIDLength = 10
	lostShown    = 20
	// reloadWait is how long accepting a loss waits for its source to load again.
	reloadWait = 8 * time.Second
)

// A Hold is a change that waits for an operator's word.
type Hold struct {
	// ID is the same on every node, and another once the change is another.
	ID        string    `json:"id"`
	Kind      string    `json:"kind"`
	At        time.Time `json:"at"`
	Service   string    `json:"service"`
	ServiceID int64     `json:"serviceId"`
	Reason    string    `json:"reason"`
	// Until is when what is kept can no longer be served, or zero.
	Until time.Time `json:"until,omitzero"`

	// These are a change's. KeptVersion is served meanwhile.
	EntityID    string        `json:"entityId,omitempty"`
	Changes     []diff.Change `json:"changes,omitempty"`
	KeptVersion int           `json:"keptVersion,omitempty"`

	// These are a loss's. Lost has the first few of LostCount entityIDs.
	Had       int      `json:"had,omitempty"`
	LostCount int      `json:"lostCount,omitempty"`
	Lost      []string `json:"lost,omitempty"`
}

// Text says in a sentence what is held.
func (h *Hold) Text() string {
	if h.Kind == HeldLoss {
		return h.Reason
	}
	return fmt.Sprintf("a change to %s is held, and version %d is served: %s", h.EntityID, h.KeptVersion, h.Reason)
}

// A hold is all that is stored of one.
type hold struct {
	Hold
	// Subject keys its row: there is at most one for an entity, or for a part of a source.
	Subject string `json:"subject"`

	// Proposed is the version that is held.
	Proposed Version `json:"proposed,omitzero"`
	// Unreviewed is set where a script failed, and so is to be asked again.
	Unreviewed bool `json:"unreviewed,omitempty"`

	AllLost []string `json:"allLost,omitempty"`
	// Source is the identity of the edition that lost them.
	Source string `json:"source,omitempty"`
	// Passed marks a loss that is not held, and is only noted so that it is told once.
	Passed bool `json:"passed,omitempty"`

	// kept is served in place of a held change, as version.
	kept    *storedVersion
	version *engine.Version
	// lostVersions has, by entityID, the last versions of the lost entities that had to be read.
	lostVersions sync.Map
	// raised is set in one that this process made.
	raised *raising
}

// A raising is a hold on its way to the database.
type raising struct {
	// proposed is the held version's XML, compressed, and loadedAt is when its source gave it.
	proposed []byte
	loadedAt time.Time
	// lost is that of the [engine.Loss].
	lost    map[string]time.Time
	savedAt atomic.Pointer[time.Time]
}

// isNewerThan reports whether a reading of the database that began at some moment may lack the hold.
func (h *hold) isNewerThan(readAt time.Time) bool {
	return h.raised != nil && (h.raised.savedAt.Load() == nil || !h.raised.savedAt.Load().Before(readAt))
}

func (h *hold) shown() *Hold { return new(h.Hold) }

// inForce is true of a held change whose kept version has expired: then neither is served.
func (h *hold) inForce(now time.Time) bool {
	return h.Kind == HeldChange || (!h.Passed && now.Before(h.Until))
}

// keep gives a held change the version that it serves.
func (h *hold) keep(kept *storedVersion) (err error) {
	if h.Kind != HeldChange {
		return nil
	}
	if kept == nil {
		return fmt.Errorf("version %d of %s is missing", h.KeptVersion, h.EntityID)
	}
	h.kept, h.Until = kept, kept.ValidUntil
	h.version, err = kept.forEngine(h.Text(), time.Time{})
	return err
}

func (tx *Tx) holds() (all []*hold) {
	var facts string
	tx.Rows("SELECT facts FROM samlark_holds", nil, func() { all = append(all, decode[*hold](tx, facts)) }, &facts)
	return slices.DeleteFunc(all, func(h *hold) bool { return h == nil })
}

func (k *Keeper) readHolds(tx *Tx) []*hold {
	var all []*hold
	for _, h := range tx.holds() {
		if known := k.decisions.hold(h.Subject); known != nil && known.ID == h.ID && known.At.Equal(h.At) {
			h = known
		} else if err := h.keep(tx.version(h.EntityID, h.KeptVersion)); err != nil {
			k.log.Error("a held change has no version to serve, and is reviewed again", "hold", h.ID, "error", err)
			continue
		}
		all = append(all, h)
	}
	return all
}

// raise puts a hold in force, and stores it now or once the database is back.
func (k *Keeper) raise(h *hold, raised *raising) {
	h.raised = raised
	k.decisions.add(h)
	if !h.Passed {
		k.log.Warn("change held", "hold", h.ID, "service", h.Service, "reason", h.Text())
	}
	k.save(h, func(work func(*Tx) error) error { return k.briefly(k.db.Write, work) })
}

func (k *Keeper) saveUnsaved(ctx context.Context) {
	holds, _ := k.decisions.all()
	for _, h := range holds {
		if h.raised != nil && h.raised.savedAt.Load() == nil && !k.save(h, func(work func(*Tx) error) error { return k.db.Write(ctx, work) }) {
			return
		}
	}
}

func (k *Keeper) save(h *hold, write func(func(*Tx) error) error) bool {
	err := write(func(tx *Tx) error {
		// Even a hold that is not stored needs a new revision, by which this node drops it.
		tx.revise()
		var facts string
		stored := tx.Row("SELECT facts FROM samlark_holds WHERE id = ?", []any{h.Subject}, &facts)
		if stored && decode[Hold](tx, facts).ID == h.ID {
			return nil
		}
		// Another node may have served or accepted it meanwhile.
		if h.Kind == HeldChange && tx.latest(h.EntityID).digest != parseDigest(h.kept.Digest) {
			return nil
		}
		if h.Kind == HeldLoss && !k.isLarge(len(tx.unexcused(h.raised.lost)), h.Had) {
			return nil
		}
		tx.Exec("DELETE FROM samlark_holds WHERE id = ?", h.Subject)
		tx.Exec("INSERT INTO samlark_holds VALUES (?, ?, ?)", h.Subject, tx.encode(h), h.raised.proposed)
		tx.AddEvent(h.event())
		return nil
	})
	if err == nil {
		h.raised.savedAt.Store(new(time.Now()))
	}
	k.note(&k.unwritable, "written", err)
	return err == nil
}

func (h *hold) event() Event {
	event := Event{Kind: ChangeHeld, At: h.At, EntityID: h.EntityID, Service: h.Service, Text: h.Text(), Changes: clip(h.Changes, changesInEvent), Hold: h.ID}
	if h.Passed {
		event.Kind, event.Hold = SourceShrank, ""
	}
	return event
}

func (tx *Tx) endHold(subject string) {
	if tx.Exec("DELETE FROM samlark_holds WHERE id = ?", subject) {
		tx.revise()
	}
}

// AllHolds is the ID that stands for every hold.
const AllHolds = "all"

// Accept has a held change served, or a held loss take effect. It fails with [engine.ErrNotFound] for an ID that is not held.
func (k *Keeper) Accept(ctx context.Context, id, who string) (accepted []Hold, err error) {
	accepted = []Hold{}
	var absent error
	if id != AllHolds {
		absent = fmt.Errorf("the held change %q was %w: it has been accepted, or its source has changed again", id, engine.ErrNotFound)
	}
	err = k.decide(ctx, absent, func(tx *Tx) error {
		now := k.now()
		for _, h := range tx.holds() {
			if (h.ID == id || id == AllHolds) && h.inForce(now) {
				tx.accept(h, who, now)
				accepted = append(accepted, h.Hold)
			}
		}
		if len(accepted) == 0 {
			return absent
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, reloadWait)
	defer cancel()
	for _, h := range accepted {
		if h.Kind == HeldLoss {
			k.engine.Refresh(ctx, h.ServiceID)
		}
	}
	return accepted, nil
}

func (tx *Tx) accept(h *hold, who string, now time.Time) {
	decision := Decision{At: now, Who: who, Action: "accept", EntityID: h.EntityID, Text: fmt.Sprintf("accepted %s: %s", h.ID, h.Reason)}
	tx.addDecision(h.Subject, decision)
	if h.Kind == HeldLoss {
		tx.endHold(h.Subject)
		tx.addDeeds(h.AllLost, who, now)
		return
	}
	next := storedVersion{Version: h.Proposed}
	if !tx.Row("SELECT content FROM samlark_holds WHERE id = ?", []any{h.Subject}, &next.Content) || len(next.Content) == 0 {
		tx.Fail(errors.New("the held version is missing from the history"))
	}
	before := tx.latest(h.EntityID)
	next.At, next.Who, next.Changes, next.Kind = now, who, h.Changes, Changed
	if before.gone {
		next.Kind = Added
	}
	tx.addVersion(h.EntityID, before, next)
	tx.AddEvent(eventOf(h.EntityID, next.Version))
}
