package app

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/samlark/samlark/internal/base/problem"
	"github.com/samlark/samlark/stores"
	"github.com/samlark/samlark/stores/catalog"
)

// unreadRecheck spaces the looks into a store that no service reads.
const unreadRecheck = 10 * time.Second

// unreadStores finds the documents that the engine cannot, since no service reads their store.
type unreadStores struct {
	mu sync.Mutex
	// written has the stores that this server was told of a document in, and found what was last seen in each.
	written map[string]bool
	found   map[string]unreadStore
}

type unreadStore struct {
	at time.Time
	// first names a document, or is blank.
	first string
}

func (u *unreadStores) noteWrite(store string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.written == nil {
		u.written = map[string]bool{}
	}
	u.written[store] = true
	delete(u.found, store)
}

// unreadStores looks only into the embedded database and the stores written to: any other may be there for CAS alone.
func (a *App) unreadStores(ctx context.Context) (problems []problem.Problem) {
	u := &a.unread
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, name := range a.Stores.Names() {
		settings := a.Config.Stores[name]
		if kind, _ := catalog.Kind(settings.Kind); (!u.written[name] && (!kind.Implicit || settings.URL != "")) || a.Engine.ReadsStore(name) {
			continue
		}
		if time.Since(u.found[name].at) > unreadRecheck {
			if u.found == nil {
				u.found = map[string]unreadStore{}
			}
			u.found[name] = unreadStore{first: a.firstDocument(ctx, name), at: time.Now()}
		}
		if first := u.found[name].first; first != "" {
			problems = append(problems, problem.Problem{
				Message: fmt.Sprintf("no service matches the stored document %q, or any other in the %s store: no service reads that store", first, name),
				Fix:     "add a service whose metadataLocation is the store's, or remove the documents",
			})
		}
	}
	return problems
}

func (a *App) firstDocument(ctx context.Context, storeName string) (name string) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if store, err := a.Stores.Store(storeName); err == nil {
		_ = store.Each(ctx, func(document stores.Document) error {
			name = document.Name
			return errors.New("one is enough")
		})
	}
	return name
}
