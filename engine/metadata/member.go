package metadata

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/samlark/samlark/engine/metadata/internal/c14n"
	"github.com/samlark/samlark/engine/metadata/internal/scan"
	"github.com/samlark/samlark/internal/schema"
)

// usualPrefixes are in every aggregate's PrefixList, so that most members need no pass to find theirs.
var usualPrefixes = map[string]bool{"xs": true, "xsd": true}

// A Member is an entity made ready for an [AggregateWriter]. Its form does not
// depend on the other members, so it can be made on any core, and be kept for the next edition.
type Member struct {
	// XML is in exclusive canonical form, as the aggregate's signature digests it. It
	// has no dates, and relies on the aggregate's root to declare the prefix md.
	XML []byte
	// Prefixes are those in its values that the aggregate's PrefixList must name, beside the usual ones.
	Prefixes []string
	// IDs are those within it, which no other member may have.
	IDs []string
	// Mended is the gravest fault that had to be mended, if its publisher should hear of it.
	Mended string
}

// NewMember checks an entity against the schema, and mends it as [Listable] does. It
// fails if clients would still refuse the aggregate. It replaces any ID that is among takenIDs.
func NewMember(entityXML []byte, takenIDs map[string]bool) (m Member, err error) {
	p := preparers.Get().(*preparer)
	defer p.release()
	var fault *Fault
	m.XML, fault, err = p.canonicalMember(entityXML, usualPrefixes, true)
	if err == nil && fault != nil {
		if fault.Grade != schema.Blameless {
			m.Mended = fault.Message
		}
		if entityXML, err = mendFaults(entityXML); err == nil {
			p.reset()
			m.XML, fault, err = p.canonicalMember(entityXML, usualPrefixes, true)
		}
	}
	switch {
	case err != nil:
		return Member{}, err
	case fault != nil:
		return Member{}, errors.New(fault.Message)
	case !p.renamed && len(p.ids) == 0 && p.unusualPrefixes() == nil:
		return m, nil
	}

	p.reset()
	maps.Copy(p.ids, takenIDs)
	if entityXML, err = p.append(nil, entityXML, func(t *scan.Token) { t.Remove("ID") }); err != nil {
		return Member{}, err
	}
	for id := range p.ids {
		if !takenIDs[id] {
			m.IDs = append(m.IDs, id)
		}
	}
	prefixes := maps.Clone(usualPrefixes)
	maps.Copy(prefixes, p.prefixes)
	p.reset()
	maps.Copy(p.prefixes, prefixes)
	m.XML, _, err = p.canonicalMember(entityXML, prefixes, false)
	m.Prefixes = p.unusualPrefixes()
	return m, err
}

var preparers = sync.Pool{New: func() any { return newPreparer() }}

// reset forgets all but the namespaces that have passed.
func (p *preparer) reset() {
	clear(p.prefixes)
	clear(p.ids)
	p.renamed = false
}

func (p *preparer) release() {
	const maxRemembered = 1000
	if p.reset(); len(p.portable) < maxRemembered {
		preparers.Put(p)
	}
}

func (p *preparer) unusualPrefixes() (names []string) {
	for name := range p.prefixes {
		if !usualPrefixes[name] {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// canonicalMember writes a member in one pass. On its first pass it also finds the gravest
// fault, and leaves in p the signs that the result will not do: IDs, prefixes or renamed namespaces.
func (p *preparer) canonicalMember(xml []byte, prefixes map[string]bool, firstPass bool) (_ []byte, gravest *Fault, _ error) {
	w := pruner{unsigned: true, unpublished: true}
	w.Writer = c14n.Within(c14n.Method{Exclusive: true, Prefixes: prefixes}, &scan.Binding{Prefix: "md", URI: nsMetadata})
	w.Out, p.prefixLimit = newChunk(), len(p.prefixes)+maxPrefixes
	defer releaseChunk(w.Out)
	scanner := scan.New(bytes.NewReader(xml))
	defer scanner.Release()
	v := newValidator(scanner, keepGravest(&gravest))
	for {
		t, err := scanner.Next()
		if t == nil {
			return bytes.Clone(w.Out), gravest, asSyntaxError(err, "", nil)
		}
		if t.Kind == scan.Start && t.Depth == 1 {
			t.Remove("ID")
			t.Remove("validUntil")
			t.Remove("cacheDuration")
		}
		if firstPass {
			v.visit(t)
		}
		if !w.admits(t) {
			continue
		}
		if t.Kind == scan.Start {
			if err := fitsAnAggregate(t); err != nil {
				return nil, nil, err
			}
			if isRootOrRole(t) {
				t.Remove("ID")
			}
			if firstPass {
				p.separateIDs(t)
				p.mendNamespaces(t.Scope[len(t.Scope)-t.Declared:])
			}
			// The exclusive form may move an xmlns="" to where notePrefixes does not expect one.
			if t.NS.URI == "" {
				p.prefixes[""] = true
			}
		}
		if firstPass {
			p.notePrefixes(t)
		}
		w.write(t)
	}
}

// fitsAnAggregate refuses what keeps the parsers' limits alone, and might not as a member, where declarations move and the root adds one.
func fitsAnAggregate(t *scan.Token) error {
	if len(t.Scope) >= maxBindings || len(t.Attrs)+len(t.Scope) >= scan.MaxAttributes {
		return fmt.Errorf("<%s> has too many attributes and namespaces", t.Name)
	}
	return nil
}
