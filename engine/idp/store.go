package idp

import (
	"context"
	"errors"
	"fmt"
	"strconv"
)

// The outcomes that a [Store] must tell apart from a failure.
var (
	ErrNotFound = errors.New("the store has no IdP document for this owner")
	ErrExists   = errors.New("the store already has an IdP document for this owner")
	ErrConflict = errors.New("the IdP document changed in the store meanwhile")
)

// ErrNotEmpty is the [ErrNotFound] of a store in which CAS takes another owner's
// document for the global one. A new global document would change CAS's keys.
var ErrNotEmpty = fmt.Errorf("%w, and CAS takes the first of its other documents in its place", ErrNotFound)

// An Owner is a service that may have artifacts of its own. The zero value is
// the identity provider as a whole.
type Owner struct {
	Name string
	ID   int64
	// Location is the service's idpMetadataLocation as an absolute path. Only
	// the file store heeds it, and refuses anything else.
	Location string
}

// Global reports whether the owner is the identity provider as a whole.
func (o Owner) Global() bool { return o == Owner{} }

// String returns CAS's usual spelling: CAS, or name-id.
func (o Owner) String() string {
	if o.Global() {
		return "CAS"
	}
	return o.Name + "-" + strconv.FormatInt(o.ID, 10)
}

// Artifacts are one owner's document as stored: the keys may be sealed.
type Artifacts struct {
	Metadata              string `json:"metadata"`
	SigningCertificate    string `json:"signingCertificate"`
	SigningKey            string `json:"signingKey"`
	EncryptionCertificate string `json:"encryptionCertificate"`
	EncryptionKey         string `json:"encryptionKey"`
}

// A Store keeps artifacts as it is given them. It never falls back from one
// owner to another, and each write is all or nothing.
type Store interface {
	// Load returns ErrNotFound only if the owner verifiably has nothing. An
	// incomplete document is returned as it is.
	Load(ctx context.Context, owner Owner) (Artifacts, error)
	// Create returns ErrExists if the owner has anything. Of racing calls, one wins.
	Create(ctx context.Context, owner Owner, artifacts Artifacts) error
	// Replace returns ErrConflict unless the store holds old, as Load gave it.
	// The document keeps its layout.
	Replace(ctx context.Context, owner Owner, old, next Artifacts) error
	// Owners lists who has a document. Where the store cannot list, or its
	// spelling loses the name, it tries the known owners.
	Owners(ctx context.Context, known []Owner) ([]Owner, error)

	// Asides returns an owner's pending keys and backups by name. They are kept
	// where CAS will mistake them for neither an IdP nor an SP document.
	Asides(ctx context.Context, owner Owner) (map[string]Artifacts, error)
	// PutAside creates or replaces an aside. A name has only a-z, 0-9 and "-".
	PutAside(ctx context.Context, owner Owner, name string, artifacts Artifacts) error
	// RemoveAside succeeds if there is no such aside.
	RemoveAside(ctx context.Context, owner Owner, name string) error
}
