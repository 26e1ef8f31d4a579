// Package discovery describes entities to the pages on which users choose their
// identity provider: Shibboleth's embedded discovery service, and thiss.
package discovery

import (
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/metadata"
)

const (
	entityCategory    = "http://macedir.org/entity-category"
	hideFromDiscovery = "http://refeds.org/category/hide-from-discovery"

	// maxText and maxOfAName keep one entity from swelling a feed that every login page fetches.
	maxText    = 128 << 10
	maxOfAName = 200
)

// prefixes name the namespaces as this package writes them, whatever a document calls them.
var prefixes = map[string]string{
	"urn:oasis:names:tc:SAML:2.0:metadata":                        "md",
	"urn:oasis:names:tc:SAML:2.0:assertion":                       "saml",
	"urn:oasis:names:tc:SAML:metadata:ui":                         "mdui",
	"urn:oasis:names:tc:SAML:metadata:rpi":                        "mdrpi",
	"urn:oasis:names:tc:SAML:metadata:attribute":                  "mdattr",
	"urn:oasis:names:tc:SAML:profiles:SSO:idp-discovery-protocol": "idpdisc",
	"urn:mace:shibboleth:metadata:1.0":                            "shibmd",
}

// An Entity is one that has been read.
type Entity struct {
	id   string
	root *etree.Element
	// elements has them by name, in document order.
	elements map[string][]element
}

type element struct {
	*etree.Element
	// inIdP is set within an IDPSSODescriptor.
	inIdP bool
}

// Read takes an EntityDescriptor.
func Read(entityXML []byte) (*Entity, error) {
	root, err := metadata.ReadTree(entityXML)
	if err != nil {
		return nil, err
	}
	e := &Entity{id: root.SelectAttrValue("entityID", ""), root: root, elements: map[string][]element{}}
	e.gather(root, false)
	return e, nil
}

func nameOf(e *etree.Element) string { return prefixes[e.NamespaceURI()] + ":" + e.Tag }

func (e *Entity) gather(parent *etree.Element, inIdP bool) {
	for child := range parent.ChildElementsSeq() {
		name := nameOf(child)
		if name[0] == ':' || e.misplaced(child, name) {
			continue
		}
		if len(e.elements[name]) < maxOfAName && len(child.Text()) <= maxText {
			e.elements[name] = append(e.elements[name], element{child, inIdP})
		}
		e.gather(child, inIdP || name == "md:IDPSSODescriptor")
	}
}

// misplaced finds a role or a registration within some extension, where filters and transforms do not look for one.
func (e *Entity) misplaced(child *etree.Element, name string) bool {
	switch parent := child.Parent(); name {
	case "md:IDPSSODescriptor", "md:SPSSODescriptor":
		return parent != e.root
	case "mdrpi:RegistrationInfo":
		return parent.Parent() != e.root || nameOf(parent) != "md:Extensions"
	}
	return false
}

func (e *Entity) has(name string) bool { return e.elements[name] != nil }

func (e *Entity) ofIdP(name string) []element {
	return slices.DeleteFunc(slices.Clone(e.elements[name]), func(each element) bool { return !each.inIdP })
}

// attribute returns the values of an entity attribute.
func (e *Entity) attribute(name string) (values []string) {
	for _, list := range e.elements["mdattr:EntityAttributes"] {
		for attribute := range list.ChildElementsSeq() {
			if nameOf(attribute) != "saml:Attribute" || attribute.SelectAttrValue("Name", "") != name {
				continue
			}
			for value := range attribute.ChildElementsSeq() {
				values = append(values, strings.TrimSpace(value.Text()))
			}
		}
	}
	return values
}

func (e *Entity) hidden() bool {
	return slices.Contains(e.attribute(entityCategory), hideFromDiscovery)
}

func (e element) text() string { return strings.TrimSpace(e.Text()) }

func (e element) language() string { return e.SelectAttrValue("xml:lang", "") }

func (e element) attr(name string) string { return strings.TrimSpace(e.SelectAttrValue(name, "")) }

func texts(elements []element) (all []string) {
	for _, each := range elements {
		all = append(all, each.text())
	}
	return all
}

// A page puts addresses into links and images, so none may be the likes of javascript:.
func links(elements []element) []element { return startingWith(elements, "https://", "http://") }
func images(elements []element) []element {
	return startingWith(elements, "https://", "http://", "data:image/")
}

func startingWith(elements []element, starts ...string) []element {
	return slices.DeleteFunc(slices.Clone(elements), func(each element) bool {
		text := each.text()
		return !slices.ContainsFunc(starts, func(start string) bool { return strings.EqualFold(text[:min(len(text), len(start))], start) })
	})
}
