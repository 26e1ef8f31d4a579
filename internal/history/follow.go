package history

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"strconv"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/base/atomicfile"
)

const (
	// followPause is how late a node hears of a decision that nobody tells it of.
	followPause   = time.Second
	followTimeout = 10 * time.Second
)

// A follower has read the database up to some revision.
type follower struct {
	// turn guards the other fields. Unlike a mutex, it lets a caller give up.
	turn *semaphore.Weighted
	// The revisions are -1 until the first reading.
	decisionsAt, latestAt int64
	// copied is the edition of the decisions in Options.DecisionsFile.
	copied uint64
}

func (k *Keeper) readFirstDecisions() {
	ctx, cancel := context.WithTimeout(k.ctx, patience)
	defer cancel()
	if k.follower.turn.Acquire(ctx, 1) != nil {
		return
	}
	defer k.follower.turn.Release(1)
	err := k.readDecisions(ctx)
	if k.note(&k.unreadable, "read", err); err != nil {
		k.readCopy()
	}
}

func (k *Keeper) keepFollowing() {
	for {
		ctx, cancel := context.WithTimeout(k.ctx, followTimeout)
		k.note(&k.unreadable, "read", k.follow(ctx))
		cancel()
		select {
		case <-time.After(followPause):
		case <-k.ctx.Done():
			return
		}
	}
}

// Catchup takes in what other processes have written, and writes what this one has seen and counted.
func (k *Keeper) Catchup(ctx context.Context) error {
	err := k.follow(ctx)
	if err == nil && k.Settle(ctx) {
		// What can be read is still worth showing.
		k.note(&k.unwritable, "written", k.flushUsage(ctx))
	}
	return err
}

func (k *Keeper) follow(ctx context.Context) error {
	k.begin()
	if err := k.follower.turn.Acquire(ctx, 1); err != nil {
		return err
	}
	defer k.follower.turn.Release(1)
	defer k.writeCopy()
	k.saveUnsaved(ctx)
	// Versions come first, or an accepted change would look new once its hold has gone.
	err := k.readLatest(ctx)
	if err == nil {
		err = k.readDecisions(ctx)
	}
	// A caller that had little time left says nothing of the database.
	if err == nil || ctx.Err() == nil {
		k.note(&k.unreadable, "read", err)
	}
	return err
}

func (tx *Tx) currentRevision() (revision int64) {
	tx.Row("SELECT revision FROM samlark_history", nil, &revision)
	return revision
}

func (k *Keeper) readLatest(ctx context.Context) error {
	if !k.recording.Load() {
		return nil
	}
	f := &k.follower
	var revision int64
	err := k.db.Read(ctx, func(tx *Tx) error {
		if revision = tx.currentRevision(); revision < f.latestAt {
			// The database has been put back to an earlier state.
			f.latestAt = -1
			k.latest.forget()
			k.recorder.again()
		}
		if revision != f.latestAt {
			tx.eachLatest("revision > ?", f.latestAt, func(entityID string, read latest) {
				k.latest.edit(entityID, func(row *sighted) {
					if read.number >= row.number {
						row.latest = read
					}
				})
			})
		}
		return nil
	})
	if err == nil {
		f.latestAt = revision
		k.latest.complete.Store(true)
	}
	return err
}

func (k *Keeper) readDecisions(ctx context.Context) error {
	f := &k.follower
	var holds []*hold
	var rollbacks []*rollback
	var news []Decision
	revision, readAt := f.decisionsAt, time.Now()
	err := k.read(ctx, func(tx *Tx) error {
		if revision = tx.currentRevision(); revision == f.decisionsAt {
			return nil
		}
		if holds, rollbacks = k.readHolds(tx), k.readRollbacks(tx); f.decisionsAt >= 0 {
			news = tx.decisionsWhere("revision > ?", f.decisionsAt)
		}
		return nil
	})
	if err != nil || revision == f.decisionsAt {
		return err
	}
	// The loads that follow must know that they can ask the database.
	k.note(&k.unreadable, "read", nil)
	f.decisionsAt = revision
	before := k.decisions.edition.Load()
	ended := k.decisions.replace(holds, rollbacks, readAt)
	if k.decisions.edition.Load() != before {
		k.recorder.again()
	}
	for _, h := range ended {
		if h.Kind == HeldLoss && !h.Passed {
			// The source still has the earlier documents. A service that is gone has no source.
			_ = k.engine.Invalidate(engine.Invalidation{Service: strconv.FormatInt(h.ServiceID, 10)})
		}
	}
	for _, d := range news {
		k.log.Info("audit", "action", d.Action, "who", d.Who, "entity", d.EntityID, "what", d.Text)
	}
	return nil
}

// A decisionsCopy is the content of Options.DecisionsFile.
type decisionsCopy struct {
	Holds     []*hold     `json:"holds"`
	Rollbacks []*rollback `json:"rollbacks"`
	// Kept has the versions that they serve, by the hold's subject or the rollback's entityID.
	Kept map[string]*storedVersion `json:"kept"`
}

func (k *Keeper) writeCopy() {
	edition := k.decisions.edition.Load() + 1
	if edition == k.follower.copied || !k.recording.Load() || (k.follower.decisionsAt < 0 && edition == 1) {
		return
	}
	c := decisionsCopy{Kept: map[string]*storedVersion{}}
	c.Holds, c.Rollbacks = k.decisions.all()
	for _, h := range c.Holds {
		c.Kept[h.Subject] = h.kept
	}
	for _, r := range c.Rollbacks {
		c.Kept[r.EntityID] = r.kept
	}
	content, err := json.Marshal(c)
	if len(c.Kept) == 0 {
		err = os.Remove(k.opts.DecisionsFile)
	} else if err == nil {
		err = atomicfile.Write(k.opts.DecisionsFile, content)
	}
	if k.follower.copied = edition; err != nil && !errors.Is(err, fs.ErrNotExist) {
		k.log.Warn("holds and rollbacks will not be known at a start while the history is down", "error", err)
	}
}

func (k *Keeper) readCopy() {
	var c decisionsCopy
	content, err := os.ReadFile(k.opts.DecisionsFile)
	if err == nil {
		err = json.Unmarshal(content, &c)
	}
	for _, h := range c.Holds {
		err = errors.Join(err, h.keep(c.Kept[h.Subject]))
	}
	for _, r := range c.Rollbacks {
		err = errors.Join(err, r.keep(c.Kept[r.EntityID]))
	}
	if err == nil {
		k.decisions.replace(c.Holds, c.Rollbacks, time.Now())
	} else if !errors.Is(err, fs.ErrNotExist) {
		k.log.Warn("holds and rollbacks are not known until the history can be read", "file", k.opts.DecisionsFile, "error", err)
	}
}
