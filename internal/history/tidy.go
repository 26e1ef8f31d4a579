package history

import (
	"context"
	"slices"
	"time"
)

const (
	pruningPause = 6 * time.Hour
	// shortKeep is for what matters only while some node may not have refreshed, or a login is being traced.
	shortKeep = 30 * 24 * time.Hour
)

// tidy ends the decisions that have run out and, with prune, drops what is older than history.keep.
func (k *Keeper) tidy(ctx context.Context, prune bool) error {
	now := k.now()
	holds, rollbacks := k.decisions.all()
	holds = slices.DeleteFunc(holds, func(h *hold) bool { return h.Kind != HeldLoss || now.Before(h.Until) })
	rollbacks = slices.DeleteFunc(rollbacks, func(r *rollback) bool { return r.inForce(now) })
	if len(holds)+len(rollbacks) == 0 && !prune {
		return nil
	}
	return k.db.Write(ctx, func(tx *Tx) error {
		// Any of them may have been replaced since this node last read them.
		for _, h := range tx.holds() {
			if h.Kind == HeldLoss && !now.Before(h.Until) {
				tx.endHold(h.Subject)
			}
		}
		for _, r := range tx.rollbacks() {
			if !r.inForce(now) {
				tx.endRollback(r.EntityID, "samlark", "has run out", now)
			}
		}
		if prune {
			tx.prune(Millis(now.Add(-k.opts.Keep)), Millis(now.Add(-shortKeep)))
		}
		return nil
	})
}

func (tx *Tx) prune(before, shortlyBefore int64) {
	const unheld = notRolledBack + " AND entity NOT IN (SELECT id FROM samlark_holds)"
	tx.Exec("DELETE FROM samlark_versions WHERE replaced_at < ? AND "+unheld, before)
	tx.Exec("DELETE FROM samlark_versions WHERE entity IN (SELECT entity FROM samlark_entities WHERE gone = 1 AND recorded_at < ?) AND "+unheld, before)
	tx.Exec("DELETE FROM samlark_entities WHERE gone = 1 AND recorded_at < ? AND "+unheld, before)
	tx.Exec("DELETE FROM samlark_replaced WHERE replaced_at < ?", before)
	tx.Exec("DELETE FROM samlark_decisions WHERE decided_at < ?", before)
	tx.Exec("DELETE FROM samlark_usage WHERE kind = ? AND last_at < ?", usedEntity, before)
	tx.Exec("DELETE FROM samlark_usage WHERE kind IN (?, ?) AND last_at < ?", NotFound, Failed, shortlyBefore)
	tx.Exec("DELETE FROM samlark_deeds WHERE done_at < ?", shortlyBefore)
}
