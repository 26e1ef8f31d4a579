package survey

import (
	"context"
	"strings"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
)

// maxUnasked bounds what questions about single services leave in a memo.
const maxUnasked = 50_000

// An edition is an entity's content, as its service keeps it.
type edition struct {
	documentID, entityID string
	roles                metadata.Roles
}

func editionOf(held engine.Held) edition { return edition{held.DocumentID, held.Entry.ID, held.Roles} }

// A memo remembers something of each entity that no document's index has.
type memo[T any] struct {
	extract func(entityXML []byte) (T, error)
	// turn is held by the one request that may read, and guards known.
	turn  chan struct{}
	known map[edition]T
}

func newMemo[T any](extract func(entityXML []byte) (T, error)) *memo[T] {
	return &memo[T]{extract, make(chan struct{}, 1), map[edition]T{}}
}

// visit tells of every entity, and reads new ones for as long as its patience lasts. Those that
// are still pending or are unreadable come with the zero value. If the entities are all that is at hand, it forgets the others.
func (m *memo[T]) visit(ctx context.Context, entities []engine.Held, all bool, patience time.Duration, tell func(engine.Held, T)) (pending, unreadable int, err error) {
	select {
	case m.turn <- struct{}{}:
		defer func() { <-m.turn }()
	case <-ctx.Done():
		return 0, 0, ctx.Err()
	}
	current := make(map[edition]bool, len(entities))
	deadline, progressed := time.Now().Add(patience), false
	for _, held := range entities {
		key := editionOf(held)
		current[key] = true
		if _, ok := m.known[key]; !ok {
			switch {
			case progressed && (ctx.Err() != nil || time.Now().After(deadline)):
				pending++
			case m.learn(key, held):
				progressed = true
			default:
				unreadable++
			}
		}
		tell(held, m.known[key])
	}
	if all || len(m.known) > len(current)+maxUnasked {
		for key := range m.known {
			if !current[key] {
				delete(m.known, key)
			}
		}
	}
	return pending, unreadable, nil
}

// learn remembers no failure, since a damaged document is rebuilt under the same ID.
func (m *memo[T]) learn(key edition, held engine.Held) bool {
	xml, err := held.Document.Read(held.Entry, held.Roles, time.Now())
	if err != nil {
		return false
	}
	value, err := m.extract(xml)
	if err == nil {
		key.entityID = strings.Clone(key.entityID)
		m.known[key] = value
	}
	return err == nil
}
