package server

import (
	"context"
	"net/http"
	"sync"
)

// The kinds of [Problem].
const (
	ProblemConfig  = "config"
	ProblemSigning = "signing"
)

// A Problem is one that the routes cannot see for themselves.
type Problem struct{ Kind, Message, Fix string }

func (s *Server) outerProblems() []Problem {
	if s.opts.Problems == nil {
		return nil
	}
	return s.opts.Problems()
}

// background is a server's work beside its requests.
type background struct {
	mu     sync.Mutex
	cancel context.CancelFunc
	tasks  sync.WaitGroup
}

func (b *background) stop() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.cancel != nil {
		b.cancel()
		b.tasks.Wait()
		b.cancel = nil
	}
}

// Start begins to look after the identity provider's artifacts, until Close. [Server.Serve] calls it.
func (s *Server) Start() {
	b := &s.background
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.cancel != nil {
		return
	}
	var ctx context.Context
	ctx, b.cancel = context.WithCancel(context.Background())
	b.tasks.Go(func() { s.idpReview.first(ctx) })
	if s.opts.EnsureIdP {
		b.tasks.Go(func() { s.ensureIdP(ctx) })
	}
}

// Ready reports what /readyz does.
func (s *Server) Ready() bool { return s.ready() }

// HandOver has a server answer every request from now on, on open connections
// too. The channel is closed once the one before has finished its requests. That
// one cannot be handed listeners again.
func (l *Listeners) HandOver(next *Server) (finished <-chan struct{}) {
	done := make(chan struct{})
	previous := l.current.Swap(next)
	go func() {
		if previous != nil && previous != next {
			previous.inUse.Lock()
		}
		close(done)
	}()
	return done
}

func (l *Listeners) handler(routes func(*Server) http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s := l.current.Load()
		// This fails only for a server that has just been replaced.
		for !s.inUse.TryRLock() {
			s = l.current.Load()
		}
		defer s.inUse.RUnlock()
		routes(s).ServeHTTP(w, r)
	})
}
