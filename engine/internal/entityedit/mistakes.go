package entityedit

import (
	"fmt"
	"maps"
	"slices"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/internal/xpath"
	"github.com/samlark/samlark/internal/base/suggest"
	"github.com/samlark/samlark/internal/schema"
)

// judge says why a path's step cannot match in valid metadata, or returns "". It is sure that
// this is a mistake if it can tell what was meant. A name with its namespace in full is never judged.
func judge(test xpath.Test, fromRoot bool) (doubt string, sure bool) {
	if test.Braced || test.Local == "" {
		return "", false
	}
	if test.Attribute {
		return judgeAttribute(test)
	}
	wanted, known := name{test.Space, test.Local}, schema.Elements(test.Space)
	switch _, exists := slices.BinarySearch(known, test.Local); {
	case known != nil && !exists:
		doubt = fmt.Sprintf("the schema has no element %s", wanted)
		if test.Compared {
			return doubt + ": put text in quotes", true
		}
		if meant := meantElement(wanted); meant != "" {
			return fmt.Sprintf("%s (did you mean %s?)%s", doubt, meant, inFull(wanted)), true
		}
		return doubt + inFull(wanted), false
	case test.First && fromRoot && wanted == md("EntityDescriptor"):
		return "a path counts from the EntityDescriptor, so leave that step out", true
	case test.First && fromRoot && !schema.MayHold(namespaces["md"], "EntityDescriptor", test.Space, test.Local):
		return fmt.Sprintf("%s is never a child of the EntityDescriptor: name the steps between, or write //%[1]s", wanted), true
	case !schema.MayHold(test.Parent.Space, test.Parent.Local, test.Space, test.Local):
		return fmt.Sprintf("%s is never a child of %s%s", wanted, name{test.Parent.Space, test.Parent.Local}, inFull(wanted)), false
	}
	return "", false
}

func inFull(n name) string { return fmt.Sprintf("; if it is meant, write {%s}%s", n.space, n.local) }

func meantElement(wanted name) string {
	for _, prefix := range slices.Sorted(maps.Keys(namespaces)) {
		if slices.Contains(schema.Elements(namespaces[prefix]), wanted.local) {
			return prefix + ":" + wanted.local
		}
	}
	if local := suggest.Closest(wanted.local, schema.Elements(wanted.space)); local != "" {
		return name{wanted.space, local}.String()
	}
	return ""
}

// minJudged spares the short attributes of extensions, which are all a slip or two from some other.
const minJudged = 4

func judgeAttribute(test xpath.Test) (doubt string, sure bool) {
	if _, exists := slices.BinarySearch(schema.Attributes(), test.Local); exists || test.Space != "" || len(test.Local) < minJudged {
		return "", false
	}
	meant := suggest.Closest(test.Local, schema.Attributes())
	if test.Local == "lang" {
		meant = "xml:lang"
	}
	if meant == "" {
		return "", false
	}
	return fmt.Sprintf("the schema has no attribute %s (did you mean %s?)%s", test.Local, meant, inFull(name{local: test.Local})), true
}

// has reports whether the entity holds what a step looks for, though the schema does not allow it.
func (e *Entity) has(test xpath.Test) bool {
	wanted := name{test.Space, test.Local}
	if test.First && slices.Contains(schema.Elements(test.Space), test.Local) {
		return children(e.root, wanted) != nil
	}
	return anyElement(e.root, func(element *etree.Element) bool {
		if test.Attribute {
			return attrIndex(element, wanted) >= 0
		}
		return element.Tag == test.Local && nameOf(element) == wanted && (test.Parent.Local == "" || element.Parent() != nil && element.Parent().Tag == test.Parent.Local)
	})
}

// anyElement tests an element and all below it.
func anyElement(element *etree.Element, test func(*etree.Element) bool) bool {
	return test(element) || slices.ContainsFunc(element.Child, func(token etree.Token) bool {
		child, ok := token.(*etree.Element)
		return ok && anyElement(child, test)
	})
}
