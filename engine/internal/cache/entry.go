package cache

import (
	"fmt"
	"slices"
	"time"

	"github.com/samlark/samlark/engine/internal/load"
)

const (
	// MissLifetime is how long it is remembered that a source lacks an entity.
	MissLifetime = time.Minute
	minLifetime  = time.Second

	firstRetry       = time.Second
	maxRetryWithNone = 30 * time.Second
	// MaxRetryWithCopy is the longest pause between two attempts at a source that fails.
	MaxRetryWithCopy = 5 * time.Minute
)

// An entry is how the latest load of one query ended, and the last good result.
// It is replaced and never changed, but for used, which its source's mutex guards.
type entry struct {
	source     *Source
	generation uint64
	query      load.Query

	result  *load.Result
	failure error
	steps   []load.Step
	// failures counts the loads in a row that failed, or gave less than they were to.
	failures int

	epoch    uint64
	restored bool
	// used is whether anyone has asked for it since its last good load.
	used bool

	attemptedAt, refreshAt, dueAt time.Time
}

type entryKey struct {
	generation uint64
	sum        [20]byte
	byHash     bool
}

func (e *entry) key() entryKey { return entryKey{e.generation, e.query.Sum(), e.query.ByHash} }

func (e *entry) lastGood() *load.Result {
	if e == nil {
		return nil
	}
	return e.result
}

func (e *entry) hasDocuments() bool { return e.lastGood().HasDocuments() }

// holding returns the entry with another result.
func (e *entry) holding(res *load.Result) *entry {
	next := *e
	next.result = res
	return &next
}

// problem is why the entry holds less than its source was to give.
func (e *entry) problem() error {
	if e.failure != nil || e.result == nil {
		return e.failure
	}
	return e.result.Summary().Problem
}

// unusable says why the result may not serve. trust is the fingerprint of the service's keys, if known.
func (e *entry) unusable(trust string, maxStale time.Duration, now time.Time) error {
	if e == nil {
		return ErrLoading
	}
	cause := e.failure
	if cause == nil {
		cause = ErrLoading
	}
	if e.result == nil || (trust != "" && e.result.Trust != trust) {
		return cause
	}
	if age := now.Sub(e.result.LoadedAt); age > maxStale && !now.Before(e.dueAt) {
		return fmt.Errorf("%w; %s", cause, load.TooStale(age))
	}
	return nil
}

// fail completes a new entry whose load failed. It keeps the previous result.
func (e *entry) fail(previous *entry, err error, lifetime time.Duration) {
	e.failure = err
	if previous != nil {
		e.result, e.failures = previous.result.UnderCurrentKeys(), previous.failures
		// A copy that nothing has cast doubt on keeps the rest of its lifetime.
		if previous.epoch == e.epoch && !previous.restored {
			e.dueAt = previous.dueAt
		}
	}
	e.failures++
	e.refreshAt = e.attemptedAt.Add(e.backoff(lifetime))
}

// succeed completes a new entry whose load gave a result.
func (e *entry) succeed(previous *entry, res *load.Result, lifetime, took time.Duration) {
	now := e.attemptedAt
	e.result = res
	if own := lifetimeOf(res, lifetime, took); !e.query.Everything() && !res.HasDocuments() {
		e.dueAt = now.Add(min(own, MissLifetime))
		e.refreshAt = e.dueAt
	} else {
		// A shared reply may have been old when the load used it.
		e.dueAt = later(res.LoadedAt.Add(own), now.Add(min(own, minLifetime)))
		e.refreshAt = now.Add(e.dueAt.Sub(now) * 3 / 4)
	}
	if res.Doubt() == nil && !slices.ContainsFunc(res.Resolvers, (*load.Resolver).IsCopy) {
		return
	}
	if previous != nil {
		e.failures = previous.failures
	}
	e.failures++
	e.refreshAt = load.Earliest(e.refreshAt, now.Add(e.backoff(lifetime)))
	// A copy that is held back must make way the moment that it runs out.
	if until := res.Summary().ServesUntil; until.After(now) {
		e.refreshAt = load.Earliest(e.refreshAt, until)
	}
}

func (e *entry) backoff(lifetime time.Duration) time.Duration {
	limit := maxRetryWithNone
	if e.hasDocuments() {
		limit = MaxRetryWithCopy
	}
	return min(doubling(e.failures), limit, max(lifetime, firstRetry))
}

func doubling(failures int) time.Duration { return firstRetry << min(failures-1, 16) }

// lifetimeOf is the service's lifetime, shortened by the documents' own
// cacheDuration and validUntil. A partner's document cannot keep a source
// loading for more than a twentieth of the time.
func lifetimeOf(res *load.Result, lifetime, took time.Duration) time.Duration {
	asked := lifetime
	for _, r := range res.Resolvers {
		// While a last good copy serves, the retries have their own pace.
		if r.Rejection() != nil || r.IsCopy() {
			continue
		}
		if r.Doc.ShortestCacheDuration > 0 {
			asked = min(asked, r.Doc.ShortestCacheDuration)
		}
		if until := r.ValidUntil(); !until.IsZero() {
			asked = min(asked, until.Sub(res.LoadedAt))
		}
	}
	return min(lifetime, max(asked, minLifetime, 20*took))
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
