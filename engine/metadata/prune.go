package metadata

import (
	"github.com/samlark/samlark/engine/metadata/internal/c14n"
	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

// A pruner writes a document's root, less the entities and groups that are hidden in it.
// No one has vouched for those, yet a client that searches by entityID would find them.
type pruner struct {
	c14n.Writer
	// unsigned leaves out the signatures of the root and of its roles too.
	unsigned bool
	// unpublished leaves out the root's PublicationInfo, which only the root of a whole document may have.
	unpublished bool

	sawSignature, pruned bool

	open     []prunedElement
	dropping int // the depth of the element being passed over
}

type prunedElement struct {
	start                         int // in Out
	isGroup, isRole, isExtensions bool
	keptChild, lostChild          bool
}

// admits reports whether a token is to be written. The caller may edit it first.
func (p *pruner) admits(t *scan.Token) bool {
	if p.dropping != 0 {
		if t.Kind == scan.End && t.Depth == p.dropping {
			p.dropping = 0
		}
		return false
	}
	if t.Kind != scan.Start || t.Depth == 1 {
		return t.Depth > 0
	}
	parent := &p.open[len(p.open)-1]
	signature := (t.Depth == 2 || t.Depth == 3 && parent.isRole) && t.Is(nsSignature, "Signature")
	p.sawSignature = p.sawSignature || signature
	// Some clients go by local names alone.
	hidden := !parent.isGroup && (string(t.Local) == "EntityDescriptor" || string(t.Local) == "EntitiesDescriptor")
	publication := p.unpublished && t.Depth == 3 && parent.isExtensions && t.Is(nsRPI, "PublicationInfo")
	if hidden || publication || signature && p.unsigned {
		p.dropping, p.pruned, parent.lostChild = t.Depth, true, true
		return false
	}
	parent.keptChild = true
	return true
}

func (p *pruner) write(t *scan.Token) {
	if t.Kind == scan.Start {
		p.open = append(p.open, prunedElement{
			start: len(p.Out), isGroup: t.Is(nsMetadata, "EntitiesDescriptor"), isExtensions: t.Is(nsMetadata, "Extensions"),
			isRole: t.Depth == 2 && roleOf(t.NS.URI, t.Local) != 0,
		})
	}
	p.Write(t)
	if t.Kind == scan.End {
		closed := p.open[len(p.open)-1]
		p.open = p.open[:len(p.open)-1]
		// The schema allows no empty Extensions.
		if closed.isExtensions && closed.lostChild && !closed.keptChild && t.Depth > 1 {
			p.Out = p.Out[:closed.start]
		}
	}
}

func isRootOrRole(t *scan.Token) bool {
	return t.Depth == 1 || t.Depth == 2 && roleOf(t.NS.URI, t.Local) != 0
}
