// Package latest shares one reading of a store among all who can use it.
package latest

import (
	"context"
	"sync"
	"time"
)

// A Reading is a value and when it was known to be current.
type Reading[T any] struct {
	Value T
	At    time.Time
	// Loaded is set for the caller that went to the store, also if it failed.
	Loaded bool
}

// A Value holds the latest reading. The zero value is ready for use.
type Value[T any] struct {
	mutex   sync.Mutex
	held    T
	at      time.Time
	loading *flight
	// begun counts the loads, and heldLoad is the one that gave held.
	begun, heldLoad uint64
}

type flight struct {
	done chan struct{}
	err  error
	// outdated is set if the store was written while the load ran.
	outdated bool
}

// Get returns a reading that began no earlier than fresh, calling load with the
// previous value if there is none. One load runs at a time, and those who waited
// for it share its failure, so a dead store costs them one timeout in all.
func (v *Value[T]) Get(ctx context.Context, fresh time.Time, load func(previous T) (T, error)) (Reading[T], error) {
	return v.get(ctx, func() bool { return !v.at.Before(fresh) }, load)
}

// get calls recent with the mutex held.
func (v *Value[T]) get(ctx context.Context, recent func() bool, load func(T) (T, error)) (Reading[T], error) {
	for {
		v.mutex.Lock()
		held, at, loading := v.held, v.at, v.loading
		switch {
		case !at.IsZero() && recent():
			v.mutex.Unlock()
			return Reading[T]{Value: held, At: at}, nil
		case loading == nil:
			v.loading = &flight{done: make(chan struct{})}
			v.begun++
			v.mutex.Unlock()
			return v.load(ctx, held, load)
		}
		v.mutex.Unlock()
		select {
		case <-ctx.Done():
			return Reading[T]{}, ctx.Err()
		case <-loading.done:
			if loading.err != nil {
				return Reading[T]{}, loading.err
			}
		}
	}
}

// Now is Get for a reading that begins after the call. It does not go by the
// clock, which on some systems stands still for milliseconds.
func (v *Value[T]) Now(ctx context.Context, load func(previous T) (T, error)) (T, error) {
	v.mutex.Lock()
	before := v.begun
	v.mutex.Unlock()
	reading, err := v.get(ctx, func() bool { return v.heldLoad > before }, load)
	return reading.Value, err
}

func (v *Value[T]) load(ctx context.Context, previous T, load func(T) (T, error)) (reading Reading[T], err error) {
	began := time.Now()
	defer func() {
		v.mutex.Lock()
		defer v.mutex.Unlock()
		if !reading.At.IsZero() && !v.loading.outdated {
			v.held, v.at, v.heldLoad = reading.Value, began, v.begun
		}
		// A caller that gave up says nothing about the store.
		if ctx.Err() == nil {
			v.loading.err = err
		}
		close(v.loading.done)
		v.loading = nil
	}()
	value, err := load(previous)
	if err != nil {
		return Reading[T]{Loaded: true}, err
	}
	return Reading[T]{Value: value, At: began, Loaded: true}, nil
}

// Expire makes the next Get load, whatever age it would accept. It follows a write.
func (v *Value[T]) Expire() {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.at = time.Time{}
	if v.loading != nil {
		v.loading.outdated = true
	}
}

// Held returns the last value loaded, however old, or the zero value.
func (v *Value[T]) Held() T {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	return v.held
}
