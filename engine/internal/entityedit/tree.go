package entityedit

import (
	"slices"
	"strings"

	"github.com/beevik/etree"
)

// children follows names down from a parent, and returns all that it finds.
func children(parent *etree.Element, path ...name) []*etree.Element {
	return childrenOfAll([]*etree.Element{parent}, path...)
}

func childrenOfAll(parents []*etree.Element, path ...name) []*etree.Element {
	for _, step := range path {
		var found []*etree.Element
		for _, parent := range parents {
			for _, token := range parent.Child {
				if child, ok := token.(*etree.Element); ok && is(child, step) {
					found = append(found, child)
				}
			}
		}
		parents = found
	}
	return parents
}

// is compares the local name first, which costs less.
func is(element *etree.Element, n name) bool { return element.Tag == n.local && nameOf(element) == n }

func attrIndex(element *etree.Element, attribute name) int {
	return slices.IndexFunc(element.Attr, func(a etree.Attr) bool { return a.Key == attribute.local && nameOfAttr(element, a) == attribute })
}

func lookup(element *etree.Element, attribute name) (value string, ok bool) {
	if i := attrIndex(element, attribute); i >= 0 {
		return element.Attr[i].Value, true
	}
	return "", false
}

// get returns an attribute in no namespace, or "".
func get(element *etree.Element, attribute string) string {
	value, _ := lookup(element, name{local: attribute})
	return value
}

// isTrue reads an xs:boolean attribute.
func isTrue(element *etree.Element, attribute string) bool {
	value := strings.TrimSpace(get(element, attribute))
	return value == "true" || value == "1"
}

func trim(text string) string { return strings.Trim(text, " \t\r\n") }

// text returns an element's own text, trimmed.
func text(element *etree.Element) string { return trim(rawText(element)) }

func rawText(element *etree.Element) string {
	var all strings.Builder
	for _, token := range element.Child {
		if data, ok := token.(*etree.CharData); ok {
			all.WriteString(data.Data)
		}
	}
	return all.String()
}

// distinct returns a value of each element, without repeats.
func distinct(elements []*etree.Element, value func(*etree.Element) string) []string {
	values, seen := []string{}, map[string]bool{}
	for _, element := range elements {
		if v := value(element); !seen[v] {
			values, seen[v] = append(values, v), true
		}
	}
	return values
}

func withoutRepeats(texts []string) []string {
	seen := map[string]bool{}
	return slices.DeleteFunc(texts, func(text string) (repeated bool) {
		repeated, seen[text] = seen[text], true
		return repeated
	})
}

// insert adds an empty child in schema order, or returns the one there can be.
func (e *Entity) insert(parent *etree.Element, child name) *etree.Element {
	if slices.Contains(single, child) {
		if present := children(parent, child); present != nil {
			return present[0]
		}
	}
	e.added += elementCost
	element := etree.NewElement(child.local)
	parent.InsertChildAt(position(parent, child), element)
	if child.space == "" {
		element.CreateAttr("xmlns", "")
	} else if resolve(parent, "") != child.space {
		element.Space = prefixFor(element, child.space)
	}
	return element
}

// add inserts each of the names in the one before, and returns the last.
func (e *Entity) add(parent *etree.Element, path ...name) *etree.Element {
	for _, child := range path {
		parent = e.insert(parent, child)
	}
	return parent
}

func set(element *etree.Element, attribute name, value string) {
	if i := attrIndex(element, attribute); i >= 0 {
		element.Attr[i].Value = value
	} else if attribute.space == "" {
		element.CreateAttr(attribute.local, value)
	} else {
		element.CreateAttr(prefixFor(element, attribute.space)+":"+attribute.local, value)
	}
}

func unset(element *etree.Element, attribute name) {
	if i := attrIndex(element, attribute); i >= 0 {
		element.Attr = slices.Delete(element.Attr, i, i+1)
	}
}

// put sets an attribute in no namespace, or for "" removes it.
func put(element *etree.Element, attribute, value string) {
	if value == "" {
		unset(element, name{local: attribute})
	} else {
		set(element, name{local: attribute}, value)
	}
}

// remove takes elements out, each with its indentation.
func remove(elements ...*etree.Element) {
	for _, element := range elements {
		parent, i := element.Parent(), element.Index()
		if parent == nil {
			continue
		}
		parent.RemoveChildAt(i)
		if i > 0 {
			if data, ok := parent.Child[i-1].(*etree.CharData); ok && strings.TrimSpace(data.Data) == "" {
				parent.RemoveChildAt(i - 1)
			}
		}
	}
}

// keep returns the elements that pass a test, in the same slice.
func keep(elements []*etree.Element, test func(*etree.Element) bool) []*etree.Element {
	return slices.DeleteFunc(elements, func(element *etree.Element) bool { return !test(element) })
}
