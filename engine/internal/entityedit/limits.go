package entityedit

import (
	"errors"
	"fmt"
	"slices"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/internal/base/xsd"
)

var errEntityID = errors.New("an entity's entityID cannot be changed")

// A limit is a validUntil or cacheDuration as the entity came with it.
type limit struct {
	on          *etree.Element
	name, value string
}

var limitNames = []string{"validUntil", "cacheDuration"}

// expiring returns the elements that can have limits and signatures.
func (e *Entity) expiring() []*etree.Element {
	roles, _ := e.roles("")
	return slices.Concat([]*etree.Element{e.root}, roles, children(e.root, md("AffiliationDescriptor")))
}

func (e *Entity) recordLimits() {
	e.originals = e.expiring()
	for _, element := range e.originals {
		for _, name := range limitNames {
			if value := get(element, name); value != "" {
				e.limits = append(e.limits, limit{element, name, value})
			}
		}
	}
}

// limitsOn returns an element's own limits, and for one that a script added,
// those of its namesakes: removing a role and building it again gains nothing.
func (e *Entity) limitsOn(element *etree.Element) []limit {
	added := !slices.Contains(e.originals, element)
	return slices.DeleteFunc(slices.Clone(e.limits), func(l limit) bool {
		return l.on != element && (!added || l.on.Tag != element.Tag)
	})
}

// allows reports whether a value is no wider. What cannot be read is not.
func (l limit) allows(value string) bool {
	if value == l.value {
		return true
	}
	if l.name == "cacheDuration" {
		bound, boundErr := xsd.ParseDuration(l.value)
		given, err := xsd.ParseDuration(value)
		// Readers take zero for none, which would be wider.
		return boundErr == nil && err == nil && given > 0 && given <= bound
	}
	bound, boundErr := xsd.ParseDateTime(l.value)
	given, err := xsd.ParseDateTime(value)
	return boundErr == nil && err == nil && !given.IsZero() && !given.After(bound)
}

// checkAttribute tells the script's author at once of what Result would not let
// pass. A blank value stands for removal.
func (e *Entity) checkAttribute(element *etree.Element, attribute name, value string) error {
	if element == e.root && attribute == (name{local: "entityID"}) && value != e.id {
		return errEntityID
	}
	if attribute.space != "" || !slices.Contains(limitNames, attribute.local) || !slices.Contains(e.expiring(), element) {
		return nil
	}
	var err error
	if value != "" && attribute.local == "validUntil" {
		_, err = xsd.ParseDateTime(value)
	} else if value != "" {
		_, err = xsd.ParseDuration(value)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", attribute.local, err)
	}
	for _, l := range e.limitsOn(element) {
		if l.name == attribute.local && !l.allows(value) {
			return fmt.Errorf("the %s of %s can only be shortened; it was %s", l.name, element.Tag, l.value)
		}
	}
	return nil
}

func (e *Entity) enforceLimits() {
	for _, element := range e.expiring() {
		for _, l := range e.limitsOn(element) {
			if !l.allows(get(element, l.name)) {
				element.CreateAttr(l.name, l.value)
			}
		}
	}
}
