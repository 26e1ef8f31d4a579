// Package metadata reads, verifies, indexes, builds and signs SAML 2.0 metadata.
//
// [Parse] makes one streaming pass over a document of any size. The entities go
// to a file or a buffer, and a [Document] holds their index. Trust is the caller's
// decision: see [Document.Verify] and [Entry.ValidUntil].
package metadata

import (
	"crypto/sha1"
	"sync"
	"sync/atomic"
	"time"
)

const (
	nsMetadata  = "urn:oasis:names:tc:SAML:2.0:metadata"
	nsAssertion = "urn:oasis:names:tc:SAML:2.0:assertion"
	nsUI        = "urn:oasis:names:tc:SAML:metadata:ui"
	nsRPI       = "urn:oasis:names:tc:SAML:metadata:rpi"
	nsAttribute = "urn:oasis:names:tc:SAML:metadata:attribute"
	nsSignature = "http://www.w3.org/2000/09/xmldsig#"
	nsInstance  = "http://www.w3.org/2001/XMLSchema-instance"
)

// Document is a parsed EntityDescriptor or EntitiesDescriptor. It is safe for
// concurrent use; nothing in it may be changed. Times and durations are zero
// where the document has none.
type Document struct {
	Aggregate bool // the root is an EntitiesDescriptor
	Signed    bool // the root has a signature, valid or not

	ValidUntil      time.Time
	CreationInstant time.Time // from mdrpi:PublicationInfo
	CacheDuration   time.Duration

	Entries  []Entry // distinct, in document order
	Skipped  []Skipped
	Repeated []string // the entityID of each entity that was left out for an earlier one
	Warnings []string // about duplicates, skipped entities and ignored values
	// Faults are found only with Options.Validate, and are not stored.
	Faults []Fault

	signature signature
	byID      map[string]int
	hashOnce  sync.Once
	bySHA1    map[[sha1.Size]byte]int
	// sound is set for each entry that has been read whole, and needed no mending.
	sound     []atomic.Bool
	soundOnce sync.Once
	// redated has the entities whose dates [Document.Extended] has changed.
	redated map[string]bool

	// The entities are in content or in file, or nowhere after Options.IndexOnly.
	content []byte
	file    storedFile
}

// Skipped names an entity that was left out, and says why.
type Skipped struct {
	EntityID, Reason string
}

func (d *Document) indexByID() {
	d.byID = make(map[string]int, len(d.Entries))
	for i := range d.Entries {
		d.byID[d.Entries[i].ID] = i
	}
}

// Entry is what the index knows of an entity.
type Entry struct {
	ID                    string
	DisplayName           string // the role's, or else the organisation's; in English if there is a choice
	RegistrationAuthority string

	// ValidUntil and CacheDuration are the least among the entity and its groups.
	ValidUntil    time.Time
	CacheDuration time.Duration
	// Attributes are the entity's own, then those of its groups. Entries share them.
	Attributes []Attribute

	offset           int64 // in the spool
	length, checksum uint32
	parts            []part
	group            *group
	attributeText    string // its own attributes
	inherits         uint8
}

// The bits of Entry.inherits: what a group, not the entity, decides.
const (
	inheritsValidUntil = 1 << iota
	inheritsCacheDuration
)

// part is a child of an entity that Read may cut out: a role or a signature.
type part struct {
	role       Roles // 0 for a signature
	start, end uint32
	validUntil time.Time
}

// Attribute is an entity attribute, such as an entity category.
type Attribute struct {
	Name       string   `json:"name"`
	NameFormat string   `json:"nameFormat,omitempty"`
	Values     []string `json:"values"`
}

// Lookup returns the entry with exactly this entityID, or nil.
func (d *Document) Lookup(entityID string) *Entry {
	if i, ok := d.byID[entityID]; ok {
		return &d.Entries[i]
	}
	return nil
}

// Position returns where in Entries the entity with exactly this entityID is.
func (d *Document) Position(entityID string) (position int, ok bool) {
	position, ok = d.byID[entityID]
	return position, ok
}

// LookupSHA1 returns the entry whose entityID has this hash, or nil.
func (d *Document) LookupSHA1(sum [20]byte) *Entry {
	d.hashOnce.Do(func() {
		d.bySHA1 = make(map[[sha1.Size]byte]int, len(d.Entries))
		// Backwards, so that the first of colliding entityIDs wins.
		for i := len(d.Entries) - 1; i >= 0; i-- {
			d.bySHA1[sha1.Sum([]byte(d.Entries[i].ID))] = i
		}
	})
	if i, ok := d.bySHA1[sum]; ok {
		return &d.Entries[i]
	}
	return nil
}

// Roles returns the entity's roles, less those whose own validUntil has come.
// The entity's ValidUntil is the caller's to check.
func (e *Entry) Roles(now time.Time) Roles {
	var roles Roles
	for _, p := range e.parts {
		if !p.expired(now) {
			roles |= p.role
		}
	}
	return roles
}

// NextChange returns when, after now, the entity or one of its roles next expires.
// It is zero if none will.
func (e *Entry) NextChange(now time.Time) time.Time {
	var next time.Time
	consider := func(t time.Time) {
		if t.After(now) && sooner(t, next) {
			next = t
		}
	}
	consider(e.ValidUntil)
	for _, p := range e.parts {
		consider(p.validUntil)
	}
	return next
}

func (p part) expired(now time.Time) bool {
	return !p.validUntil.IsZero() && !now.Before(p.validUntil)
}

// sooner compares two deadlines, of which the zero time is the latest.
func sooner(a, b time.Time) bool {
	return !a.IsZero() && (b.IsZero() || a.Before(b))
}

// shorter compares two durations, of which zero is the longest.
func shorter(a, b time.Duration) bool {
	return a != 0 && (b == 0 || a < b)
}
