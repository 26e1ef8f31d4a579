package http

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/samlark/samlark/engine/script"
)

// An outcome is how an exchange ended: with a reply or with err. It does not
// change once it is shared.
type outcome struct {
	began, ended time.Time
	// hops are the URLs asked, and last the one refused if a redirect was.
	hops []*url.URL
	err  error

	status  int
	header  http.Header
	content *content
	// validators are for asking again, and confirmed is set if they got a 304.
	validators validators
	confirmed  bool
}

func (o *outcome) ok() bool { return o.err == nil && o.status/100 == 2 }

// lasting reports whether the outcome stays good for as long as callers accept its age.
func (o *outcome) lasting() bool { return o.ok() && o.content.Size > 0 }

// withdraws reports whether the server says that there is no content any more.
func (o *outcome) withdraws() bool {
	return o.ok() && !o.lasting() || o.err == nil && (o.status == http.StatusNotFound || o.status == http.StatusGone)
}

// suits is false where the exchange stopped at a redirect that this request may follow.
func (o *outcome) suits(r *request) bool {
	_, stopped := errors.AsType[refusedRedirect](o.err)
	return !stopped || r.allowAll(o.hops) != nil
}

func (o *outcome) unprotected(r *request) bool {
	return slices.ContainsFunc(o.hops, func(hop *url.URL) bool {
		return hop.Scheme == "http" && (r.store == "" || !isLoopback(hop))
	})
}

func (c *Client) body(r *request, o *outcome) *script.Body {
	return &script.Body{
		Origin:      display(r.url),
		Identity:    o.content.Digest,
		Size:        o.content.Size,
		Unprotected: o.unprotected(r),
		Open:        o.content.open,
		Rejected:    func() { c.suspect(r, o) },
	}
}

type flight struct {
	began   time.Time
	done    chan struct{}
	outcome *outcome
}

// shared holds what callers have in common, by request key.
type shared struct {
	mutex sync.Mutex
	// flights has the latest exchange under way.
	flights map[string]*flight
	// The two are apart so that a flood of 404s cannot evict an aggregate.
	lasting, brief *otter.Cache[string, *outcome]
	suspects       *otter.Cache[string, *suspicion]
}

func newShared() *shared {
	return &shared{
		flights: map[string]*flight{}, lasting: newCache(32 << 20), brief: newCache(4 << 20),
		suspects: otter.Must(&otter.Options[string, *suspicion]{MaximumSize: maxSuspects}),
	}
}

func newCache(capacity int) *otter.Cache[string, *outcome] {
	return otter.Must(&otter.Options[string, *outcome]{
		MaximumWeight: uint64(capacity),
		Weigher: func(_ string, o *outcome) uint32 {
			weight := 1 << 10
			for _, hop := range o.hops {
				weight += len(hop.Path) + len(hop.RawPath) + len(hop.RawQuery)
			}
			for name, values := range o.header {
				for _, value := range values {
					weight += len(name) + len(value) + 64
				}
			}
			if o.content != nil {
				weight += cap(o.content.bytes)
			}
			// With no folder to write to, a few large replies must still fit, or
			// each lookup would download them again.
			return uint32(min(weight, capacity/4))
		},
	})
}

// fetch returns a reply, and notes on the call how it was come by.
func (c *Client) fetch(call *script.Call, r *request) (*outcome, error) {
	started := time.Now()
	result, asked, err := c.obtain(call, r)
	if asked && call.Transport == nil {
		call.Footprint.Contacted = true
	}
	if err == nil {
		if err = r.allowAll(result.hops); err == nil {
			err = result.err
		}
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", r, err)
		call.Tracef("fetch", "%v", err)
		return nil, err
	}
	if footprint := call.Footprint; footprint.Oldest.IsZero() || result.began.Before(footprint.Oldest) {
		footprint.Oldest = result.began
	}
	if result.unprotected(r) {
		call.Footprint.Unprotected = true
	}
	if call.Trace != nil {
		call.Tracef("fetch", "%s: %s", r, summarise(result, asked, started))
	}
	return result, nil
}

