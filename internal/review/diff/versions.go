package diff

import (
	"bytes"
	"context"
	"errors"

	"github.com/samlark/samlark/engine/metadata"
)

// Versions says how one EntityDescriptor differs from an earlier one of the same entity.
func Versions(before, after []byte) ([]Change, error) {
	was, errBefore := metadata.Parse(context.Background(), bytes.NewReader(before), metadata.Options{Name: "the earlier version"})
	is, errAfter := metadata.Parse(context.Background(), bytes.NewReader(after), metadata.Options{Name: "the new version"})
	if err := errors.Join(errBefore, errAfter); err != nil {
		return nil, err
	}
	if len(was.Entries) != 1 || len(is.Entries) != 1 || was.Entries[0].ID != is.Entries[0].ID {
		return nil, errors.New("the two documents must each be one entity, with the same entityID")
	}
	return compareEntity(was, is, &was.Entries[0], &is.Entries[0])
}
