package history

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/domain"
)

// A Rollback has an earlier version served, whatever the entity's source says meanwhile.
type Rollback struct {
	EntityID string    `json:"entityId"`
	Version  int       `json:"version"`
	At       time.Time `json:"at"`
	Who      string    `json:"who"`
	// Service is the one that last answered for the entity.
	Service   string `json:"service"`
	ServiceID int64  `json:"serviceId"`
	// Until is the end that was asked for or the version's validUntil, whichever is first, or zero.
	Until time.Time `json:"until,omitzero"`
	// Revives is set if the entity had been removed.
	Revives bool `json:"revives,omitempty"`
}

// Text says in a sentence what is served.
func (r *Rollback) Text() string {
	text := fmt.Sprintf("%s is rolled back to version %d by %s", r.EntityID, r.Version, r.Who)
	if !r.Until.IsZero() {
		text += ", until " + r.Until.UTC().Format(time.RFC3339)
	}
	return text
}

type rollback struct {
	Rollback
	kept    *storedVersion
	version *engine.Version
}

func (r *Rollback) inForce(now time.Time) bool { return r.Until.IsZero() || now.Before(r.Until) }

func (r *rollback) keep(kept *storedVersion) (err error) {
	if r.kept = kept; kept == nil {
		return fmt.Errorf("version %d of %s is missing", r.Version, r.EntityID)
	}
	r.version, err = kept.forEngine(r.Text(), r.Until)
	return err
}

func (tx *Tx) rollbacks() (all []Rollback) {
	var facts string
	tx.Rows("SELECT facts FROM samlark_rollbacks", nil, func() { all = append(all, decode[Rollback](tx, facts)) }, &facts)
	return all
}

func (k *Keeper) readRollbacks(tx *Tx) (all []*rollback) {
	for _, stored := range tx.rollbacks() {
		r := k.decisions.rollbackOf(stored.EntityID)
		if r == nil || !r.At.Equal(stored.At) || r.Version != stored.Version {
			r = &rollback{Rollback: stored}
			if err := r.keep(tx.version(r.EntityID, r.Version)); err != nil {
				k.log.Error("a rollback has no version to serve", "entity", r.EntityID, "error", err)
				continue
			}
		}
		all = append(all, r)
	}
	return all
}

// RollBack has a version served, or with 0 the last that differs from the latest. A span of 0 has no end.
// It fails with [engine.ErrNotFound] or [domain.ErrRefused] for what cannot be done.
func (k *Keeper) RollBack(ctx context.Context, entityID string, number int, span time.Duration, who string) (r Rollback, err error) {
	err = k.decide(ctx, noHistory(entityID), func(tx *Tx) error {
		versions := tx.versions(entityID)
		if len(versions) == 0 {
			return noHistory(entityID)
		}
		last, now := versions[len(versions)-1], k.now()
		chosen, err := choose(entityID, versions, number)
		if err != nil {
			return err
		}
		trial := rollback{Rollback: Rollback{EntityID: entityID, Version: chosen.Number}}
		if err := trial.keep(tx.version(entityID, chosen.Number)); err != nil {
			return err
		}
		ends, ended := trial.version.Ends(now)
		if ended {
			return fmt.Errorf("the rollback is %w: version %d, or a role of it, has expired (validUntil)", domain.ErrRefused, chosen.Number)
		}
		r = Rollback{
			EntityID: entityID, Version: chosen.Number, At: now, Who: who,
			Service: last.Service, ServiceID: last.ServiceID, Until: ends.UTC(), Revives: last.Kind == Removed,
		}
		if end := now.Add(span); span > 0 && (r.Until.IsZero() || end.Before(r.Until)) {
			r.Until = end
		}
		tx.Exec("DELETE FROM samlark_rollbacks WHERE entity = ?", Key(entityID))
		tx.Exec("INSERT INTO samlark_rollbacks VALUES (?, ?)", Key(entityID), tx.encode(r))
		tx.addDecision(Key(entityID), Decision{At: now, Who: who, Action: "rollback", EntityID: entityID, Text: r.Text()})
		tx.AddEvent(Event{Kind: RolledBack, At: now, EntityID: entityID, Service: r.Service, Who: who, Text: r.Text()})
		return nil
	})
	return r, err
}

func choose(entityID string, versions []Version, number int) (Version, error) {
	last := versions[len(versions)-1]
	for _, v := range slices.Backward(versions) {
		switch {
		case v.Number == number && v.Kind == Removed:
			return v, fmt.Errorf("the rollback is %w: version %d is the entity's removal; disable its service to refuse it", domain.ErrRefused, number)
		case v.Number == number, number == 0 && v.Kind != Removed && v.Digest != last.Digest:
			return v, nil
		}
	}
	if number == 0 {
		return last, fmt.Errorf("the rollback is %w: %s has no earlier version", domain.ErrRefused, entityID)
	}
	return last, fmt.Errorf("version %d of %q was %w: its history has %d to %d", number, entityID, engine.ErrNotFound, versions[0].Number, last.Number)
}

// Undo ends a rollback. It fails with [engine.ErrNotFound] if there is none.
func (k *Keeper) Undo(ctx context.Context, entityID, who string) error {
	absent := fmt.Errorf("a rollback of %q was %w", entityID, engine.ErrNotFound)
	return k.decide(ctx, absent, func(tx *Tx) error {
		if !tx.endRollback(entityID, who, "was undone", k.now()) {
			return absent
		}
		return nil
	})
}

// endRollback reports whether there was one.
func (tx *Tx) endRollback(entityID, who, how string, now time.Time) bool {
	var facts string
	if !tx.Row("SELECT facts FROM samlark_rollbacks WHERE entity = ?", []any{Key(entityID)}, &facts) {
		return false
	}
	r := decode[Rollback](tx, facts)
	text := fmt.Sprintf("the rollback of %s to version %d %s", entityID, r.Version, how)
	tx.Exec("DELETE FROM samlark_rollbacks WHERE entity = ?", Key(entityID))
	tx.addDecision(Key(entityID), Decision{At: now, Who: who, Action: "undo", EntityID: entityID, Text: text})
	tx.AddEvent(Event{Kind: RolledBack, At: now, EntityID: entityID, Service: r.Service, Who: who, Text: text})
	return true
}
