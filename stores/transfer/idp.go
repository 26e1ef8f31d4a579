package transfer

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/idp"
)

func (c *copier) owners(ctx context.Context) error {
	if c.from.IdP == nil || c.to.IdP == nil {
		return nil
	}
	owners, err := c.from.IdP.Owners(ctx, c.Known)
	if err != nil {
		return err
	}
	if len(owners) > 0 && c.Convert == nil {
		return errors.New("IdP documents cannot be copied without Options.Convert")
	}
	// The global owner has no name and so goes first, where CAS looks for it.
	slices.SortFunc(owners, func(a, b idp.Owner) int { return cmp.Or(strings.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID)) })
	for _, owner := range owners {
		if err := ctx.Err(); err != nil {
			return err
		}
		// Only a known owner has the location that the file store heeds.
		if at := slices.IndexFunc(c.Known, func(o idp.Owner) bool { return o.String() == owner.String() }); at >= 0 && owner.Location == "" {
			owner = c.Known[at]
		}
		item := Item{Kind: IdP, Name: owner.String()}
		if err := c.owner(ctx, owner, &item); err != nil {
			item.fail(err)
		}
		c.Items = append(c.Items, item)
		// Asides mean something only beside the document that they came with.
		if item.Outcome != Failed && item.Outcome != Differs {
			c.asides(ctx, owner)
		}
	}
	return nil
}

func (c *copier) owner(ctx context.Context, owner idp.Owner, item *Item) error {
	stored, err := c.from.IdP.Load(ctx, owner)
	if err != nil {
		return err
	}
	next, err := c.Convert(stored, c.from.plain(), c.to.plain())
	if err != nil {
		return err
	}
	old, err := c.to.IdP.Load(ctx, owner)
	exists := err == nil
	if !exists && !errors.Is(err, idp.ErrNotFound) {
		return err
	}
	if item.Outcome = c.plan(exists, exists && c.same(old, next)); !c.writes(item.Outcome) {
		return nil
	}
	if !exists {
		err = c.to.IdP.Create(ctx, owner, next)
	} else if item.Detail, err = c.backUp(ctx, owner, old); err == nil {
		err = c.to.IdP.Replace(ctx, owner, old, next)
	}
	if err != nil {
		return err
	}
	back, err := c.to.IdP.Load(ctx, owner)
	if err == nil && back != next {
		return errReadBack
	}
	return err
}

// same compares two documents in the target's form. Sealing is random, so equal
// keys may look different until they are opened.
func (c *copier) same(a, b idp.Artifacts) bool {
	if a == b {
		return true
	}
	a, errA := c.Convert(a, c.to.plain(), true)
	b, errB := c.Convert(b, c.to.plain(), true)
	return errA == nil && errB == nil && a == b
}

// backUp keeps what is about to be replaced, under a name that idp.Manager lists as a backup.
func (c *copier) backUp(ctx context.Context, owner idp.Owner, old idp.Artifacts) (detail string, err error) {
	// This succeeds only for plain keys, which a sealed store is not to gain more of.
	if sealed, err := c.Convert(old, true, c.to.plain()); err == nil {
		old = sealed
	}
	sum := sha256.Sum256([]byte(old.Metadata + old.SigningCertificate + old.EncryptionCertificate))
	name := fmt.Sprintf("backup-%s-%x", time.Now().UTC().Format("20060102-150405"), sum[:3])
	if err := c.putAside(ctx, owner, name, old); err != nil {
		return "", fmt.Errorf("keeping a backup: %w", err)
	}
	return "the old keys are kept as " + name, nil
}

func (c *copier) putAside(ctx context.Context, owner idp.Owner, name string, artifacts idp.Artifacts) error {
	if err := c.to.IdP.PutAside(ctx, owner, name, artifacts); err != nil {
		return err
	}
	back, err := c.to.IdP.Asides(ctx, owner)
	if err == nil && back[name] != artifacts {
		return errReadBack
	}
	return err
}

func (c *copier) asides(ctx context.Context, owner idp.Owner) {
	source, err := c.from.IdP.Asides(ctx, owner)
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		c.Items = append(c.Items, Item{Kind: Aside, Name: owner.String(), Outcome: Failed, Detail: err.Error()})
	}
	for _, name := range slices.Sorted(maps.Keys(source)) {
		item := Item{Kind: Aside, Name: owner.String() + "/" + name}
		err := c.aside(ctx, owner, name, source[name], &item)
		if errors.Is(err, errors.ErrUnsupported) {
			c.Notes = append(c.Notes, fmt.Sprintf("the target takes no pending keys or backups, so those of %s were not copied", owner))
			return
		}
		if err != nil {
			item.fail(err)
		}
		c.Items = append(c.Items, item)
	}
}

func (c *copier) aside(ctx context.Context, owner idp.Owner, name string, stored idp.Artifacts, item *Item) error {
	next, err := c.Convert(stored, c.from.plain(), c.to.plain())
	if err != nil {
		return err
	}
	target, err := c.to.IdP.Asides(ctx, owner)
	if err != nil {
		return err
	}
	old, exists := target[name]
	if item.Outcome = c.plan(exists, exists && c.same(old, next)); !c.writes(item.Outcome) {
		return nil
	}
	if exists {
		if item.Detail, err = c.backUp(ctx, owner, old); err != nil {
			return err
		}
	}
	return c.putAside(ctx, owner, name, next)
}
