package disk

import (
	"context"

	"github.com/samlark/samlark/engine/metadata"
)

type verdict struct {
	warnings []string
	err      error
}

// Verify checks a document's signature, once for each set of keys.
func (d *Documents) Verify(doc *Document, keys metadata.Keys, fingerprint string, refuseWeak bool) (warnings []string, err error) {
	known, ok := doc.verdicts.Load(fingerprint)
	if !ok {
		d.Verifications.Add(1)
		warnings, err := doc.Verify(keys, refuseWeak)
		known = verdict{warnings, err}
		doc.verdicts.Store(fingerprint, known)
	}
	return known.(verdict).warnings, known.(verdict).err
}

// VerifyMembersOnce checks the signatures within an unsigned root, once for each set of keys. The result is shared.
func (d *Document) VerifyMembersOnce(ctx context.Context, keys metadata.Keys, fingerprint string, refuseWeak bool) (map[string]string, error) {
	if known, ok := d.badMembers.Load(fingerprint); ok {
		return known.(map[string]string), nil
	}
	bad, err := d.VerifyMembers(ctx, keys, refuseWeak)
	if err == nil {
		d.badMembers.Store(fingerprint, bad)
	}
	return bad, err
}
