package schema

import (
	"maps"
	"slices"
	"sync"
)

// Elements returns the local names of a namespace's elements, in order, or nil
// if the tables do not have them all. The caller must not change the result.
func Elements(namespace string) []string { return elementNames()[namespace] }

var elementNames = sync.OnceValue(func() map[string][]string {
	names := map[string][]string{}
	for prefix, namespace := range namespaces {
		if !slices.Contains([]string{"xs", "xenc", "xenc11", "ds11"}, prefix) {
			names[namespace] = slices.Sorted(maps.Keys(tables().vocabularies[namespace].elements))
		}
	}
	return names
})

// Attributes returns the names of all elements' attributes, in order. The caller must not change the result.
var Attributes = sync.OnceValue(func() (names []string) {
	for _, v := range tables().vocabularies {
		for _, k := range v.kinds {
			for _, a := range k.attributes {
				names = append(names, a.name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
})

// MayHold reports whether an element may have a child. One that the tables do not have, or whose type an instance chooses, may have any.
func MayHold(namespace, local, childNamespace, childLocal string) bool {
	parent := tables().element(namespace, []byte(local))
	return parent == nil || parent.kind.abstract || parent.kind.place(tables().element(childNamespace, []byte(childLocal)), childNamespace) >= 0
}
