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
	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/base/wrapped"
	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/stores"
)

// maxDocument leaves room for the largest federation. A store takes a document in one piece.
const maxDocument = 256 << 20

// A Submission is a document to store.
type Submission struct {
	Name string
	// Guessed is set for a name that the user did not choose. It replaces only a
	// document about the same entities: many partners call their file metadata.xml.
	Guessed bool
	// URL is fetched if it is set. Otherwise Content is read, and Origin names it in errors.
	URL     string
	Content io.Reader
	Origin  string
	// Certificate is in any form that [metadata.ParseKeys] reads, or nil for no check.
	Certificate []byte
	// DryRun has all checked and compared, and nothing stored.
	DryRun bool
}

// Put is Submit for the admin API.
func (d *Documents) Put(ctx context.Context, storeName string, document domain.Document) (domain.Stored, error) {
	return d.Submit(ctx, storeName, submissionOf(document))
}

// Preview is Put, and stores nothing.
func (d *Documents) Preview(ctx context.Context, storeName string, document domain.Document) (domain.Stored, error) {
	submission := submissionOf(document)
	submission.DryRun = true
	return d.Submit(ctx, storeName, submission)
}

func submissionOf(document domain.Document) Submission {
	submission := Submission{Name: document.Name, URL: document.URL, Content: strings.NewReader(document.Value), Origin: document.Name}
	if document.Certificate != "" {
		submission.Certificate = []byte(document.Certificate)
	}
	return submission
}

// Submit verifies a document, and only then creates or replaces it.
func (d *Documents) Submit(ctx context.Context, storeName string, s Submission) (domain.Stored, error) {
	store, err := d.open(storeName)
	if err != nil {
		return domain.Stored{}, err
	}
	verified, err := d.Verify(ctx, s)
	if err != nil {
		return domain.Stored{}, err
	}
	stored := domain.Stored{DocumentSummary: verified.Summary, DryRun: s.DryRun}
	faults, err := faultsOf(verified.Parsed)
	if err != nil {
		return domain.Stored{}, err
	}
	expiries, err := expiriesOf(ctx, verified.Parsed)
	if err != nil {
		return domain.Stored{}, err
	}
	stored.Warnings = slices.Concat(stored.Warnings, expiries, faults)

	if !s.DryRun {
		if err := stores.Prepare(ctx, store); err != nil {
			return domain.Stored{}, classify(err)
		}
	}
	old, err := store.Get(ctx, s.Name)
	if stored.Replaced = err == nil; stored.Replaced {
		var losses []string
		losses, err = replacing(ctx, old, verified.Parsed, s)
		stored.Warnings = append(stored.Warnings, losses...)
	}
	// A store that cannot be read by name says best itself that it cannot be written.
	if errors.Is(err, stores.ErrNotFound) || (errors.Is(err, errors.ErrUnsupported) && !s.DryRun) {
		err = nil
	}
	if err == nil {
		stored.Changes, err = changesFrom(ctx, old, verified.Parsed)
	}
	if err == nil && !s.DryRun {
		var warnings []string
		warnings, err = d.write(ctx, storeName, s.Name, old, stored.Changes, func() error { return store.Put(ctx, verified.Document) })
		stored.Warnings = append(stored.Warnings, warnings...)
	}
	if err != nil {
		return domain.Stored{}, classify(err)
	}
	return stored, nil
}

// A Verified document is fit to store.
type Verified struct {
	Document stores.Document
	Summary  domain.DocumentSummary
	// Parsed has its entities in memory, and its schema faults.
	Parsed *metadata.Document
	// Unprotected is set if it came with neither TLS nor a checked signature.
	Unprotected bool
}

