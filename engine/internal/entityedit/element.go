package entityedit

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/script"
)

func declareElements() {
	t := elementType
	declareSearch(entityType, func(e *Entity) node { return node{e, e.root} })
	declareSearch(t, func(n node) node { return n })
	attr(t, "name", "string", "The local name, such as `Logo`.", func(n node) any { return n.Tag })
	attr(t, "namespace", "string", "The namespace's URI.", func(n node) any { return nameOf(n.Element).space })
	attr(t, "text", "string", "The element's own text, trimmed.", func(n node) any { return text(n.Element) })
	attr(t, "rawText", "string", "Its own text, with the white space round it.", func(n node) any { return rawText(n.Element) })
	attr(t, "attributes", "dict[string]", "The XML attributes, by the names that `get` takes.", func(n node) any {
		n.noteAttribute(name{})
		all := map[string]any{}
		for _, a := range n.Attr {
			if name := nameOfAttr(n.Element, a); name.space == "" {
				all[name.local] = a.Value
			} else if name.space != xmlnsNamespace {
				all[name.String()] = a.Value
			}
		}
		return all
	})
	attrParam := param("name", "string", "Such as `Location` or `xml:lang`.")
	reader(t, "get", "string|None", "An XML attribute's value.", func(n node, args script.Args) (any, error) {
		name, err := parseAttrName(args.String("name"))
		n.noteAttribute(name)
		if value, ok := lookup(n.Element, name); ok {
			return value, err
		}
		return nil, err
	}, attrParam)
	editNode(t, "set", "Sets an XML attribute.", func(n node, args script.Args) error {
		return n.setAttribute(args.String("name"), args["value"])
	}, attrParam, param("value", "string|int|bool|None", "None removes the attribute."))
	editNode(t, "setText", "Sets the text of an element that has no child elements.", func(n node, args script.Args) error {
		if len(n.ChildElements()) > 0 {
			return fmt.Errorf("%s has child elements, so it cannot have text", n.Tag)
		}
		n.Child = nil
		n.SetText(args.String("text"))
		return nil
	}, param("text", "string", "It stays text, whatever it holds."))
	reader(t, "add", t.Name, "Adds a child where the schema wants it, and returns the child. Of a container that may occur "+
		"only once, such as Extensions, it returns the one that is there. A transform whose result breaks the schema gets a warning.", addElement,
		param("name", "string", "Such as `ContactPerson` or `shibmd:Scope`."),
		option("text", "string", "The child's text."),
		option("attributes", "dict[string|int|bool]", "Its XML attributes."))
	reader(t, "addCopy", t.Name, "Adds a copy of an element and all in it where the schema wants it, and returns the copy.", addCopy,
		param("element", t.Name, "Any element of the entity but its root."))
	editNode(t, "remove", "Removes the element and all in it.", func(n node, _ script.Args) error {
		if n.Element == n.entity.root {
			return errors.New("the root cannot be removed; to drop the entity, return None from transform")
		}
		remove(n.Element)
		return nil
	})
}

func parseAttrName(text string) (name, error) {
	attribute, err := parseName(text, "")
	if err == nil && (attribute.local == "*" || attribute == name{local: "xmlns"} || attribute.space == xmlnsNamespace) {
		return name{}, fmt.Errorf("%q is not an attribute's name; namespaces are declared as needed", text)
	}
	return attribute, err
}

func (n node) setAttribute(written string, given any) error {
	attribute, err := parseAttrName(written)
	if err != nil {
		return err
	}
	n.noteAttribute(attribute)
	value := ""
	if given != nil {
		value = fmt.Sprint(given)
	}
	if err := n.entity.checkAttribute(n.Element, attribute, value); err != nil {
		return err
	}
	if given == nil {
		unset(n.Element, attribute)
		return nil
	}
	if attribute == xsiType { // its value is a name too, and needs the document's prefix
		kind, err := parseName(value, namespaces["md"])
		if err != nil || kind.space == "" {
			return errors.Join(errors.New("xsi:type wants a name in a namespace"), err)
		}
		value = prefixFor(n.Element, kind.space) + ":" + kind.local
	}
	n.entity.added += elementCost
	set(n.Element, attribute, value)
	return nil
}

func addElement(n node, args script.Args) (any, error) {
	if err := n.admit(args); err != nil {
		return nil, err
	}
	child, err := parseName(args.String("name"), namespaces["md"])
	if err != nil {
		return nil, err
	}
	if child.local == "*" || child.space == xmlnsNamespace || child.space == namespaces["xml"] ||
		slices.Contains(unaddable, child) {
		return nil, fmt.Errorf("%s cannot be added to an entity", child)
	}
	if depth(n.Element) >= maxDepth {
		return nil, fmt.Errorf("elements may be added at most %d deep", maxDepth)
	}
	siblings := len(n.Child)
	added := node{n.entity, n.entity.insert(n.Element, child)}
	attributes := args.Dict("attributes")
	for _, key := range slices.Sorted(maps.Keys(attributes)) {
		if err := added.setAttribute(key, attributes[key]); err != nil {
			if len(n.Child) > siblings { // a script may catch the error and go on
				n.RemoveChildAt(added.Index())
			}
			return nil, err
		}
	}
	if given(args, "text") {
		added.SetText(args.String("text"))
	}
	return added.handle(elementType), nil
}

func depth(element *etree.Element) (levels int) {
	for ; element != nil; element = element.Parent() {
		levels++
	}
	return levels
}
