package load

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"slices"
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

// maxTreatments bounds how many of a source's ways with its documents an earlier version is tried under.
const maxTreatments = 8

// Under returns a result of [ResultOf] once for each set of filters and transforms that a source's documents now have.
func (res *Result) Under(current *Result) (treated []*Result) {
	seen := map[string]bool{}
	for _, r := range current.Resolvers {
		key := r.Edit
		if filters := slices.Concat(r.Filters, r.LaterFilters); len(filters) > 0 {
			encoded, _ := json.Marshal(filters)
			key += string(encoded)
		}
		if seen[key] || len(seen) == maxTreatments {
			continue
		}
		seen[key] = true
		own := *res.Resolvers[0]
		own.Serial, own.Filters, own.LaterFilters, own.Transforms, own.Edit = r.Serial, r.Filters, r.LaterFilters, r.Transforms, r.Edit
		each := &Result{LoadedAt: res.LoadedAt, Resolvers: []*Resolver{&own}}
		each.index()
		treated = append(treated, each)
	}
	return treated
}
