package metadata

import (
	"cmp"
	"slices"
	"strings"
)

// A group is an EntitiesDescriptor, as its members need it. It holds only what it says
// itself, and the rest is found through parent: a copy for each group would let a small
// document fill the memory. The nil group is that of an entity which is the root.
type group struct {
	parent       *group
	name         string
	declarations string // of namespaces, as they stand in its start tag
	// extensions has its entity attributes and registration info as XML, in elements
	// that stand for its Extensions. The next two fields are the index's view of that.
	extensions    string
	attributeText string
	authority     string

	start, end  int64 // in the spool
	signatureAt int64 // 0 if it is unsigned or the root
}

// lineage returns the group and those around it, outermost first.
func (g *group) lineage() []*group {
	var all []*group
	for ; g != nil; g = g.parent {
		all = append(all, g)
	}
	slices.Reverse(all)
	return all
}

// Groups returns the Name of each EntitiesDescriptor around the entity that has one, outermost first.
func (e *Entry) Groups() (names []string) {
	for g := e.group; g != nil; g = g.parent {
		if g.name != "" {
			names = append(names, g.name)
		}
	}
	slices.Reverse(names)
	return names
}

// handedDown returns how many bytes the group and those around it can add to a member.
func (g *group) handedDown() (size int) {
	for ; g != nil; g = g.parent {
		size += len(g.declarations) + len(g.extensions)
	}
	return size
}

// openTags returns start tags that put the same namespaces in scope as the groups do.
func (g *group) openTags() (tags string, count int) {
	var text strings.Builder
	for _, each := range g.lineage() {
		if each.declarations != "" {
			text.WriteString("<group")
			text.WriteString(each.declarations)
			text.WriteString(">")
			count++
		}
	}
	return text.String(), count
}

// inherit adds to each entry's attributes those of its groups, and gives it their
// registration authority if it has none.
func inherit(entries []Entry) {
	type membership struct {
		group *group
		own   string
	}
	ofGroup := map[*group][]Attribute{}
	merged := map[membership][]Attribute{}
	for i := range entries {
		e := &entries[i]
		inherits := false
		for g := e.group; g != nil; g = g.parent {
			e.RegistrationAuthority = cmp.Or(e.RegistrationAuthority, g.authority)
			inherits = inherits || g.attributeText != ""
		}
		if !inherits {
			continue
		}
		key := membership{e.group, e.attributeText}
		if merged[key] == nil {
			lists := [][]Attribute{e.Attributes}
			for g := e.group; g != nil; g = g.parent {
				if ofGroup[g] == nil {
					ofGroup[g] = splitAttributes(g.attributeText)
				}
				lists = append(lists, ofGroup[g])
			}
			merged[key] = slices.Concat(lists...)
		}
		e.Attributes = merged[key]
	}
}
