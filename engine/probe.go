package engine

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/samlark/samlark/engine/internal/load"
)

const (
	// probeDelay gives a busy site's own lookups the time to show that a source answers.
	probeDelay    = 2 * time.Second
	maxProbePause = 30 * time.Second
	probeTimeout  = 10 * time.Second
)

// A probe finds out whether a source that is asked by entity answers, while no lookup has.
type probe struct {
	// turn is held while the origin is tried.
	turn sync.Mutex

	mu sync.Mutex
	// settled is set once the source has answered, or its scripts have no way to try it.
	settled bool
	failure error
	next    time.Time
	pause   time.Duration
}

// due reports true to one caller each time that the origin is to be tried.
func (p *probe) due(now time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.settled || now.Before(p.next) {
		return false
	}
	first := p.next.IsZero()
	p.pause = min(max(2*p.pause, probeDelay), maxProbePause)
	p.next = now.Add(p.pause)
	return !first
}

func (p *probe) note(failure error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.settled, p.failure = failure == nil, failure
}

func (p *probe) problem() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.failure
}

// tryOrigin needs the probe's turn.
func (s *source) tryOrigin(ctx context.Context) {
	limited, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	_, err := s.engine.runner.Probe(limited, s.request(load.Request{Fresh: time.Now(), Trace: func(string, string) {}}))
	if err != nil {
		err = fmt.Errorf("the source does not answer: %w", err)
	}
	if ctx.Err() == nil {
		s.probe.note(err)
	}
}

func (s *source) probeIfDue() {
	if s.probe.due(time.Now()) {
		s.engine.spawn(func() {
			if s.probe.turn.TryLock() {
				defer s.probe.turn.Unlock()
				s.tryOrigin(s.engine.ctx)
			}
		})
	}
}

// Refresh waits for the load that an invalidated service needs. Of a source that
// is asked by entity it tries the origin. [Engine.Status] then says how that went.
func (e *Engine) Refresh(ctx context.Context, serviceID int64) {
	m := e.catalog.Load().byID[serviceID]
	if m == nil || !m.wanted() {
		return
	}
	if v, _ := m.review(ctx); v.ByEntity && m.Pinned == "" {
		s := m.source.Load()
		s.probe.turn.Lock()
		defer s.probe.turn.Unlock()
		s.tryOrigin(ctx)
	}
}

// TryProbe calls the probeSource function of a trial's script.
func (e *Engine) TryProbe(ctx context.Context, trial Trial) error {
	return e.runner.ProbeWith(ctx, e.requestOf(trial), trial.Script)
}
