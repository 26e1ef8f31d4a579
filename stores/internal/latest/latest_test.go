package latest

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// A source counts its loads, each of which takes a second.
type source struct {
	Value[int]
	loads   int
	outcome chan error
}

func (s *source) get(ctx context.Context, fresh time.Time) (Reading[int], error) {
	return s.Get(ctx, fresh, func(int) (int, error) {
		s.loads++
		select {
		case <-time.After(time.Second):
			return 1, <-s.outcome
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	})
}

// begin leaves a load under way.
func (s *source) begin(ctx context.Context) {
	go func() { _, _ = s.get(ctx, time.Now()) }()
	synctest.Wait()
}

func TestSharing(t *testing.T) {
	down := errors.New("down")
	for name, test := range map[string]struct {
		meanwhile func(s *source, cancel func(), fresh *time.Time)
		wantLoads int
		wantErr   error
	}{
		"a waiter shares the value":   {func(*source, func(), *time.Time) {}, 1, nil},
		"a waiter shares the failure": {func(s *source, _ func(), _ *time.Time) { s.outcome <- down }, 1, down},
		"but not a cancellation":      {func(_ *source, cancel func(), _ *time.Time) { cancel() }, 2, nil},
		"nor a load before a write":   {func(s *source, _ func(), _ *time.Time) { s.Expire() }, 2, nil},
		"nor one that began too early": {func(_ *source, _ func(), fresh *time.Time) {
			time.Sleep(time.Millisecond)
			*fresh = time.Now()
		}, 2, nil},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				s, fresh := &source{outcome: make(chan error, 1)}, time.Now()
				s.begin(ctx)
				test.meanwhile(s, cancel, &fresh)
				close(s.outcome)
				got, err := s.get(t.Context(), fresh)
				if !errors.Is(err, test.wantErr) || s.loads != test.wantLoads || got.Loaded != (test.wantLoads == 2) {
					t.Errorf("got %+v, %v after %d loads", got, err, s.loads)
				}
			})
		})
	}
}

func TestCallersOfNowShareTheFirstLoadThatBeginsAfterThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var value Value[int]
		var callers sync.WaitGroup
		loads, got := 0, make([]int, 5)
		for i := range got {
			callers.Go(func() {
				got[i], _ = value.Now(t.Context(), func(int) (int, error) {
					loads++
					time.Sleep(time.Second)
					return loads, nil
				})
			})
			synctest.Wait()
		}
		callers.Wait()
		if want := []int{1, 2, 2, 2, 2}; !slices.Equal(got, want) {
			t.Errorf("the callers got the loads %v, want %v", got, want)
		}
	})
}
