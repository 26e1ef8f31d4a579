package history

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/engine"
)

// decisions are the holds and rollbacks that a node knows of. Those in it do not change.
type decisions struct {
	edition atomic.Uint64

	mu sync.RWMutex
	// holds are by their subject, and rollbacks by entityID.
	holds     map[string]*hold
	rollbacks map[string]*rollback
	// onEntity has, by entityID, the holds that a script made, and onLost those of a loss.
	onEntity, onLost map[string]*hold
}

func (d *decisions) rollbackOf(entityID string) *rollback {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.rollbacks[entityID]
}

func (d *decisions) holdOn(entityID string) *hold {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.onEntity[entityID]
}

func (d *decisions) lossOf(entityID string) *hold {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.onLost[entityID]
}

func (d *decisions) hold(subject string) *hold {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.holds[subject]
}

// lossesOf returns the holds of the source for which a service stands.
func (d *decisions) lossesOf(serviceID int64) (losses []*hold) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	for _, h := range d.holds {
		if h.Kind == HeldLoss && h.ServiceID == serviceID {
			losses = append(losses, h)
		}
	}
	return losses
}

// drop ends a held loss on this node at once.
func (d *decisions) drop(h *hold) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.holds, h.Subject)
	maps.DeleteFunc(d.onLost, func(_ string, other *hold) bool { return other.Subject == h.Subject })
	d.edition.Add(1)
}

// all returns them oldest first.
func (d *decisions) all() ([]*hold, []*rollback) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	holds := slices.SortedFunc(maps.Values(d.holds), func(a, b *hold) int { return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.ID, b.ID)) })
	rollbacks := slices.SortedFunc(maps.Values(d.rollbacks), func(a, b *rollback) int { return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.EntityID, b.EntityID)) })
	return holds, rollbacks
}

// entityIDs returns, in order, those that may be served though no source names them.
func (d *decisions) entityIDs() []string {
	d.mu.RLock()
	defer d.mu.RUnlock()
	entityIDs := slices.AppendSeq(slices.Collect(maps.Keys(d.rollbacks)), maps.Keys(d.onLost))
	slices.Sort(entityIDs)
	return slices.Compact(entityIDs)
}

// add puts a hold in force on this node at once.
func (d *decisions) add(h *hold) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.index(h)
	d.edition.Add(1)
}

func (d *decisions) index(h *hold) {
	if d.holds == nil {
		d.holds, d.onEntity, d.onLost = map[string]*hold{}, map[string]*hold{}, map[string]*hold{}
	}
	if d.holds[h.Subject] = h; h.Kind == HeldChange {
		d.onEntity[h.EntityID] = h
	}
	for _, entityID := range h.AllLost {
		if h.Passed {
			delete(d.onLost, entityID)
		} else {
			d.onLost[entityID] = h
		}
	}
}

// replace takes in the database's, and keeps the holds that it may not have had yet. It returns those that have ended.
func (d *decisions) replace(holds []*hold, rollbacks []*rollback, readAt time.Time) (ended []*hold) {
	d.mu.Lock()
	defer d.mu.Unlock()
	before, rolledBack := d.holds, d.rollbacks
	d.holds, d.onEntity, d.onLost, d.rollbacks = nil, nil, nil, map[string]*rollback{}
	for _, h := range holds {
		d.index(h)
	}
	for _, r := range rollbacks {
		d.rollbacks[r.EntityID] = r
	}
	for subject, h := range before {
		if h.isNewerThan(readAt) {
			d.index(h)
		} else if d.holds[subject] == nil {
			ended = append(ended, h)
		}
	}
	if !maps.Equal(before, d.holds) || !maps.Equal(rolledBack, d.rollbacks) {
		d.edition.Add(1)
	}
	return ended
}

// InForce is what makes samlark serve otherwise than its sources say.
type InForce struct {
	Held      []Hold     `json:"held"`
	Rollbacks []Rollback `json:"rollbacks"`
}

// InForce waits for no database.
func (k *Keeper) InForce() InForce {
	k.begin()
	now, all := k.now(), InForce{Held: []Hold{}, Rollbacks: []Rollback{}}
	holds, rollbacks := k.decisions.all()
	for _, h := range holds {
		if h.inForce(now) {
			all.Held = append(all.Held, *h.shown())
		}
	}
	for _, r := range rollbacks {
		if r.inForce(now) {
			all.Rollbacks = append(all.Rollbacks, r.Rollback)
		}
	}
	return all
}

// A Decision is one line of the audit trail.
type Decision struct {
	At  time.Time `json:"at"`
	Who string    `json:"who"`
	// Action is accept, rollback or undo.
	Action   string `json:"action"`
	EntityID string `json:"entityId,omitempty"`
	Text     string `json:"text"`
}

func (tx *Tx) addDecision(subject string, d Decision) {
	tx.Exec("INSERT INTO samlark_decisions VALUES (?, ?, ?, ?)", tx.revise(), subject, Millis(d.At), tx.encode(d))
}

func (tx *Tx) decisionsWhere(condition string, param any) []Decision {
	found := []Decision{}
	var facts string
	tx.Rows("SELECT facts FROM samlark_decisions WHERE "+condition+" ORDER BY revision", []any{param}, func() { found = append(found, decode[Decision](tx, facts)) }, &facts)
	return found
}

func (tx *Tx) decisionsOn(entityID string) []Decision {
	return tx.decisionsWhere("subject = ?", Key(entityID))
}

// decide writes what an operator has decided, and has it take effect in this process.
func (k *Keeper) decide(ctx context.Context, absent error, work func(*Tx) error) error {
	if !k.exists() {
		return absent
	}
	// A hold that this node could not write yet may be the one that is meant.
	if err := k.Catchup(ctx); err != nil {
		return err
	}
	if err := k.db.Write(ctx, work); err != nil {
		return err
	}
	k.recorder.again()
	if err := k.follow(ctx); err != nil {
		k.log.Warn("the decision is stored, and takes effect here once the history can be read", "error", err)
	}
	return nil
}

var _ engine.Steward = (*Keeper)(nil)