func summarise(o *outcome, asked bool, started time.Time) string {
	text := fmt.Sprintf("%s, %d bytes", statusLine(o.status), o.content.Size)
	if len(o.hops) > 1 {
		text += " from " + display(o.hops[len(o.hops)-1])
	}
	switch took := time.Since(started).Round(time.Millisecond); {
	case !asked:
		return fmt.Sprintf("%s, reused from %s ago", text, time.Since(o.began).Round(time.Millisecond))
	case o.confirmed:
		return fmt.Sprintf("%s, not modified (304), in %s", text, took)
	default:
		return fmt.Sprintf("%s, in %s", text, took)
	}
}

func (c *Client) obtain(call *script.Call, r *request) (result *outcome, asked bool, err error) {
	if err := r.allow(r.url); err != nil {
		return nil, false, err
	}
	ctx := call.Context
	if r.wait > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, r.wait, fmt.Errorf("timed out after %s", r.wait))
		defer cancel()
	}
	if ctx.Err() != nil {
		return nil, false, context.Cause(ctx)
	}
	if call.Transport != nil {
		return c.exchange(ctx, r, call.Transport, disk{}, nil, time.Now()), true, nil
	}
	if !r.shareable {
		return c.exchange(ctx, r, r.transport, c.spoolFor(r), nil, time.Now()), true, nil
	}
	key := r.key()
	for {
		result, pending, err := c.reuseOrJoin(key, r, call.Fresh)
		if pending == nil {
			return result, asked, err
		}
		asked = true
		select {
		case <-ctx.Done():
			return nil, true, context.Cause(ctx)
		case <-pending.done:
		}
		if pending.outcome.suits(r) {
			return pending.outcome, true, nil
		}
	}
}

// spoolFor keeps a store's replies off the disk. Each write to a store shifts
// its pages, and every page ever asked for would stay there for a month.
func (c *Client) spoolFor(r *request) disk {
	if r.store != "" {
		return disk{}
	}
	return c.disk
}

// reuseOrJoin returns an outcome that is recent enough, or else a flight that will be.
func (c *Client) reuseOrJoin(key string, r *request, fresh time.Time) (*outcome, *flight, error) {
	s := c.shared
	s.mutex.Lock()
	defer s.mutex.Unlock()
	held, _ := s.lasting.GetIfPresent(key)
	if held != nil && !held.began.Before(fresh) && held.content.untouched() {
		return held, nil, nil
	}
	if last, ok := s.brief.GetIfPresent(key); ok && !last.began.Before(fresh) && time.Since(last.ended) < c.limits.brief && last.suits(r) {
		return last, nil, nil
	}
	if pending := s.flights[key]; pending != nil && !pending.began.Before(fresh) {
		return nil, pending, nil
	}
	if c.lifetime.Err() != nil {
		return nil, nil, errors.New("the HTTP client is closed")
	}
	pending := &flight{began: time.Now(), done: make(chan struct{})}
	s.flights[key] = pending
	c.running.Go(func() {
		defer close(pending.done)
		pending.outcome = c.exchange(c.lifetime, r, r.transport, c.spoolFor(r), c.previous(key, held), pending.began)
		c.keep(key, pending)
	})
	return nil, pending, nil
}

// previous returns the reply that a 304 would stand for, if it is still intact.
func (c *Client) previous(key string, held *outcome) *outcome {
	if held == nil {
		held = c.disk.load(key)
	}
	if held == nil || held.validators.none() || c.shared.wantsSecondLook(key, held) {
		return nil
	}
	content, err := held.content.checked()
	if err != nil {
		return nil
	}
	previous := *held
	previous.content = content
	return &previous
}

func (c *Client) keep(key string, landed *flight) {
	s, result := c.shared, landed.outcome
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.flights[key] == landed {
		delete(s.flights, key)
	}
	// An exchange that began later may have ended sooner, and its word stands.
	if held, ok := s.lasting.GetIfPresent(key); ok && held.began.After(result.began) {
		return
	}
	last, _ := s.brief.GetIfPresent(key)
	overtaken := last != nil && last.began.After(result.began)
	if overtaken && (last.withdraws() || !result.lasting()) {
		return
	}
	if result.lasting() {
		s.lasting.Set(key, result)
		if !overtaken {
			s.brief.Invalidate(key)
		}
		c.disk.save(key, result)
		return
	}
	s.brief.Set(key, result)
	if result.withdraws() {
		s.lasting.Invalidate(key)
		c.disk.forget(key)
	}
}
