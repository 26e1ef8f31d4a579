package engine

import (
	"crypto/sha1"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/samlark/samlark/engine/script"
)

// A resolver is one document as a script returned it. Its exported fields are
// its last good copy.
type resolver struct {
	// Name pairs a document with its successor in the next run. Unnamed is set if the script gave none.
	Name     string `json:"name"`
	Unnamed  bool   `json:"unnamed,omitempty"`
	Origin   string `json:"origin"`
	Document string `json:"document"`
	// Certificate is the fingerprint of the keys that the script asked for.
	Certificate string `json:"certificate,omitempty"`
	// KeyFile is the local file that they came from, if any.
	KeyFile string `json:"keyFile,omitempty"`
	// CertifiedUntil is when validateMetadataCertificates stops passing the document.
	CertifiedUntil time.Time `json:"certifiedUntil,omitzero"`
	// Signed is set if a signature was verified against a key that came by a safe way.
	Signed      bool        `json:"signed,omitempty"`
	Unprotected bool        `json:"unprotected,omitempty"`
	Filters     []filter    `json:"filters,omitempty"`
	Transforms  []transform `json:"transforms,omitempty"`
	LoadedAt    time.Time   `json:"loadedAt"`
	// Failure is why this document stands in for a newer one.
	Failure string `json:"failure,omitempty"`
	// LaterFilters are that newer one's, which apply beside its own.
	LaterFilters []filter `json:"laterFilters,omitempty"`

	// serial tells apart the hot entities of different runs.
	serial uint64
	// doc is nil if the document was malformed; claimed then has the entityIDs read before the fault.
	doc       *document
	claimed   []string
	rejection error
	warnings  []string
	// composed is set where the script held the XML as text, which may have come
	// from any of its fetches; keyComposed, where it so held the certificate.
	composed, keyComposed bool
	// signedByService is Signed by the service's own key, which no fetch can have supplied.
	signedByService bool
}

const unreadableCertificate = "unreadable"

// A transform is a script's transform function, with what it needs to run later.
type transform struct {
	Script   string `json:"script"`
	Location string `json:"location,omitempty"`
	// Caller is the folder of the operator's script whose grants apply, if one called this script.
	Caller string `json:"caller,omitempty"`

	// version is nil in a restored copy, which uses the script as it is now.
	version *script.Script
}

func (r *resolver) carried() bool { return r.Failure != "" }

func (r *resolver) aggregate() bool {
	return len(r.claimed) > 1 || (r.doc != nil && len(r.doc.Entries) > 1)
}

// unusable says why nothing may be served from the document.
func (r *resolver) unusable(now time.Time, maxStale time.Duration) error {
	switch {
	case r.rejection != nil:
		return r.rejection
	case expired(r.doc.ValidUntil, now) && r.carried():
		return fmt.Errorf("%s; the last good copy expired at %s", r.Failure, stamp(r.doc.ValidUntil))
	case expired(r.doc.ValidUntil, now):
		return expiredError(r.Origin, r.doc.ValidUntil)
	case expired(r.CertifiedUntil, now):
		return fmt.Errorf("%s: validateMetadataCertificates: a certificate expired at %s", r.Origin, stamp(r.CertifiedUntil))
	case r.carried() && now.Sub(r.LoadedAt) > maxStale:
		return fmt.Errorf("%s; %s", r.Failure, tooStale(now.Sub(r.LoadedAt)))
	}
	return nil
}

// validUntil is when the document stops serving whatever its source does, or zero.
func (r *resolver) validUntil() time.Time { return earliest(r.doc.ValidUntil, r.CertifiedUntil) }

func expiredError(what string, validUntil time.Time) error {
	return fmt.Errorf("%s: the metadata expired at %s (validUntil)", what, stamp(validUntil))
}

// entityIDs yields every entityID that the document has or tried to have.
func (r *resolver) entityIDs() iter.Seq[string] {
	if r.doc == nil {
		return slices.Values(r.claimed)
	}
	return func(yield func(string) bool) {
		for i := range r.doc.Entries {
			if !yield(r.doc.Entries[i].ID) {
				return
			}
		}
		for _, skipped := range r.doc.Skipped {
			if !yield(skipped.EntityID) {
				return
			}
		}
	}
}

func (r *resolver) claims(entityID string) bool {
	return (r.doc != nil && r.doc.Lookup(entityID) != nil) || r.lost(entityID) != nil
}

// lost says why an entity that the document names did not reach its index.
func (r *resolver) lost(entityID string) error {
	if r.doc == nil {
		return pick(slices.Contains(r.claimed, entityID), r.rejection, nil)
	}
	for _, skipped := range r.doc.Skipped {
		if skipped.EntityID == entityID {
			return errors.New(r.Origin + ": the entity was skipped: " + skipped.Reason)
		}
	}
	return nil
}

func (r *resolver) entityIDOf(sum [20]byte) string {
	lost := r.claimed
	if r.doc != nil {
		if entry := r.doc.LookupSHA1(sum); entry != nil {
			return entry.ID
		}
		for _, skipped := range r.doc.Skipped {
			lost = append(lost, skipped.EntityID)
		}
	}
	for _, entityID := range lost {
		if sha1.Sum([]byte(entityID)) == sum {
			return entityID
		}
	}
	return ""
}
