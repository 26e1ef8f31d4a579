// Package stores says what a store of metadata can do. Each backend has a
// package below it, and package catalog opens them by name.
package stores

import (
	"context"
	"errors"

	"github.com/samlark/samlark/engine/idp"
)

// ErrNotFound means that the store answered and has no such document.
var ErrNotFound = errors.New("no such document")

// A Document is a service provider's metadata as CAS stores it.
type Document struct {
	Name string
	// Value is the XML. Where the store holds base64, it has been decoded.
	Value []byte
	// Signature is the certificate that Value must verify against, or "".
	Signature string
}

// A Store connects on first use, is safe for concurrent use, and keeps
// passwords out of its errors. An operation that its protocol lacks returns an
// error that wraps [errors.ErrUnsupported].
type Store interface {
	// Each visits every SP document, and stops at visit's first error.
	Each(ctx context.Context, visit func(Document) error) error
	Get(ctx context.Context, name string) (Document, error)
	// Put creates or replaces by name, and creates the table, database or bucket if absent.
	Put(ctx context.Context, document Document) error
	Remove(ctx context.Context, name string) error
	// Ping checks that the store answers and accepts the credentials. It writes nothing.
	Ping(ctx context.Context) error
	// IdP returns the part of the store that holds the identity provider's artifacts.
	IdP() idp.Store
	Close() error
}

// A Set gives stores by their name in the config.
type Set interface {
	Store(name string) (Store, error)
}
