package metadata

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/samlark/samlark/engine/metadata/internal/c14n"
	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

// Each member is served with what its groups hand down, so a listing holds that once for each.
// A member may take inheritanceFactor times its own size. For more it draws on a reserve
// that the whole document shares.
const (
	inheritanceFactor  = 16
	inheritanceReserve = 1 << 20
)

// maxGroupName bounds what a script is given with each member. A longer name counts as none.
const maxGroupName = 4 << 10

// An openGroup is a group whose end tag is still to come.
type openGroup struct {
	*group
	expiry // the least of its own and those around it
	fault  string

	attributesSoFar, extensionsSoFar []byte
}

// group returns the innermost open group. Outside the root there is an empty one.
func (x *indexer) group() *openGroup { return &x.groups[len(x.groups)-1] }

func (x *indexer) startGroup(t *scan.Token) {
	x.descriptors++
	outer := x.group()
	own, fault := x.readExpiry(t)
	opened := openGroup{
		group:  &group{parent: outer.group, declarations: string(appendDeclarations(nil, t)), start: x.stored.offset()},
		expiry: outer.expiry, fault: cmp.Or(fault, outer.fault),
	}
	if sooner(own.validUntil, outer.validUntil) {
		opened.validUntil = own.validUntil
	}
	if shorter(own.cacheDuration, outer.cacheDuration) {
		opened.cacheDuration = own.cacheDuration
	}
	if name, _ := t.Attr("Name"); len(name) <= maxGroupName {
		opened.name = string(name)
	}
	x.groups = append(x.groups, opened)
	x.size += recordCost + len(opened.declarations) + len(opened.name)
}

func appendDeclarations(out []byte, t *scan.Token) []byte {
	for _, binding := range t.Scope[len(t.Scope)-t.Declared:] {
		out = c14n.AppendBinding(out, binding)
	}
	return out
}

func (x *indexer) endGroup() {
	g := x.group()
	g.end, g.attributeText, g.extensions = x.stored.offset(), string(g.attributesSoFar), string(g.extensionsSoFar)
	x.groups = x.groups[:len(x.groups)-1]
}

func (x *indexer) startGroupExtensions(t *scan.Token) {
	x.holder = append(appendDeclarations(append(x.holder[:0], "<"+holderTag...), t), '>')
}

// endGroupExtension keeps the XML of the extension that has just ended, for the group's members.
func (x *indexer) endGroupExtension() {
	g, xml := x.group(), x.stored.endCopy()
	g.extensionsSoFar = append(append(g.extensionsSoFar, x.holder...), xml...)
	x.size += len(x.holder) + len(xml)
	x.holder = x.holder[:0]
}

func (x *indexer) endGroupExtensions() {
	if g := x.group(); len(x.holder) == 0 {
		g.extensionsSoFar = append(g.extensionsSoFar, "</"+holderTag+">"...)
	}
}

// limitInheritance skips the members whose groups hand down too much.
func (x *indexer) limitInheritance() {
	reason := fmt.Sprintf("its groups hand down namespaces, attributes and registration info of over %d times its own size", inheritanceFactor)
	reserve, before := inheritanceReserve, len(x.doc.Entries)
	var last *group
	size := 0
	x.doc.Entries = slices.DeleteFunc(x.doc.Entries, func(e Entry) bool {
		if e.group != last {
			last, size = e.group, e.group.handedDown()
		}
		excess := max(size-inheritanceFactor*int(e.length), 0)
		if excess > reserve {
			x.skip(e.ID, reason)
			return true
		}
		reserve -= excess
		return false
	})
	if len(x.doc.Entries) < before {
		x.doc.indexByID()
	}
}
