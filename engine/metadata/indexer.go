package metadata

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/samlark/samlark/engine/metadata/internal/c14n"
	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

const (
	maxEntity      = 16 << 20 // bytes
	maxEntityID    = 1024     // characters, as in the schema
	maxDescriptors = 2_000_000
	maxIndex       = 1 << 30 // bytes of memory, roughly
	maxWarnings    = 100

	entriesPerBlock = 256

	recordCost = 64 // what an index record counts for, beside its text
)

// place says what an element is to the index. It follows from the parent's
// place, so nothing counts that is hidden in an extension or a signature.
type place uint8

const (
	elsewhere place = iota
	inGroup
	inEntity
	inExtensions // of a group or an entity
	inEntityAttributes
	inAttribute
	inRole
	inRoleExtensions
	inUIInfo
	inOrganization
	inSignature // of an entity

	// From here on, an element's text is wanted.
	inAttributeValue
	inDisplayName
)

// indexer builds a document's index from its tokens.
type indexer struct {
	doc    *Document
	stored *stream
	places [scan.MaxDepth + 1]place // of the open elements, by depth

	group      *group    // the innermost
	groupOf    []*group  // by entry
	blocks     [][]Entry // the entries before those in doc
	entity     Entry
	inEntity   bool
	fault      string // why the current entity will be skipped
	nameRank   int    // of the entity's display name so far
	textRank   int    // of the one being read
	text       []byte
	attributes []byte // as attributeSets reads them

	sets        attributeSets
	authorities map[string]string
	descriptors int
	size        int
	unreported  int // warnings past the limit
}

type group struct {
	expiry
	parent     *group
	namespaces string
	authority  string
	attributes []byte
	fault      string
}

func newIndexer(doc *Document, stored *stream) *indexer {
	return &indexer{doc: doc, stored: stored, group: &group{}, sets: attributeSets{}, authorities: map[string]string{}}
}

// visit takes any token but an End, before it is stored.
func (x *indexer) visit(t *scan.Token) error {
	switch t.Kind {
	case scan.Text:
		if x.places[t.Depth] >= inAttributeValue && len(x.text) < maxEntity {
			x.text = append(x.text, t.Data...)
		}
	case scan.Start:
		if t.Depth == 1 {
			return x.startRoot(t)
		}
		x.places[t.Depth] = x.start(x.places[t.Depth-1], t)
	}
	return nil
}

func (x *indexer) startRoot(t *scan.Token) error {
	x.places[1] = x.start(inGroup, t)
	switch {
	case x.places[1] == inGroup:
		x.doc.Aggregate, x.doc.ValidUntil, x.doc.CacheDuration = true, x.group.validUntil, x.group.cacheDuration
		x.fault = x.group.fault
	case x.places[1] == inEntity:
		x.doc.ValidUntil, x.doc.CacheDuration = x.entity.ValidUntil, x.entity.CacheDuration
	case bytes.EqualFold(t.Local, []byte("html")):
		return errors.New(scan.HTMLCause)
	case string(t.Local) == "EntityDescriptor", string(t.Local) == "EntitiesDescriptor":
		return fmt.Errorf("this is not SAML 2.0 metadata: <%s> is not in the namespace %s", t.Name, nsMetadata)
	default:
		return fmt.Errorf("this is not SAML metadata: the root is <%s>, not EntityDescriptor or EntitiesDescriptor", t.Name)
	}
	if x.fault != "" {
		return errors.New(x.fault)
	}
	return nil
}

// start notes what an element adds to the index, and returns its place.
func (x *indexer) start(parent place, t *scan.Token) place {
	switch parent {
	case inGroup:
		switch {
		case t.Is(nsMetadata, "EntityDescriptor"):
			x.startEntity(t)
			return inEntity
		case t.Is(nsMetadata, "EntitiesDescriptor"):
			x.startGroup(t)
			return inGroup
		case t.Is(nsMetadata, "Extensions"):
			return inExtensions
		case string(t.Local) == "EntityDescriptor" && t.Depth > 1:
			id, _ := t.Attr("entityID")
			x.skip(string(id), "it is not in the namespace "+nsMetadata)
		}
	case inEntity:
		return x.startInEntity(t)
	case inExtensions:
		return x.startExtension(t)
	case inEntityAttributes:
		if t.Is(nsAssertion, "Attribute") {
			name, _ := t.Attr("Name")
			format, _ := t.Attr("NameFormat")
			x.attributes = appendAttribute(x.attributes, name, format)
			return inAttribute
		}
	case inAttribute:
		if t.Is(nsAssertion, "AttributeValue") {
			x.text = x.text[:0]
			return inAttributeValue
		}
	case inRole:
		if t.Is(nsMetadata, "Extensions") {
			return inRoleExtensions
		}
	case inRoleExtensions:
		if t.Is(nsUI, "UIInfo") {
			return inUIInfo
		}
	case inUIInfo:
		if t.Is(nsUI, "DisplayName") {
			return x.startDisplayName(t, roleNameRank)
		}
	case inOrganization:
		if t.Is(nsMetadata, "OrganizationDisplayName") {
			return x.startDisplayName(t, organizationNameRank)
		}
	}
	return elsewhere
}

