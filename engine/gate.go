package engine

import (
	"context"
	"time"
)

// A source that asks its origin for each entity would pass a flood of unknown
// identifiers on. Its loads are capped in number, and those that reach the
// origin in vain are capped in rate. Entities that it has served are exempt from
// the rate.
const (
	maxRunningLoads = 16
	maxWaitingLoads = 256
	missBurst       = 200
	missesPerSecond = 20
)

// A gate is guarded by its source's mutex.
type gate struct {
	running chan struct{}
	// debt is when the misses so far will have been paid off.
	debt time.Time
}

func (g *gate) turns() chan struct{} {
	if g.running == nil {
		g.running = make(chan struct{}, maxRunningLoads)
	}
	return g.running
}

func (g *gate) open(now time.Time) bool {
	return g.debt.Sub(now) < missBurst*time.Second/missesPerSecond
}

func (g *gate) charge(now time.Time) {
	g.debt = pick(g.debt.After(now), g.debt, now).Add(time.Second / missesPerSecond)
}

// takeTurn waits for a place among the running loads. On success the caller must free it.
func (s *source) takeTurn(ctx context.Context, turns chan struct{}, stranger bool) error {
	select {
	case turns <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if stranger && !s.gate.open(time.Now()) {
		<-turns
		return errBusy
	}
	return nil
}
