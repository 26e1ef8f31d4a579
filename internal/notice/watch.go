package notice

import (
	"context"
	"log/slog"
	"maps"
	"os"
	"sync"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/internal/history"
)

const (
	// Looks begin at soon after each other, and come back to that while something is changing.
	soon                         = 2 * time.Second
	problemsEvery, expiriesEvery = 8 * time.Second, time.Minute
	// A look is followed by a rest of restShare times as long, up to heartbeat, which is how often witnesses are renewed.
	restShare, heartbeat = 30, time.Minute
)

// A View is what a node can see of itself. None of its functions may start a load.
type View struct {
	Services func() []engine.ServiceStatus
	Troubles func(context.Context) []domain.Trouble
	Expiries func(context.Context) ([]domain.Expiry, error)
}

// Watch adds events for the sources that fail and recover, for new problems and
// for what will expire, until ctx ends. It rests while there is no target.
func Watch(ctx context.Context, site Site, view View, db *history.DB, log *slog.Logger) {
	host, _ := os.Hostname()
	node := history.Key(host, site.Config.Data)
	var running sync.WaitGroup
	follow := func(every time.Duration, look func() ([]finding, error)) {
		w := &watcher{site: site, db: db, node: node, started: time.Now()}
		running.Go(func() {
			w.run(ctx, every, look, &failureLog{log: log, message: "cannot look for what to give notice of"})
		})
	}
	follow(soon, func() ([]finding, error) { return ofServices(view.Services()), nil })
	follow(problemsEvery, func() ([]finding, error) { return ofTroubles(view.Troubles(ctx), site.Config.Dir), nil })
	follow(expiriesEvery, func() ([]finding, error) {
		expiries, err := view.Expiries(ctx)
		return ofExpiries(expiries, time.Now()), err
	})
	running.Wait()
}

// A watcher follows one family of conditions.
type watcher struct {
	site    Site
	db      *history.DB
	node    string
	started time.Time

	// previous is what the last look found, and settled what the database has been told.
	previous, settled map[string]state
	settledAt         time.Time
}

func (w *watcher) run(ctx context.Context, every time.Duration, look func() ([]finding, error), failures *failureLog) {
	for pause, rest := soon, time.Duration(0); sleep(ctx, max(pause, rest)); {
		if len(w.site.Targets()) == 0 {
			continue
		}
		began := time.Now()
		found, err := look()
		pause, rest = min(2*pause, every), min(restShare*time.Since(began), heartbeat)
		// What a server sees while it stops is no news.
		if err == nil && ctx.Err() == nil {
			confirmed, changing := w.confirm(found)
			if changing {
				pause, rest = soon, 0
			}
			err = w.settle(ctx, confirmed)
		}
		failures.note(ctx, err)
	}
}

// confirm believes that a condition has begun, or has vanished, only when two looks in a row say so.
func (w *watcher) confirm(found []finding) (confirmed []finding, changing bool) {
	current := make(map[string]state, len(found))
	for _, f := range found {
		current[f.key] = f.state
		if before, seen := w.previous[f.key]; f.state == holds && (!seen || before != holds) {
			f.state, changing = unsure, true
		}
		confirmed = append(confirmed, f)
	}
	for key, was := range w.settled {
		if _, present := current[key]; present || was == over || was == reached {
			continue
		}
		vanished := finding{key: key, state: over}
		if _, lately := w.previous[key]; lately {
			vanished.state, changing = unsure, true
		}
		confirmed = append(confirmed, vanished)
	}
	w.previous = current
	return confirmed, changing
}

func (w *watcher) settle(ctx context.Context, findings []finding) error {
	states := make(map[string]state, len(findings))
	for _, f := range findings {
		states[f.key] = f.state
	}
	now := time.Now()
	if maps.Equal(states, w.settled) && now.Sub(w.settledAt) < heartbeat {
		return nil
	}
	err := w.db.Write(ctx, func(tx *history.Tx) error {
		settle(tx, findings, w.node, now)
		// After a long stop, this node must first have had the time to see its conditions again.
		if now.Sub(w.started) > witnessTime {
			tx.ForgetWitnesses(now.Add(-witnessTime))
		}
		return nil
	})
	if err == nil {
		w.settled, w.settledAt = states, now
	}
	return err
}
