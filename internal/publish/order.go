package publish

import (
	"context"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"
)

// batchSize saves waking a goroutine for each entity.
const batchSize = 32

// inOrder prepares items on every core, and consumes the results in the items' order. It
// holds only a few results at a time, and hands each to prepare again once it is consumed.
func inOrder[Item, Result any](ctx context.Context, items []Item, prepare func(context.Context, Item, *Result) error, consume func(*Result) error) error {
	type batch struct {
		results []Result
		ready   chan struct{}
	}
	// Scripts and signers keep a goroutine waiting, so there are more of those than cores.
	underWay := 2 * runtime.GOMAXPROCS(0)
	begun, free := make(chan batch, underWay), make(chan []Result, underWay)
	for range underWay {
		free <- make([]Result, batchSize)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(begun)
		for chunk := range slices.Chunk(items, batchSize) {
			b := batch{ready: make(chan struct{})}
			select {
			case b.results = <-free:
			case <-ctx.Done():
				return ctx.Err()
			}
			b.results = b.results[:len(chunk)]
			begun <- b
			group.Go(func() error {
				for i, item := range chunk {
					if err := prepare(ctx, item, &b.results[i]); err != nil {
						return err
					}
				}
				close(b.ready)
				return nil
			})
		}
		return nil
	})
	group.Go(func() error {
		for b := range begun {
			select {
			case <-b.ready:
			case <-ctx.Done():
				return ctx.Err()
			}
			for i := range b.results {
				if err := consume(&b.results[i]); err != nil {
					return err
				}
			}
			free <- b.results
		}
		return nil
	})
	return group.Wait()
}
