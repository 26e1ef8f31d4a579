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
	// OnMistake, if set, is told of a mistaken path, which then finds nothing and does not fail.
	OnMistake func(error)

	original     []byte
	draft        *metadata.Draft
	root         *etree.Element
	id           string
	originals    []*etree.Element // what could expire before any edit
	limits       []limit
	touched      bool
	weightBefore int
	sawStamp     bool
	// freehand is set after an edit that may have broken the schema.
	freehand bool
	added    int // roughly, in bytes

	// shelf and read are set for an entity whose root comes and goes.
	shelf *Shelf
	read  func() ([]byte, error)
}

// Open reads a standalone EntityDescriptor. It keeps entityXML, and never changes it.
func Open(entityXML []byte) (*Entity, error) {
	e := &Entity{original: entityXML}
	if err := e.load(entityXML); err != nil {
		return nil, err
	}
	e.id = get(e.root, "entityID")
	return e, nil
}

func (e *Entity) load(xml []byte) error {
	draft, err := metadata.OpenDraft(xml)
	if err != nil {
		return err
	}
	if nameOf(draft.Root) != md("EntityDescriptor") {
		return fmt.Errorf("got %s, want an EntityDescriptor", nameOf(draft.Root))
	}
	e.draft, e.root = draft, draft.Root
	return nil
}

// Close is optional, and lets the next entity have the tree's memory. No script may be using the entity.
func (e *Entity) Close() {
	if e.draft != nil {
		e.draft.Release()
	}
	e.draft, e.root, e.originals, e.limits = nil, nil, nil, nil
}

// touch comes before every edit.
func (e *Entity) touch() {
	if !e.touched {
		e.touched, e.weightBefore = true, weight(e.root)
		e.recordLimits()
	}
}

// Handle returns the entity as scripts see it.
func (e *Entity) Handle() script.Handle { return script.Handle{Type: entityType, Value: e} }

// Result returns the entity as edited, without its signatures. If the edits
// came to nothing it returns the original, which keeps them. The caller must
// pass an edited one through [metadata.DigestOfEdited], which holds it to the parser's limits.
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
	return e.write(e.root), true, nil
}

// Freehand reports whether the script made an edit that may have broken the schema.
func (e *Entity) Freehand() bool { return e.freehand }

// NewFaults returns where the result breaks the schema, and the original did not.
func (e *Entity) NewFaults(result []byte) (messages []string) {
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
	if weight(e.root) != e.weightBefore {
		return false, nil
	}
	original, err := metadata.OpenDraft(e.original)
	if err != nil {
		return false, err
	}
	defer original.Release()
	return bytes.Equal(e.write(original.Root), e.write(e.root)), nil
}

func (e *Entity) write(root *etree.Element) []byte {
	return metadata.AppendTree(make([]byte, 0, len(e.original)+min(e.added, len(e.original))), root)
}

// weight is equal for trees that are written alike, and seldom for others.
func weight(element *etree.Element) int {
	total := len(element.Tag)
	for i := range element.Attr {
		total += len(element.Attr[i].Key) + len(element.Attr[i].Value)
	}
	for _, token := range element.Child {
		switch child := token.(type) {
		case *etree.Element:
			total += weight(child)
		case *etree.CharData:
			total += len(child.Data)
		}
	}
	return total
}

// prune removes the containers that the schema does not allow to be empty.
func prune(element *etree.Element) {
	var empty []*etree.Element
	for _, token := range element.Child {
		if child, ok := token.(*etree.Element); ok {
			if prune(child); isEmptyContainer(child) {
				empty = append(empty, child)
			}
		}
	}
	remove(empty...)
}

func isEmptyContainer(element *etree.Element) bool {
	switch {
	case is(element, md("Extensions")), is(element, mdattr("EntityAttributes")):
		return !slices.ContainsFunc(element.Child, func(token etree.Token) bool {
			_, isElement := token.(*etree.Element)
			return isElement
		})
	case is(element, md("AttributeConsumingService")):
		return children(element, md("RequestedAttribute")) == nil
	}
	return false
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
