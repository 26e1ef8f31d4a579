// Package manage lists, verifies, writes and copies the stores' documents, for
// the commands and the admin API alike.
package manage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/stores"
	"github.com/samlark/samlark/stores/catalog"
)

// Documents is what the admin API manages documents through. It tells no server of what it changes.
type Documents struct {
	Stores stores.Set
	// Fetch gets a URL.
	Fetch func(ctx context.Context, url string) (*script.Body, error)
	// Writing, if set, is told of each write before it is made. It returns what to call afterwards, also with an error.
	Writing func(context.Context, history.Write) (done func(written bool), err error)
	// RefuseWeak is the config's trust.refuseWeak.
	RefuseWeak bool
	Log        *slog.Logger

	// IdPStore knows the file store too.
	IdPStore func(name string) (idp.Store, error)
	// Owners returns the owner of each service.
	Owners func() []idp.Owner
	Crypto idp.Crypto
}

// FileStore names the one store that has no SP documents.
const FileStore = "file"

func (d *Documents) open(name string) (stores.Store, error) {
	if name == FileStore {
		return nil, refused(errors.New("the file store holds only the identity provider's artifacts, and no SP documents"))
	}
	store, err := d.Stores.Store(name)
	return store, classify(err)
}

// List checks every document of a store, and returns them by name. A bad one has a problem.
func (d *Documents) List(ctx context.Context, storeName string) ([]domain.DocumentSummary, error) {
	store, err := d.open(storeName)
	if err != nil {
		return nil, err
	}
	list := []domain.DocumentSummary{}
	err = store.Each(ctx, func(document stores.Document) error {
		summary, _, err := d.check(ctx, document, document.Name)
		if err != nil {
			summary.Problem = err.Error()
		}
		list = append(list, summary)
		return ctx.Err()
	})
	if err != nil {
		return nil, classify(err)
	}
	slices.SortStableFunc(list, func(a, b domain.DocumentSummary) int { return cmp.Compare(a.Name, b.Name) })
	warnOfOverlaps(list)
	return list, nil
}

// warnOfOverlaps marks the documents that share an entity: only one of them answers for it.
func warnOfOverlaps(list []domain.DocumentSummary) {
	holders, warned := map[string]int{}, map[[2]int]bool{}
	for i := range list {
		for _, entityID := range list[i].EntityIDs {
			first, taken := holders[entityID]
			if !taken {
				holders[entityID] = i
			} else if pair := [2]int{first, i}; !warned[pair] {
				warned[pair] = true
				list[i].Warnings = append(list[i].Warnings, fmt.Sprintf("%q holds %s too, and only one of them answers for it", list[first].Name, entityID))
			}
		}
	}
}

// Get returns a document as it is stored, unchecked, so that a bad one can be repaired.
func (d *Documents) Get(ctx context.Context, storeName, name string) (domain.Document, error) {
	document, err := d.Read(ctx, storeName, name)
	return domain.Document{Name: document.Name, Value: stores.EncodeValue(document.Value), Certificate: document.Signature}, err
}

// Read is Get with the document's own bytes, in whatever encoding they are.
func (d *Documents) Read(ctx context.Context, storeName, name string) (stores.Document, error) {
	store, err := d.open(storeName)
	if err != nil {
		return stores.Document{}, err
	}
	document, err := store.Get(ctx, name)
	if err != nil {
		return stores.Document{}, named(err, storeName, name)
	}
	if redact.HasPrivateKey(document.Value) {
		return stores.Document{}, refused(fmt.Errorf("%q holds a private key, and is not shown", name))
	}
	document.Signature = stores.WithoutKey(document.Signature)
	return document, nil
}

// Remove deletes every document of a name.
func (d *Documents) Remove(ctx context.Context, storeName, name string) error {
	store, err := d.open(storeName)
	if err != nil {
		return err
	}
	// A document that cannot be read can still be removed.
	old, _ := store.Get(ctx, name)
	changes, err := changesFrom(ctx, old, new(metadata.Document))
	if err != nil {
		return err
	}
	warnings, err := d.write(ctx, storeName, name, old, changes, func() error { return store.Remove(ctx, name) })
	for _, warning := range warnings {
		d.Log.Warn(warning)
	}
	return named(err, storeName, name)
}

func named(err error, storeName, name string) error {
	if errors.Is(err, stores.ErrNotFound) {
		return marked{fmt.Errorf("store %s has no document named %q", storeName, name), engine.ErrNotFound}
	}
	return classify(err)
}

// classify tells the caller's mistakes from a store's failures.
func classify(err error) error {
	switch {
	case errors.Is(err, catalog.ErrUnknown):
		return marked{err, engine.ErrNotFound}
	case errors.Is(err, stores.ErrBadName), errors.Is(err, errors.ErrUnsupported):
		return refused(err)
	}
	return err
}

func refused(err error) error { return marked{err, domain.ErrRefused} }

// A marked error is also of a kind, and keeps its text.
type marked struct {
	error
	kind error
}

func (m marked) Unwrap() []error { return []error{m.error, m.kind} }
