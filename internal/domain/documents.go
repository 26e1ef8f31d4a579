package domain

import (
	"errors"
	"time"

	"github.com/samlark/samlark/internal/review/diff"
)

// ErrRefused marks a request that would fail again as it stands.
var ErrRefused = errors.New("refused")

// ErrIncomplete marks a copy that ran to its end, and left out what its report says.
var ErrIncomplete = errors.New("incomplete")

// A Document is one SP document of a store.
type Document struct {
	Name string `json:"name"`
	// Value is XML, or base64 of it.
	Value string `json:"value"`
	// URL stands in place of Value in a document to put.
	URL string `json:"url,omitempty"`
	// Certificate is what Value must verify against, or "".
	Certificate string `json:"certificate,omitempty"`
}

// A DocumentSummary is what checking a document showed.
type DocumentSummary struct {
	Name      string   `json:"name"`
	EntityIDs []string `json:"entityIds"`
	// Signature is none, unchecked, valid or invalid.
	Signature  string    `json:"signature"`
	ValidUntil time.Time `json:"validUntil,omitzero"`
	Warnings   []string  `json:"warnings,omitempty"`
	// Problem is why the document is not fit to serve.
	Problem string `json:"problem,omitempty"`
}

// Stored is the outcome of putting a document.
type Stored struct {
	DocumentSummary
	Replaced bool `json:"replaced"`
	// DryRun is set if nothing was stored, and the rest says what would have happened.
	DryRun bool `json:"dryRun,omitempty"`
	// Changes are against the document of the same name. Without a readable one, every entity is added.
	Changes *diff.Report `json:"changes,omitempty"`
}

// A CopyReport is sent as JSON.
type CopyReport interface {
	// Changed reports whether the copy wrote to the target.
	Changed() bool
}
