package load

import (
	"cmp"
	"crypto/sha1"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/internal/disk"
)

// A Resolver is one document as a script returned it. The fields with a JSON
// name are its last good copy.
type Resolver struct {
	// Name pairs a document with its successor in the next run. Unnamed is set if the script gave none.
	Name     string `json:"name"`
	Unnamed  bool   `json:"unnamed,omitempty"`
	Origin   string `json:"origin"`
	Document string `json:"document"`
	// StoredAs is the document's name in a store, and Store tells that store from others in the same run.
	StoredAs string `json:"storedAs,omitempty"`
	Store    string `json:"store,omitempty"`
	// Certificate is the fingerprint of the keys that the script asked for.
	Certificate string `json:"certificate,omitempty"`
	// KeyFiles has the fingerprint of the keys in each local file that they came from.
	// An older copy has KeyFile instead, for the one file that held them all.
	KeyFiles map[string]string `json:"keyFiles,omitempty"`
	KeyFile  string            `json:"keyFile,omitempty"`
	// CertifiedUntil is when validateMetadataCertificates stops passing the document.
	CertifiedUntil time.Time `json:"certifiedUntil,omitzero"`
	// Signed is set if a signature was verified against a key that came by a safe way.
	Signed      bool        `json:"signed,omitempty"`
	Unprotected bool        `json:"unprotected,omitempty"`
	Filters     []filter    `json:"filters,omitempty"`
	Transforms  []transform `json:"transforms,omitempty"`
	LoadedAt    time.Time   `json:"loadedAt"`
	// Edit is the digest of the Transforms when they were loaded, and EarlierEdits are those before, the latest first.
	Edit         string `json:"edit,omitempty"`
	EarlierEdits []edit `json:"earlierEdits,omitempty"`
	// Reviewers are the scripts that gave it and review changes.
	Reviewers []transform `json:"reviewers,omitempty"`
	// BadlySigned says, by entityID, why members of an unsigned root are not served.
	BadlySigned map[string]string `json:"badlySigned,omitempty"`
	// Editions is what is known of the dates of this document and those before it.
	Editions editions `json:"editions,omitzero"`
	// Failure is why this document is a last good copy, in place of a newer one.
	Failure string `json:"failure,omitempty"`
	// LaterFilters are that newer one's, which apply beside its own.
	LaterFilters []filter `json:"laterFilters,omitempty"`

	// Serial tells apart the resolvers of different runs.
	Serial uint64 `json:"-"`
	// Doc is nil if the document was malformed; claimed then has the entityIDs read before the fault.
	Doc       *disk.Document `json:"-"`
	claimed   []string
	rejection error
	warnings  []string
	// composed is set where the script held the XML as text, which may have come
	// from any of its fetches; keyComposed, where it so held each certificate that signed it.
	composed, keyComposed bool
	// signedByService is Signed by the service's own key, which no fetch can have supplied.
	signedByService bool
	// run is the one that made it, while that lasts.
	run *run
}

const unreadableCertificate = "unreadable"

// Rejection is why the document was not accepted, or nil.
func (r *Resolver) Rejection() error { return r.rejection }

// Warnings are about the document's signature.
func (r *Resolver) Warnings() []string { return r.warnings }

// IsCopy reports whether this is the last good copy of a document whose newer version was rejected.
func (r *Resolver) IsCopy() bool { return r.Failure != "" }

// Trusted is false for what came over a network with neither TLS nor a signature.
func (r *Resolver) Trusted() bool { return r.Signed || !r.Unprotected }

// IsFeed reports whether the document names several entities.
func (r *Resolver) IsFeed() bool {
	return len(r.claimed) > 1 || (r.Doc != nil && len(r.Doc.Entries) > 1)
}

// Unusable says why nothing may be served from the document.
func (r *Resolver) Unusable(now time.Time, maxStale time.Duration) error {
	switch {
	case r.rejection != nil:
		return r.rejection
	case Expired(r.Doc.ValidUntil, now) && r.IsCopy():
		return fmt.Errorf("%s; the last good copy expired at %s", r.Failure, Stamp(r.Doc.ValidUntil))
	case Expired(r.Doc.ValidUntil, now):
		return &ExpiredError{What: r.Origin, At: r.Doc.ValidUntil}
	case Expired(r.CertifiedUntil, now):
		return fmt.Errorf("%s: validateMetadataCertificates: a certificate expired at %s", r.Origin, Stamp(r.CertifiedUntil))
	case r.IsCopy() && now.Sub(r.LoadedAt) > maxStale:
		return fmt.Errorf("%s; %s", r.Failure, TooStale(now.Sub(r.LoadedAt)))
	}
	return nil
}

// ValidUntil is when an accepted document stops serving whatever its source does, or zero.
func (r *Resolver) ValidUntil() time.Time { return Earliest(r.Doc.ValidUntil, r.CertifiedUntil) }

// entityIDs yields every entityID that the document has or tried to have.
func (r *Resolver) entityIDs() iter.Seq[string] {
	return func(yield func(string) bool) {
		if r.Doc == nil {
			slices.Values(r.claimed)(yield)
			return
		}
		for i := range r.Doc.Entries {
			if !yield(r.Doc.Entries[i].ID) {
				return
			}
		}
		for _, skipped := range r.Doc.Skipped {
			if !yield(skipped.EntityID) {
				return
			}
		}
	}
}

// isStoredAs goes by the document's name where its script does not say how it is stored.
func (r *Resolver) isStoredAs(name string) bool {
	return strings.EqualFold(stem(cmp.Or(r.StoredAs, r.Name)), stem(name))
}

func (r *Resolver) position(entityID string) (int, bool) {
	if r.Doc == nil {
		return 0, false
	}
	return r.Doc.Position(entityID)
}

func (r *Resolver) claims(entityID string) bool {
	_, listed := r.position(entityID)
	return listed || r.lost(entityID) != nil
}

// lost says why an entity that the document names did not reach its index.
func (r *Resolver) lost(entityID string) error {
	if r.Doc == nil {
		if slices.Contains(r.claimed, entityID) {
			return r.rejection
		}
		return nil
	}
	for _, skipped := range r.Doc.Skipped {
		if skipped.EntityID == entityID {
			return errors.New(r.Origin + ": the entity was skipped: " + skipped.Reason)
		}
	}
	return nil
}

func (r *Resolver) entityIDOf(sum [20]byte) string {
	lost := r.claimed
	if r.Doc != nil {
		if entry := r.Doc.LookupSHA1(sum); entry != nil {
			return entry.ID
		}
		for _, skipped := range r.Doc.Skipped {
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
