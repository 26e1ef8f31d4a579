package history

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/samlark/samlark/engine"
)

// deedSpan is how long before or after a write a new version is taken to be its result.
const deedSpan = time.Minute

// A deed says that an operator wrote, removed or let go an entity. It gives the
// next version its author, and excuses the entity's loss.
func (tx *Tx) addDeeds(entityIDs []string, who string, at time.Time) {
	for _, entityID := range entityIDs {
		tx.Exec("DELETE FROM samlark_deeds WHERE entity = ?", Key(entityID))
		tx.Exec("INSERT INTO samlark_deeds VALUES (?, ?, ?)", Key(entityID), who, Millis(at))
	}
}

// deeds has the time of each, by its entity's key.
func (tx *Tx) deeds() map[string]int64 {
	all := map[string]int64{}
	var entity string
	var at int64
	tx.Rows("SELECT entity, done_at FROM samlark_deeds", nil, func() { all[entity] = at }, &entity, &at)
	return all
}

// takeDeed returns who has just written an entity, and returns "" the next time.
func (tx *Tx) takeDeed(entityID string, now time.Time) (who string) {
	if tx.Row("SELECT who FROM samlark_deeds WHERE entity = ? AND done_at > ?", []any{Key(entityID), Millis(now.Add(-deedSpan))}, &who) {
		tx.Exec("UPDATE samlark_deeds SET who = '' WHERE entity = ?", Key(entityID))
	}
	return who
}

// A Write is a change to one stored document.
type Write struct {
	Store, Name, Who string
	// Old is the document that is replaced or removed, or nil.
	Old []byte
	// Certificate is the old document's.
	Certificate string
	// Changed are the entities that it adds or changes, and Removed those that it takes away.
	Changed, Removed []string
}

// Writing is told of a write before it is made, since a server that watches the
// store may see it at once. The caller must call done afterwards.
func (k *Keeper) Writing(ctx context.Context, w Write) (done func(written bool), err error) {
	ctx, cancel := context.WithTimeout(ctx, patience+time.Duration(len(w.Changed)+len(w.Removed))*2*time.Millisecond)
	defer cancel()
	entityIDs, now := slices.Concat(w.Changed, w.Removed), k.now()
	document := Key(w.Store, w.Name)
	err = k.db.Write(ctx, func(tx *Tx) error {
		tx.addDeeds(entityIDs, w.Who, now.Add(deedSpan))
		if w.Old != nil {
			var last int64
			tx.Row("SELECT COALESCE(MAX(replaced_at), 0) FROM samlark_replaced WHERE document = ?", []any{document}, &last)
			now = Time(max(Millis(now), last+1))
			tx.Exec("INSERT INTO samlark_replaced VALUES (?, ?, ?, ?)", document, Millis(now), tx.encode(Replaced{At: now, Who: w.Who, Certificate: w.Certificate}), pack(w.Old))
		}
		return nil
	})
	if err != nil {
		return func(bool) {}, err
	}
	return func(written bool) {
		ctx, cancel := context.WithTimeout(k.ctx, patience+time.Duration(len(entityIDs))*2*time.Millisecond)
		defer cancel()
		// If this fails, the deeds merely last a little longer.
		_ = k.db.Write(ctx, func(tx *Tx) error {
			for _, entityID := range entityIDs {
				if written {
					tx.Exec("UPDATE samlark_deeds SET done_at = ? WHERE entity = ?", Millis(k.now()), Key(entityID))
				} else {
					tx.Exec("DELETE FROM samlark_deeds WHERE entity = ?", Key(entityID))
				}
			}
			if !written {
				tx.Exec("DELETE FROM samlark_replaced WHERE document = ? AND replaced_at = ?", document, Millis(now))
				return nil
			}
			for _, entityID := range w.Removed {
				tx.endRollback(entityID, w.Who, "has ended, since the entity was removed", k.now())
			}
			return nil
		})
		if written && len(w.Removed) > 0 {
			_ = k.follow(ctx)
		}
	}, nil
}

// Replaced is a stored document as it was before a write.
type Replaced struct {
	At          time.Time `json:"at"`
	Who         string    `json:"who"`
	Certificate string    `json:"certificate,omitempty"`
	Value       []byte    `json:"-"`
}

// Replaced returns the document that the nth latest write to a name replaced or removed, from 1.
func (k *Keeper) Replaced(ctx context.Context, store, name string, nth int) (r Replaced, err error) {
	var facts string
	var content []byte
	err = k.read(ctx, func(tx *Tx) error {
		if tx.Row("SELECT facts, content FROM samlark_replaced WHERE document = ? ORDER BY replaced_at DESC LIMIT 1 OFFSET ?", []any{Key(store, name), nth - 1}, &facts, &content) {
			r = decode[Replaced](tx, facts)
		}
		return nil
	})
	if err != nil {
		return r, err
	}
	if content == nil {
		return r, fmt.Errorf("such an earlier document named %q in the %s store was %w", name, store, engine.ErrNotFound)
	}
	r.Value, err = unpack(content)
	return r, err
}
