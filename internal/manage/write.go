package manage

import (
	"context"
	"slices"

	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/internal/review/diff"
	"github.com/samlark/samlark/stores"
)

// write makes a change to one document between the history's notes of it. A
// history that is down keeps nobody from mending a partner, so that is only a warning.
func (d *Documents) write(ctx context.Context, storeName, name string, old stores.Document, changes *diff.Report, change func() error) (warnings []string, err error) {
	if d.Writing == nil {
		return nil, change()
	}
	w := history.Write{Store: storeName, Name: name, Who: domain.Actor(ctx)}
	if len(old.Value) > 0 && !redact.HasPrivateKey(old.Value) {
		w.Old, w.Certificate = old.Value, stores.WithoutKey(old.Signature)
	}
	for _, entity := range slices.Concat(changes.Added, changes.Changed) {
		w.Changed = append(w.Changed, entity.EntityID)
	}
	for _, entity := range changes.Removed {
		w.Removed = append(w.Removed, entity.EntityID)
	}
	done, err := d.Writing(ctx, w)
	if err != nil {
		warnings = []string{"the history has no note of this write, and no copy of what it replaces: " + err.Error()}
	}
	err = change()
	done(err == nil)
	return warnings, err
}
