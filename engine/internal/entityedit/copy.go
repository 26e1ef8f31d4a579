package entityedit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/script"
)

// unaddable are the elements that no script may put into an entity.
var unaddable = []name{md("EntityDescriptor"), md("EntitiesDescriptor"), ds("Signature")}

func addCopy(n node, args script.Args) (any, error) {
	if err := n.admit(nil); err != nil {
		return nil, err
	}
	model, err := opened[node](args["element"].(script.Handle).Value)
	if err != nil {
		return nil, err
	}
	if model.attached() != nil {
		return nil, fmt.Errorf("%s has been removed from the entity: copy it before you remove it", model.Tag)
	}
	kind := nameOf(model.Element)
	if slices.Contains(unaddable, kind) {
		return nil, fmt.Errorf("%s cannot be added to an entity", kind)
	}
	if slices.Contains(single, kind) && children(n.Element, kind) != nil {
		return nil, fmt.Errorf("%s has its one %s already: copy the children into that", n.Tag, kind)
	}
	copied, err := n.entity.insertCopy(n.Element, model.Element)
	if err != nil {
		return nil, err
	}
	return node{n.entity, copied}.handle(elementType), nil
}

// insertCopy adds a copy in schema order, in which every prefix keeps its meaning: values such as xsi:type's have them too.
func (e *Entity) insertCopy(parent, model *etree.Element) (*etree.Element, error) {
	cost, height := measure(model)
	if depth(parent)+height > maxDepth {
		return nil, fmt.Errorf("elements may be added at most %d deep", maxDepth)
	}
	e.added += cost
	if err := e.admitValue(nil); err != nil {
		return nil, err
	}
	copied := model.Copy()
	keepMeaning := func(prefix string) {
		declaration := strings.TrimSuffix("xmlns:"+prefix, ":")
		declares := func(a etree.Attr) bool { return a.FullKey() == declaration }
		if meant := resolve(model, prefix); meant != resolve(parent, prefix) && !slices.ContainsFunc(copied.Attr, declares) {
			e.added += len(declaration) + len(meant)
			copied.CreateAttr(declaration, meant)
		}
	}
	keepMeaning("")
	for scope := model.Parent(); scope != nil; scope = scope.Parent() {
		for _, attr := range scope.Attr {
			if prefix, ok := declared(attr); ok {
				keepMeaning(prefix)
			}
		}
	}
	parent.InsertChildAt(position(parent, nameOf(model)), copied)
	return copied, nil
}

func measure(element *etree.Element) (cost, height int) {
	cost = elementCost
	for _, attr := range element.Attr {
		cost += len(attr.Key) + len(attr.Value)
	}
	for _, token := range element.Child {
		switch child := token.(type) {
		case *etree.Element:
			more, below := measure(child)
			cost, height = cost+more, max(height, below)
		case *etree.CharData:
			cost += len(child.Data)
		case *etree.ProcInst:
			cost += elementCost + len(child.Inst)
		}
	}
	return cost, height + 1
}

// outline is equal for elements that say the same, whatever their prefixes and layout.
func outline(element *etree.Element) string {
	var parts []string
	for _, attr := range element.Attr {
		if _, declares := declared(attr); !declares {
			parts = append(parts, attr.Key+"="+attr.Value)
		}
	}
	slices.Sort(parts)
	for _, child := range element.ChildElements() {
		parts = append(parts, outline(child))
	}
	return fmt.Sprintf("%s(%s;%s)", nameOf(element), strings.Join(parts, ","), text(element))
}
