package transfer

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/samlark/samlark/stores"
)

type digest struct{ value, signature [sha256.Size]byte }

// digestOf ignores a certificate's line breaks, which some stores cannot keep.
func digestOf(document stores.Document) digest {
	return digest{sha256.Sum256(document.Value), sha256.Sum256([]byte(strings.Join(strings.Fields(document.Signature), "")))}
}

// inventory lists a store's documents by name, which CAS does not keep unique.
func inventory(ctx context.Context, store stores.Store) (map[string][]digest, error) {
	if store == nil {
		return nil, errors.ErrUnsupported
	}
	held := map[string][]digest{}
	return held, store.Each(ctx, func(document stores.Document) error {
		held[document.Name] = append(held[document.Name], digestOf(document))
		return nil
	})
}

func (c *copier) documents(ctx context.Context) error {
	if c.from.Documents == nil || c.OnlyIdP {
		return nil
	}
	source, err := inventory(ctx, c.from.Documents)
	if errors.Is(err, errors.ErrUnsupported) {
		c.Notes = append(c.Notes, "the source cannot list SP documents, so none were copied")
		return nil
	}
	if err != nil || len(source) == 0 {
		return err
	}
	target, err := inventory(ctx, c.to.Documents)
	if errors.Is(err, errors.ErrUnsupported) {
		c.Notes = append(c.Notes, "the target takes no SP documents, so those of the source were not copied")
		return nil
	}
	if err != nil {
		return err
	}

	taken, written := map[string]bool{}, map[int]digest{}
	err = c.from.Documents.Each(ctx, func(document stores.Document) error {
		sum := digestOf(document)
		item := Item{Kind: SP, Name: document.Name}
		// A namesake gets a number, unless the target has it under the shared name too.
		if taken[item.Name] && !slices.Contains(target[item.Name], sum) {
			for n := 2; taken[item.Name] || source[item.Name] != nil; n++ {
				item.Name = fmt.Sprintf("%s (%d)", document.Name, n)
			}
			item.Detail = fmt.Sprintf("the source has several documents named %q", document.Name)
		}
		document.Name, taken[item.Name] = item.Name, true
		item.Outcome = c.plan(target[item.Name] != nil, slices.Contains(target[item.Name], sum))

		var err error
		if item.Outcome != Unchanged {
			err = stores.CheckName(item.Name)
		}
		if err == nil && c.writes(item.Outcome) {
			if err = c.to.Documents.Put(ctx, document); err == nil {
				written[len(c.Items)] = sum
			}
		}
		if err != nil {
			item.fail(err)
		}
		c.Items = append(c.Items, item)
		// One refused document does not stop the others, but a target that is down does.
		if err != nil && !errors.Is(err, stores.ErrBadName) {
			return c.to.Documents.Ping(ctx)
		}
		return nil
	})
	if err != nil || len(written) == 0 {
		return err
	}

	if target, err = inventory(ctx, c.to.Documents); err != nil {
		return fmt.Errorf("reading the copy back: %w", err)
	}
	for at, sum := range written {
		if item := &c.Items[at]; !slices.Contains(target[item.Name], sum) {
			item.fail(errReadBack)
		}
	}
	return nil
}