func (x *indexer) startGroup(t *scan.Token) {
	x.descriptors++
	parent := x.group
	own, fault := x.readExpiry(t)
	x.group = &group{expiry: parent.expiry, parent: parent, namespaces: parent.namespaces, fault: parent.fault}
	if fault != "" {
		x.group.fault = fault
	}
	if sooner(own.validUntil, parent.validUntil) {
		x.group.validUntil = own.validUntil
	}
	if shorter(own.cacheDuration, parent.cacheDuration) {
		x.group.cacheDuration = own.cacheDuration
	}
	if t.Declared > 0 {
		var declarations []byte
		for i, binding := range t.Scope {
			if !slices.ContainsFunc(t.Scope[i+1:], func(inner *scan.Binding) bool { return inner.Prefix == binding.Prefix }) {
				declarations = c14n.AppendBinding(declarations, binding)
			}
		}
		x.group.namespaces = string(declarations)
		x.size += len(declarations)
	}
}

func (x *indexer) startEntity(t *scan.Token) {
	x.descriptors++
	id, _ := t.Attr("entityID")
	own, fault := x.readExpiry(t)
	x.inEntity, x.nameRank, x.attributes = true, 0, x.attributes[:0]
	x.entity = Entry{
		ID: string(id), ValidUntil: own.validUntil, CacheDuration: own.cacheDuration,
		offset: x.stored.offset(), namespaces: x.group.namespaces,
	}
	x.stored.startChecksum()
	if sooner(x.group.validUntil, own.validUntil) {
		x.entity.ValidUntil = x.group.validUntil
		x.entity.inherits |= inheritsValidUntil
	}
	if shorter(x.group.cacheDuration, own.cacheDuration) {
		x.entity.CacheDuration = x.group.cacheDuration
		x.entity.inherits |= inheritsCacheDuration
	}
	x.fault = cmp.Or(entityIDFault(id), fault, x.group.fault)
}

func entityIDFault(id []byte) string {
	switch {
	case len(bytes.TrimSpace(id)) == 0:
		return "the entityID is missing"
	case utf8.RuneCount(id) > maxEntityID:
		return fmt.Sprintf("the entityID is longer than %d characters", maxEntityID)
	case bytes.ContainsFunc(id, unicode.IsControl):
		return "the entityID holds a control character"
	}
	return ""
}

func (x *indexer) startInEntity(t *scan.Token) place {
	started := part{role: roleOf(t.NS.URI, t.Local), start: x.entityOffset()}
	switch {
	case started.role != 0:
		var fault string
		started.validUntil, fault = readValidUntil(t)
		x.fault = cmp.Or(x.fault, fault)
		x.addPart(started)
		return inRole
	case t.Is(nsSignature, "Signature"):
		x.addPart(started)
		return inSignature
	case t.Is(nsMetadata, "Extensions"):
		return inExtensions
	case t.Is(nsMetadata, "Organization"):
		return inOrganization
	}
	return elsewhere
}

func (x *indexer) addPart(p part) {
	x.entity.parts = append(x.entity.parts, p)
	x.size += recordCost
}

func (x *indexer) startExtension(t *scan.Token) place {
	const rootExtension = 3
	switch {
	case t.Is(nsAttribute, "EntityAttributes"):
		if !x.inEntity {
			x.attributes = x.attributes[:0]
		}
		return inEntityAttributes
	case t.Is(nsRPI, "RegistrationInfo"):
		authority, _ := t.Attr("registrationAuthority")
		if x.authorities[string(authority)] == "" {
			x.authorities[string(authority)] = string(authority)
			x.size += recordCost + 2*len(authority)
		}
		owner := &x.group.authority
		if x.inEntity {
			owner = &x.entity.RegistrationAuthority
		}
		*owner = cmp.Or(*owner, x.authorities[string(authority)])
	case t.Is(nsRPI, "PublicationInfo") && t.Depth == rootExtension:
		if text, ok := t.Attr("creationInstant"); ok {
			var err error
			if x.doc.CreationInstant, err = readInstant(text); err != nil {
				x.warn("creationInstant is ignored: %v", err)
			}
		}
	}
	return elsewhere
}

// Of an entity's names the highest rank wins. English adds one.
const (
	organizationNameRank = 1
	roleNameRank         = 3
)

func (x *indexer) startDisplayName(t *scan.Token, rank int) place {
	if language, _ := t.Attr("xml:lang"); isEnglish(string(language)) {
		rank++
	}
	if rank <= x.nameRank {
		return elsewhere
	}
	x.textRank, x.text = rank, x.text[:0]
	return inDisplayName
}

func isEnglish(language string) bool {
	primary, _, _ := strings.Cut(language, "-")
	return strings.EqualFold(primary, "en")
}
