package idp

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

const (
	// recheckAfter spaces the reads of one owner, failed ones too.
	recheckAfter = 3 * time.Second
	// patience is how long a routine recheck may hold up callers who could have the last answer.
	patience    = time.Second
	readTimeout = 30 * time.Second
)

// A cache holds each owner's last answer. Owners are registered services, so it is bounded.
type cache struct {
	manager *Manager
	mu      sync.Mutex
	entries map[Owner]*entry
}

type entry struct {
	answer  answer
	due     time.Time // zero if the answer may not be used before another read
	reading *reading
	failure string // the last one logged
}

// An answer is a document, or why there is none.
type answer struct {
	held *held
	err  error
}

type held struct {
	stored      Artifacts
	credentials *Credentials
	// withheld has the published keys that are not served, for want of consent.
	withheld []string
	// sealed is made once: sealing is random, and a REST client compares what it reads.
	sealed func() (Artifacts, error)
}

// A reading is one read of the store, shared by all who wait for it.
type reading struct {
	started time.Time
	done    chan struct{}
	answer  answer
}

func newCache(manager *Manager) *cache { return &cache{manager: manager, entries: map[Owner]*entry{}} }

func (c *cache) get(ctx context.Context, owner Owner) (*held, error) {
	c.mu.Lock()
	e := c.entries[owner]
	if e == nil {
		e = &entry{}
		c.entries[owner] = e
	}
	last, usable := e.answer, !e.due.IsZero()
	if time.Now().Before(e.due) {
		c.mu.Unlock()
		return last.held, last.err
	}
	if e.reading == nil {
		e.reading = &reading{started: time.Now(), done: make(chan struct{})}
		go c.read(context.WithoutCancel(ctx), owner, e, e.reading, last)
	}
	r := e.reading
	c.mu.Unlock()

	var impatient <-chan time.Time
	if usable && last.settled() {
		impatient = time.After(patience - time.Since(r.started))
	}
	select {
	case <-r.done:
		return r.answer.held, r.answer.err
	case <-impatient:
		return last.held, last.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// settled reports whether the store said so, as opposed to failing to.
func (a answer) settled() bool {
	return a.held != nil || errors.Is(a.err, ErrNotFound) || errors.Is(a.err, ErrLost)
}

func (c *cache) read(ctx context.Context, owner Owner, e *entry, r *reading, last answer) {
	defer close(r.done)
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	stored, err := c.manager.loadExpected(ctx, owner)
	reached := err == nil
	var current *held
	if reached {
		current, err = c.open(ctx, owner, stored, last.held)
	}
	r.answer = answer{current, c.manager.fault(owner, err)}
	failure := ""
	if !r.answer.settled() {
		failure = r.answer.err.Error()
		// That a service falls back outlasts an outage, but not an unusable document of its own.
		if last.held != nil || last.settled() && !reached && !owner.Global() {
			r.answer = last
		}
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if e.reading != r {
		return // invalidated meanwhile
	}
	if last.held != nil && errors.Is(r.answer.err, ErrLost) {
		c.manager.logger.Error("an IdP document is no longer served", "error", r.answer.err)
	} else if last.held != nil && r.answer.held == nil {
		c.manager.logger.Warn("an IdP document is gone from the store; a service without one gets the global keys", "owner", owner.String())
	} else if failure != e.failure && failure == "" {
		c.manager.logger.Info("the IdP document can be read again", "owner", owner.String())
	} else if failure != e.failure && r.answer.settled() {
		c.manager.logger.Warn("going on with the last good IdP document", "error", failure)
	}
	*e = entry{answer: r.answer, due: time.Now().Add(recheckAfter), failure: failure}
}

func (c *cache) open(ctx context.Context, owner Owner, stored Artifacts, last *held) (*held, error) {
	// Consent may come while the document stays as it is.
	unchanged := last != nil && last.stored == stored
	if unchanged && len(last.withheld) == 0 {
		return last, nil
	}
	doc, withheld, err := c.manager.vet(ctx, owner, stored)
	if err != nil {
		return nil, err
	}
	if unchanged && slices.Equal(withheld, last.withheld) {
		return last, nil
	}
	if len(withheld) > 0 {
		c.manager.logger.Warn("serving the IdP's metadata without a key", "error", c.manager.fault(owner, foreignKeysError(withheld)))
	}
	if !doc.outline.idp.find(useSigning, nil).holds(doc.signing.certificate) {
		c.manager.logger.Warn("the signing certificate is not the first in the IdP's metadata; CAS sends the first with its signatures", "owner", owner.String())
	}
	sealed := sync.OnceValues(func() (Artifacts, error) {
		return doc.plain.mapKeys(c.manager.keeping.as(true).marking(doc.generated).wrap)
	})
	return &held{stored, doc.credentials(owner, &decrypter{manager: c.manager, owner: owner, doc: doc}), withheld, sealed}, nil
}

func (c *cache) inherit(from *cache) {
	from.mu.Lock()
	defer from.mu.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()
	for owner, e := range from.entries {
		last := e.answer
		if last.held != nil {
			// Without its stored form, the document is opened anew as soon as the store answers.
			last.held = new(*last.held)
			last.held.stored = Artifacts{}
		}
		if last.settled() {
			c.entries[owner] = &entry{answer: last, due: time.Now()}
		}
	}
}

func (c *cache) invalidate() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.entries {
		e.due, e.reading = time.Time{}, nil
	}
}
