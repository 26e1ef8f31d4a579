package manage

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/stores"
)

// check judges a document as a lookup will, short of what a service adds. The
// summary has all that was learnt before a failure; origin names the document in it.
func (d *Documents) check(ctx context.Context, document stores.Document, origin string) (domain.DocumentSummary, *metadata.Document, error) {
	summary := domain.DocumentSummary{Name: document.Name, EntityIDs: []string{}, Signature: "none"}
	doc, err := parse(ctx, document.Value, origin)
	if err != nil {
		return summary, nil, err
	}
	summary.ValidUntil, summary.Warnings = doc.ValidUntil.UTC(), slices.Clone(doc.Warnings)
	now := time.Now()
	var partners, lapsed int
	for i := range doc.Entries {
		entry := &doc.Entries[i]
		summary.EntityIDs = append(summary.EntityIDs, entry.ID)
		if expired(entry.ValidUntil, now) {
			lapsed++
		} else if entry.Roles(now)&metadata.RoleSP != 0 {
			partners++
		}
	}

	switch err = d.verify(doc, document, &summary); {
	case err != nil:
	case expired(doc.ValidUntil, now):
		err = fmt.Errorf("it expired at %s (validUntil)", summary.ValidUntil.Format(time.RFC3339))
	case len(doc.Entries) == 0 && len(doc.Skipped) > 0:
		err = fmt.Errorf("it has no usable entity: %s", doc.Skipped[0].Reason)
	case len(doc.Entries) == 0:
		err = errors.New("it has no entities")
	case lapsed == len(doc.Entries):
		err = errors.New("all of its entities have expired (validUntil)")
	case partners == 0:
		summary.Warnings = append(summary.Warnings, "it describes no service provider that is still valid")
	case lapsed > 0:
		summary.Warnings = append(summary.Warnings, fmt.Sprintf("%d of its entities have expired", lapsed))
	}
	if err != nil {
		return summary, doc, fmt.Errorf("%s: %w", origin, err)
	}
	return summary, doc, nil
}

func parse(ctx context.Context, xml []byte, origin string) (*metadata.Document, error) {
	return metadata.Parse(ctx, bytes.NewReader(xml), metadata.Options{Name: origin, IndexOnly: true})
}

func (d *Documents) verify(doc *metadata.Document, document stores.Document, summary *domain.DocumentSummary) error {
	certificate := document.Signature
	if blank(certificate) {
		if doc.Signed {
			summary.Signature = "unchecked"
		}
		return nil
	}
	if doc.Signed {
		summary.Signature = "invalid"
	}
	keys, err := metadata.ParseKeys([]byte(certificate))
	if err != nil {
		return fmt.Errorf("its certificate cannot be read: %w", err)
	}
	warnings, err := doc.Verify(keys, d.RefuseWeak)
	if err != nil {
		open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(document.Value)), nil }
		return fmt.Errorf("checked against its certificate: %w", metadata.ExplainWrongKey(err, "that", metadata.Fingerprints([]byte(certificate)), open))
	}
	summary.Signature, summary.Warnings = "valid", append(summary.Warnings, warnings...)
	return nil
}

func blank(certificate string) bool { return strings.TrimSpace(certificate) == "" }

func expired(validUntil, now time.Time) bool { return !validUntil.IsZero() && !now.Before(validUntil) }
