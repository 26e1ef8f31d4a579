package notice

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/history"
)

const (
	// A lease is renewed while its notice is on the way. Once it ends, another node takes over.
	leaseTime, renewEvery = 20 * time.Second, 4 * time.Second
	sendTimeout           = 10 * time.Minute
	// grace lets a notice that is on the way arrive when the server stops.
	grace = 5 * time.Second

	firstPause, longestPause = 2 * time.Second, 5 * time.Minute

	// One call of a script gets at most so many events, in so many bytes of JSON.
	maxBatch, maxBatchBytes = 20_000, 8 << 20
)

var errTakenOver = errors.New("another node has taken over")

// A courier carries one target's notices, one at a time.
type courier struct {
	*Outbox
	busy atomic.Bool
	// tried is the version of the script at this process's latest try. After a
	// restart or an edit, the fault may be mended, so the next try does not wait.
	tried *string
}

// deliver sends the events up to a number, unless it is not this node's turn.
func (c *courier) deliver(ctx context.Context, t Target, seen history.Cursor, through int64) {
	version := ""
	if sender, err := c.site.Load(t); err == nil {
		version = sender.Hash
	}
	due := func(cursor history.Cursor) bool {
		now := time.Now()
		return cursor.Target != "" && cursor.Sent < through && (cursor.Sender == c.sender || !now.Before(cursor.LeaseEnds)) &&
			(c.tried == nil || *c.tried != version || !now.Before(cursor.NextTry))
	}
	if !due(seen) {
		return
	}
	var events []history.Event
	err := c.db.Write(ctx, func(tx *history.Tx) error {
		if cursor := tx.Cursors()[t.Name]; due(cursor) {
			cursor.Sender, cursor.LeaseEnds = c.sender, time.Now().Add(leaseTime)
			tx.PutCursor(cursor)
			events = tx.Events(cursor.Sent, min(through, cursor.Sent+maxBatch), maxBatchBytes)
		}
		return nil
	})
	if err != nil || len(events) == 0 {
		return
	}
	c.tried = &version

	lasting, end := context.WithCancel(context.WithoutCancel(ctx))
	defer end()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, end) })()
	sent, failure := c.sendUnderLease(lasting, t, events)
	if failure != nil && ctx.Err() == nil {
		c.log.Warn("a notice could not be sent, and will be tried again", "target", t.Name, "events", len(events), "error", failure)
	} else if sent {
		c.log.Info("sent a notice", "target", t.Name, "through", events[len(events)-1].ID)
	}
	// To give up on the database would send the notice again.
	for c.record(lasting, t, events[len(events)-1].ID, sent, failure) != nil && sleep(lasting, pollEvery) {
	}
}

func (c *courier) sendUnderLease(ctx context.Context, t Target, events []history.Event) (sent bool, err error) {
	var renewing sync.WaitGroup
	defer renewing.Wait()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	renewing.Go(func() {
		for sleep(ctx, renewEvery) {
			// While the database is down, no other node can take over either.
			if err := c.db.Write(ctx, func(tx *history.Tx) error { return c.renew(tx, t) }); errors.Is(err, errTakenOver) {
				stop(err)
			}
		}
	})
	sending, cancel := context.WithTimeoutCause(ctx, sendTimeout, fmt.Errorf("timed out after %s", sendTimeout))
	defer cancel()
	return c.site.Send(&script.Call{Context: sending, Logger: c.log}, t, events)
}

func (c *courier) renew(tx *history.Tx, t Target) error {
	cursor := tx.Cursors()[t.Name]
	if cursor.Sender != c.sender {
		return errTakenOver
	}
	cursor.LeaseEnds = time.Now().Add(leaseTime)
	tx.PutCursor(cursor)
	return nil
}

func (c *courier) record(ctx context.Context, t Target, last int64, sent bool, failure error) error {
	return c.db.Write(ctx, func(tx *history.Tx) error {
		cursor, known := tx.Cursors()[t.Name]
		own, now := cursor.Sender == c.sender, time.Now().UTC()
		if own {
			cursor.Sender, cursor.LeaseEnds = "", time.Time{}
		}
		switch {
		case failure == nil:
			cursor.Sent, cursor.Failures, cursor.LastError, cursor.NextTry = max(cursor.Sent, last), 0, "", time.Time{}
		case own:
			cursor.NextTry = now.Add(min(firstPause<<min(cursor.Failures, 10), longestPause))
			cursor.Failures, cursor.LastError = cursor.Failures+1, shown(failure.Error())
		}
		if sent {
			cursor.LastSent = now
		}
		if known {
			tx.PutCursor(cursor)
		}
		return nil
	})
}
