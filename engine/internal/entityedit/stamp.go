package entityedit

import (
	"slices"

	"github.com/samlark/samlark/engine/internal/xpath"
)

// An entity's stamp is the attributes of its root that change with each edition
// of a feed, though the entity does not.
var stampNames = []string{"ID", "validUntil", "cacheDuration"}

// SawStamp reports whether the script may have read or changed the root's ID,
// validUntil or cacheDuration. If not, its edits hold for any values of them.
func (e *Entity) SawStamp() bool { return e.sawStamp }

// noteAttribute comes before a script reads or sets an attribute. A blank name stands for all.
func (n node) noteAttribute(attribute name) {
	if n.Element == n.entity.root && attribute.space == "" && (attribute.local == "" || slices.Contains(stampNames, attribute.local)) {
		n.entity.sawStamp = true
	}
}

// noteTest comes before a search, which may read any attribute that it names.
func (e *Entity) noteTest(test xpath.Test) {
	if test.Attribute && test.Space == "" && (test.Local == "" || slices.Contains(stampNames, test.Local)) {
		e.sawStamp = true
	}
}
