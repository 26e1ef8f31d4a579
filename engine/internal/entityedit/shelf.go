package entityedit

import (
	"slices"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/script"
)

// maxOpen bounds the trees that a shelf holds.
const maxOpen = 8

// A Shelf lets a script hold every entity of a feed while only a few are in
// memory. Its zero value is empty. Only one goroutine may use it at a time.
type Shelf struct {
	// open has the most recently used last.
	open []*Entity
}

// Entity returns one that cannot be edited, and is read whenever a script looks into it.
func (s *Shelf) Entity(entityID string, groups []string, read func() ([]byte, error)) *Entity {
	return &Entity{id: entityID, Groups: groups, ReadOnly: true, shelf: s, read: read}
}

// open makes sure that the entity has its tree.
func (e *Entity) open() error {
	s := e.shelf
	if s == nil {
		return nil
	}
	if e.root == nil {
		xml, err := e.read()
		if err != nil {
			return err
		}
		if err := e.load(xml); err != nil {
			return err
		}
	}
	if s.open = append(slices.DeleteFunc(s.open, func(other *Entity) bool { return other == e }), e); len(s.open) > maxOpen {
		s.open[0].Close()
		s.open = slices.Delete(s.open, 0, 1)
	}
	return nil
}

// A bookmark finds an element of a shelved entity again, and keeps no tree in memory.
type bookmark struct {
	entity *Entity
	// indexes lead from the element up to the root.
	indexes []int
}

func (n node) handle(t *script.Type) script.Handle {
	if n.entity.shelf == nil {
		return script.Handle{Type: t, Value: n}
	}
	mark := bookmark{entity: n.entity}
	for element := n.Element; element.Parent() != nil; element = element.Parent() {
		mark.indexes = append(mark.indexes, element.Index())
	}
	return script.Handle{Type: t, Value: mark}
}

// opened returns what a handle stands for, ready to be read.
func opened[T any](value any) (self T, err error) {
	switch held := value.(type) {
	case *Entity:
		err = held.open()
	case bookmark:
		if err = held.entity.open(); err != nil {
			return self, err
		}
		element := held.entity.root
		for _, index := range slices.Backward(held.indexes) {
			element = element.Child[index].(*etree.Element)
		}
		value = node{held.entity, element}
	}
	return value.(T), err
}
