package notice

import (
	"context"
	"crypto/rand"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/internal/history"
)

const (
	pollEvery = time.Second
	// Events are gathered until none has come for quiet, or for longestGathering, so that a feed's make one digest.
	quiet, longestGathering = 3 * time.Second, time.Minute

	tidyEvery = time.Hour
	// keepSent is how long an event outlasts its sending, and keepUnwanted how long unsent ones wait for a target that is gone.
	keepSent, keepUnwanted = 7 * day, 30 * day

	day = 24 * time.Hour
)

// An Outbox sends each event to each target. A target's cursor moves only after
// it has taken its notice, so one may arrive twice and none is lost.
type Outbox struct {
	site Site
	db   *history.DB
	log  *slog.Logger
	// sender tells this process from all others.
	sender  string
	started time.Time

	mu       sync.Mutex
	statuses []domain.TargetStatus
}

// NewOutbox is to be called before the first load: a new target is told what happens from then on.
func NewOutbox(site Site, db *history.DB, log *slog.Logger) *Outbox {
	return &Outbox{site: site, db: db, log: log, sender: rand.Text(), started: time.Now()}
}

// Status is as of the latest look at the database.
func (o *Outbox) Status() []domain.TargetStatus {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.statuses
}

// Run sends until ctx ends.
func (o *Outbox) Run(ctx context.Context) {
	r := &round{Outbox: o, couriers: map[string]*courier{}, enrolled: o.started}
	defer r.running.Wait()
	failures := failureLog{log: o.log, message: "cannot look for notices to send"}
	for {
		failures.note(ctx, r.poll(ctx))
		if !sleep(ctx, pollEvery) {
			return
		}
	}
}

// A round is what [Outbox.Run] keeps from one poll to the next.
type round struct {
	*Outbox
	couriers  map[string]*courier
	running   sync.WaitGroup
	gathering gathering
	// enrolled is the latest moment at which every target is known to have had a cursor.
	enrolled, tidied time.Time
}

func (r *round) poll(ctx context.Context) error {
	began, targets := time.Now(), r.site.Targets()
	var last int64
	var cursors map[string]history.Cursor
	if len(targets) > 0 {
		err := r.db.Read(ctx, func(tx *history.Tx) error {
			cursors, last = tx.Cursors(), tx.LastEvent()
			return nil
		})
		if err != nil {
			return err
		}
	}
	now := time.Now()
	if now.Sub(r.tidied) > tidyEvery || slices.ContainsFunc(targets, func(t Target) bool { return cursors[t.Name].Target == "" }) {
		err := r.db.Write(ctx, func(tx *history.Tx) error {
			r.enrol(tx, targets, now)
			tidy(tx, now)
			return nil
		})
		if err == nil {
			r.tidied = now
		}
		return err
	}

	r.enrolled = began
	gathered := r.gathering.through(last, now)
	var statuses []domain.TargetStatus
	for _, t := range targets {
		cursor := cursors[t.Name]
		statuses = append(statuses, domain.TargetStatus{
			Name: t.Name, Pending: last - cursor.Sent, LastSent: cursor.LastSent,
			Failures: cursor.Failures, LastError: cursor.LastError, NextTry: cursor.NextTry,
		})
		if r.couriers[t.Name] == nil {
			r.couriers[t.Name] = &courier{Outbox: r.Outbox}
		}
		if c := r.couriers[t.Name]; cursor.Sent < gathered && c.busy.CompareAndSwap(false, true) {
			r.running.Go(func() {
				defer c.busy.Store(false)
				c.deliver(ctx, t, cursor, gathered)
			})
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.statuses = statuses
	return nil
}

// enrol gives each new target a cursor, and marks the others as still wanted.
func (r *round) enrol(tx *history.Tx, targets []Target, now time.Time) {
	cursors := tx.Cursors()
	for _, t := range targets {
		cursor, known := cursors[t.Name]
		if !known {
			cursor = history.Cursor{Target: t.Name, Sent: tx.LastEventBefore(r.enrolled)}
		}
		cursor.Wanted = now
		tx.PutCursor(cursor)
	}
}

func tidy(tx *history.Tx, now time.Time) {
	needless := tx.LastEventBefore(now.Add(-keepSent))
	for name, cursor := range tx.Cursors() {
		if now.Sub(cursor.Wanted) > keepUnwanted {
			tx.RemoveCursor(name)
		} else {
			needless = min(needless, cursor.Sent)
		}
	}
	tx.RemoveEvents(needless)
}

// A gathering holds back the newest events while more keep coming.
type gathering struct {
	released, last int64
	began, grew    time.Time
}

// through takes the number of the last event, and returns that of the last which may be sent.
func (g *gathering) through(last int64, now time.Time) int64 {
	if last != g.last {
		if g.last == g.released {
			g.began = now
		}
		g.last, g.grew = last, now
	}
	if now.Sub(g.grew) >= quiet || now.Sub(g.began) >= longestGathering {
		g.released = last
	}
	return g.released
}

// sleep reports whether ctx has outlasted the pause.
func sleep(ctx context.Context, pause time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(pause):
		return true
	}
}

// A failureLog gives one line to a run of failures.
type failureLog struct {
	log     *slog.Logger
	message string
	failing bool
}

func (f *failureLog) note(ctx context.Context, err error) {
	if err != nil && !f.failing && ctx.Err() == nil {
		f.log.Warn(f.message, "error", err)
	}
	f.failing = err != nil
}
