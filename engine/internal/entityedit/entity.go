// Package entityedit is the entity that a script's transform reads and edits.
//
// Scripts give only names and text, never markup. New elements go where the
// schema wants them, and no edit changes who the entity is or how long it lasts.
package entityedit

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
)

// An Entity is one EntityDescriptor under edit. Only one goroutine may use it at a time.
type Entity struct {
	// Groups has the names of the groups around it in its document, outermost first.
	Groups []string
	// ReadOnly makes every edit fail.
	ReadOnly bool

	original  []byte
	root      *etree.Element
	id        string
	originals []*etree.Element // what could expire before any edit
	limits    []limit
	touched   bool
	sawStamp  bool
	// freehand is set after an edit that may have broken the schema.
	freehand bool
	added    int // roughly, in bytes

	// shelf and read are set for an entity whose root comes and goes.
	shelf *Shelf
	read  func() ([]byte, error)
}

// Open reads a standalone EntityDescriptor. It keeps entityXML, and never changes it.
func Open(entityXML []byte) (*Entity, error) {
	root, err := readEntity(entityXML)
	if err != nil {
		return nil, err
	}
	e := &Entity{original: entityXML, root: root, id: get(root, "entityID")}
	e.recordLimits()
	return e, nil
}

func readEntity(xml []byte) (*etree.Element, error) {
	root, err := metadata.ReadTree(xml)
	if err == nil && nameOf(root) != md("EntityDescriptor") {
		return nil, fmt.Errorf("got %s, want an EntityDescriptor", nameOf(root))
	}
	return root, err
}

// Handle returns the entity as scripts see it.
func (e *Entity) Handle() script.Handle { return script.Handle{Type: entityType, Value: e} }

// Result returns the entity as edited, without its signatures. If the edits
// came to nothing it returns the original, which keeps them.
func (e *Entity) Result() (xml []byte, edited bool, err error) {
	if !e.touched {
		return e.original, false, nil
	}
	if get(e.root, "entityID") != e.id {
		return nil, false, errEntityID
	}
	e.enforceLimits()
	if same, err := e.unchanged(); err != nil {
		return nil, false, err
	} else if same {
		return e.original, false, nil
	}
	for _, signed := range e.expiring() {
		for _, signature := range children(signed, ds("Signature")) {
			remove(signature)
		}
	}
	prune(e.root)
	xml, err = metadata.WriteTree(e.root)
	return xml, err == nil, err
}

// NewFaults returns where the result breaks the schema, and the original did not.
func (e *Entity) NewFaults(result []byte) (messages []string) {
	if !e.freehand {
		return nil
	}
	faults, _ := metadata.Validate(result)
	if faults = slices.DeleteFunc(faults, func(fault metadata.Fault) bool { return !fault.Grade.BreaksSchema() }); len(faults) == 0 {
		return nil
	}
	before, _ := metadata.Validate(e.original)
	excused := map[string]int{}
	for _, fault := range before {
		excused[fault.Message]++
	}
	for _, fault := range faults {
		if excused[fault.Message]--; excused[fault.Message] < 0 {
			messages = append(messages, fault.Message)
		}
	}
	return messages
}

func (e *Entity) unchanged() (bool, error) {
	original, err := metadata.ReadTree(e.original)
	if err != nil {
		return false, err
	}
	before, err := metadata.WriteTree(original)
	if err != nil {
		return false, err
	}
	after, err := metadata.WriteTree(e.root)
	return bytes.Equal(before, after), err
}

// prune removes the containers that the schema does not allow to be empty.
func prune(element *etree.Element) {
	for _, child := range element.ChildElements() {
		prune(child)
		switch nameOf(child) {
		case md("Extensions"), mdattr("EntityAttributes"):
			if len(child.ChildElements()) == 0 {
				remove(child)
			}
		case md("AttributeConsumingService"):
			if children(child, md("RequestedAttribute")) == nil {
				remove(child)
			}
		}
	}
}

// roles returns the roles of a name such as SPSSODescriptor, or with "" all.
func (e *Entity) roles(name string) ([]*etree.Element, error) {
	if name != "" && !slices.Contains(roleNames, name) {
		return nil, unknown("role", name, roleNames)
	}
	return slices.DeleteFunc(e.root.ChildElements(), func(child *etree.Element) bool {
		return !isRole(child) || name != "" && child.Tag != name
	}), nil
}

// target returns the role that an addition is for: the one named, else the
// SP's, else the first. Only roles that fit, if given, are considered.
func (e *Entity) target(name, what string, fits func(role string) bool) (*etree.Element, error) {
	roles, err := e.roles(name)
	if err != nil {
		return nil, err
	}
	roles = slices.DeleteFunc(roles, func(role *etree.Element) bool { return fits != nil && !fits(role.Tag) })
	if len(roles) == 0 && name != "" {
		return nil, fmt.Errorf("%s has no %s that can take %s", e.id, name, what)
	} else if len(roles) == 0 {
		return nil, fmt.Errorf("%s has no role that can take %s", e.id, what)
	}
	return roles[max(0, slices.IndexFunc(roles, func(role *etree.Element) bool { return role.Tag == roleSP }))], nil
}

// A node is an element as a script holds it.
type node struct {
	entity *Entity
	*etree.Element
}

func (e *Entity) handles(t *script.Type, elements []*etree.Element) []any {
	handles := make([]any, len(elements))
	for i, element := range elements {
		handles[i] = node{e, element}.handle(t)
	}
	return handles
}

// attached refuses an element that is no longer part of the entity.
func (n node) attached() error {
	top := n.Element
	for top.Parent() != nil {
		top = top.Parent()
	}
	if top != n.entity.root {
		return errors.New("this element has been removed from the entity")
	}
	return nil
}

// role returns the name of the role that the element is in, or "".
func (n node) role() string {
	for element := n.Element; element != nil; element = element.Parent() {
		if element.Parent() == n.entity.root {
			return element.Tag
		}
	}
	return ""
}
