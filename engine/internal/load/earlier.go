package load

import (
	"bytes"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/engine/internal/disk"
	"github.com/samlark/samlark/engine/metadata"
)

// ResultOf makes a result of an entity that was served before, and so has been
// verified and transformed. The service's filters and its validity still apply.
func ResultOf(xml []byte, origin string, trusted bool, loadedAt time.Time) (*Result, error) {
	parsed, err := metadata.Parse(context.Background(), bytes.NewReader(xml), metadata.Options{Name: origin})
	if err != nil {
		return nil, err
	}
	if len(parsed.Entries) != 1 {
		return nil, errors.New(origin + ": it is not one entity")
	}
	doc := &disk.Document{Document: parsed, ID: disk.Digest(string(xml)), Forms: make([]atomic.Value, 1)}
	res := &Result{LoadedAt: loadedAt, Resolvers: []*Resolver{{Origin: origin, Document: doc.ID, Doc: doc, Unprotected: !trusted, LoadedAt: loadedAt}}}
	res.index()
	return res, nil
}