// Verify reads a submission, and judges it as a lookup will. It touches no store.
func (d *Documents) Verify(ctx context.Context, s Submission) (v Verified, err error) {
	if err := stores.CheckName(s.Name); err != nil {
		return Verified{}, refused(err)
	}
	document := stores.Document{Name: s.Name}
	if s.Certificate != nil {
		if document.Signature, err = metadata.PublicPEM(s.Certificate); err != nil {
			return Verified{}, refused(fmt.Errorf("the certificate cannot be read: %w", err))
		}
	}
	var unprotected bool
	if s.URL != "" {
		s.Origin = redact.URL(s.URL)
		document.Value, unprotected, err = d.download(ctx, s.URL)
	} else {
		document.Value, err = readAll(s.Content, s.Origin)
	}
	if err != nil {
		return Verified{}, err
	}
	if document.Value = wrapped.Decode(document.Value); redact.HasPrivateKey(document.Value) {
		return Verified{}, refused(fmt.Errorf("%s holds a private key, which has no place in metadata", s.Origin))
	}
	v = Verified{Document: document, Unprotected: unprotected && document.Signature == ""}
	if v.Summary, _, err = d.check(ctx, document, s.Origin); err != nil {
		return Verified{}, refused(err)
	}
	if v.Unprotected {
		v.Summary.Warnings = append(v.Summary.Warnings, "it came with neither TLS nor a checked signature, and is trusted from now on: compare it with the partner's own copy")
	}
	v.Parsed, err = metadata.Parse(ctx, bytes.NewReader(document.Value), metadata.Options{Validate: true})
	return v, err
}

// replacing says what is lost with the old document.
func replacing(ctx context.Context, old stores.Document, next *metadata.Document, s Submission) (losses []string, err error) {
	if !blank(old.Signature) && s.Certificate == nil {
		losses = append(losses, "the document that it replaces had a certificate; this one has none, so its signature is not checked")
	}
	previous, _ := parse(ctx, old.Value, old.Name)
	if previous == nil {
		return losses, ctx.Err()
	}
	var gone []string
	for i := range previous.Entries {
		if entityID := previous.Entries[i].ID; next.Lookup(entityID) == nil {
			gone = append(gone, entityID)
		}
	}
	if len(gone) > 0 && len(gone) == len(previous.Entries) && s.Guessed {
		return nil, refused(fmt.Errorf("the name %q is taken by a document about %s: give --name, with another name or, to replace it, with this one", old.Name, Abridge(gone)))
	}
	if len(gone) > 0 {
		losses = append(losses, "it no longer holds "+Abridge(gone))
	}
	if created := next.CreationInstant; !created.IsZero() && created.Before(previous.CreationInstant) {
		losses = append(losses, fmt.Sprintf("it was created at %s, before the document that it replaces: a server keeps to the newer one until its cache is purged", created.UTC().Format(time.RFC3339)))
	}
	return losses, nil
}

// Abridge names the first of some entities, and counts the rest.
func Abridge(entityIDs []string) string {
	if len(entityIDs) <= 1 {
		return strings.Join(entityIDs, "")
	}
	return fmt.Sprintf("%s and %d more", entityIDs[0], len(entityIDs)-1)
}

func (d *Documents) download(ctx context.Context, url string) (content []byte, unprotected bool, err error) {
	if scheme, _, _ := strings.Cut(strings.ToLower(url), "://"); scheme != "http" && scheme != "https" {
		return nil, false, refused(errors.New("the url must begin with https:// or http://"))
	}
	body, err := d.Fetch(ctx, url)
	if err != nil {
		return nil, false, err
	}
	reader, err := body.Open()
	if err != nil {
		return nil, false, err
	}
	defer reader.Close()
	content, err = readAll(reader, body.Origin)
	return content, body.Unprotected, err
}

func readAll(reader io.Reader, origin string) ([]byte, error) {
	content, err := io.ReadAll(io.LimitReader(reader, maxDocument+1))
	if err == nil && len(content) > maxDocument {
		return nil, refused(fmt.Errorf("%s is over the limit of %d MiB for a stored document", origin, maxDocument>>20))
	}
	return content, err
}
