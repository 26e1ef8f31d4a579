package worker

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// Each lane has a few places that no other can take, so a script that hangs
// holds up only itself. A job that finds them taken for long may borrow from
// the spare places: the pool grows for slow calls, not for a burst of quick ones.
const (
	ownPlaces   = 2
	maxBorrowed = 14
	sparePlaces = 32
	borrowAfter = 50 * time.Millisecond
)

type places chan struct{}

type lane struct{ own, borrowed places }

type lanes struct {
	spare places

	mu     sync.Mutex
	byName map[string]lane
}

func newLanes() *lanes {
	return &lanes{spare: make(places, sparePlaces), byName: map[string]lane{}}
}

func (l *lanes) named(name string) lane {
	l.mu.Lock()
	defer l.mu.Unlock()
	found, ok := l.byName[name]
	if !ok {
		found = lane{own: make(places, ownPlaces), borrowed: make(places, maxBorrowed)}
		l.byName[name] = found
	}
	return found
}

func (l *lanes) enter(ctx context.Context, name string, patience time.Duration) (leave func(), err error) {
	lane := l.named(name)
	select {
	case lane.own <- struct{}{}:
		return func() { <-lane.own }, nil
	default:
	}
	mayBorrow, giveUp := time.After(borrowAfter), time.After(patience)
	// Borrowing takes a place in the lane's allowance and then a spare one. Each is nil until its time.
	var allowance, spare places
	defer func() {
		if spare != nil {
			<-lane.borrowed
		}
	}()
	for {
		select {
		case lane.own <- struct{}{}:
			return func() { <-lane.own }, nil
		case <-mayBorrow:
			allowance = lane.borrowed
		case allowance <- struct{}{}:
			allowance, spare = nil, l.spare
		case spare <- struct{}{}:
			spare = nil
			return func() { <-l.spare; <-lane.borrowed }, nil
		case <-giveUp:
			return nil, fmt.Errorf("%w: earlier calls of this script kept them busy for %s (sandbox.timeout)", ErrUnavailable, patience)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
