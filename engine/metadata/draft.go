package metadata

import (
	"bytes"
	"fmt"
	"strings"
	"sync"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/metadata/internal/c14n"
	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

// maxPooledDraft is the size of XML past which a draft's memory is not worth keeping.
const maxPooledDraft = 256 << 10

// A Draft is the tree that [ReadTree] would give, for those who read thousands one after another: its
// memory serves the next. Its attributes do not know their element, so their NamespaceURI must not be called.
type Draft struct {
	Root *etree.Element

	size       int
	elements   slab[etree.Element]
	texts      slab[etree.CharData]
	attributes slab[etree.Attr]
	tokens     slab[etree.Token]
	// letters has all names and values. It is never used again, so they may outlast the draft.
	letters strings.Builder
	// pending has each open element, followed by its children so far. open says where each of those lists starts.
	pending []etree.Token
	open    []int
	text    []byte
}

// A slab hands out slices of one array, and takes a larger array when that is used up.
type slab[T any] struct{ items []T }

func (s *slab[T]) take(count int) []T {
	if len(s.items)+count > cap(s.items) {
		s.items = make([]T, 0, max(count, 2*cap(s.items), 64))
	}
	start := len(s.items)
	s.items = s.items[:start+count]
	return s.items[start : start+count : start+count]
}

func (s *slab[T]) reset() {
	clear(s.items)
	s.items = s.items[:0]
}

var drafts = sync.Pool{New: func() any { return new(Draft) }}

// OpenDraft reads a small document.
func OpenDraft(xml []byte) (*Draft, error) {
	d := drafts.Get().(*Draft)
	d.size = len(xml)
	d.letters.Grow(len(xml))
	if err := scan.Each(bytes.NewReader(xml), d.take); err != nil {
		return nil, asSyntaxError(err, "", nil)
	}
	return d, nil
}

// Release is optional. No part of the tree but its strings may be used afterwards.
func (d *Draft) Release() {
	if d.size > maxPooledDraft {
		return
	}
	d.elements.reset()
	d.texts.reset()
	d.attributes.reset()
	d.tokens.reset()
	d.letters.Reset()
	clear(d.pending[:cap(d.pending)])
	d.Root, d.pending = nil, d.pending[:0]
	drafts.Put(d)
}

func (d *Draft) keep(text []byte) string {
	start := d.letters.Len()
	d.letters.Write(text)
	return d.letters.String()[start:]
}

func (d *Draft) keepName(name []byte) (prefix, local string) {
	whole := d.keep(name)
	if colon := strings.IndexByte(whole, ':'); colon >= 0 {
		return whole[:colon], whole[colon+1:]
	}
	return "", whole
}

func (d *Draft) take(t *scan.Token) error {
	if len(d.text) > 0 && t.Kind != scan.Text && t.Kind != scan.Comment {
		data := &d.texts.take(1)[0]
		data.Data, d.text = d.keep(d.text), d.text[:0]
		d.pending = append(d.pending, data)
	}
	switch t.Kind {
	case scan.Start:
		d.pending = append(d.pending, d.newElement(t))
		d.open = append(d.open, len(d.pending))
	case scan.End:
		first := d.open[len(d.open)-1]
		element, children := d.pending[first-1].(*etree.Element), d.pending[first:]
		element.Child = d.tokens.take(len(children))[:0]
		for _, child := range children {
			element.AddChild(child)
		}
		d.Root, d.pending, d.open = element, d.pending[:first], d.open[:len(d.open)-1]
	case scan.Text:
		d.text = append(d.text, t.Data...)
	case scan.Instruction:
		if len(d.open) > 0 {
			d.pending = append(d.pending, etree.NewProcInst(string(t.Name), string(t.Data)))
		}
	}
	return nil
}

func (d *Draft) newElement(t *scan.Token) *etree.Element {
	element := &d.elements.take(1)[0]
	element.Space, element.Tag = d.keepName(t.Name)
	element.Attr = d.attributes.take(t.Declared + len(t.Attrs))
	for i, binding := range t.Scope[len(t.Scope)-t.Declared:] {
		if element.Attr[i] = (etree.Attr{Space: "xmlns", Key: binding.Prefix, Value: binding.URI}); binding.Prefix == "" {
			element.Attr[i].Space, element.Attr[i].Key = "", "xmlns"
		}
	}
	for i := range t.Attrs {
		a := &element.Attr[t.Declared+i]
		a.Space, a.Key = d.keepName(t.Attrs[i].Name)
		a.Value = d.keep(t.Attrs[i].Value)
	}
	return element
}

// AppendTree writes what [WriteTree] would, but checks nothing. It is for
// a tree whose text XML can hold, and whose XML goes on to [DigestOfEdited].
func AppendTree(out []byte, element *etree.Element) []byte {
	out = appendName(append(out, '<'), element.Space, element.Tag)
	for i := range element.Attr {
		a := &element.Attr[i]
		out = append(appendName(append(out, ' '), a.Space, a.Key), '=', '"')
		out = append(c14n.AppendValue(out, a.Value), '"')
	}
	if len(element.Child) == 0 {
		return append(out, '/', '>')
	}
	out = append(out, '>')
	for _, token := range element.Child {
		switch child := token.(type) {
		case *etree.Element:
			out = AppendTree(out, child)
		case *etree.CharData:
			out = c14n.AppendText(out, child.Data)
		case *etree.ProcInst:
			out = append(out, "<?"+child.Target...)
			if child.Inst != "" {
				out = append(append(out, ' '), child.Inst...)
			}
			out = append(out, '?', '>')
		}
	}
	return append(appendName(append(out, '<', '/'), element.Space, element.Tag), '>')
}

func appendName(out []byte, prefix, local string) []byte {
	if prefix != "" {
		out = append(append(out, prefix...), ':')
	}
	return append(out, local...)
}

// DigestOfEdited is [ContentDigest] for an entity that may be malformed by now, or beyond the limits of [Parse].
func DigestOfEdited(entityXML []byte) ([32]byte, error) {
	if len(entityXML) > maxEntity {
		return [32]byte{}, fmt.Errorf("over the limit of %d MiB in one entity", maxEntity>>20)
	}
	digest, err := contentDigest(entityXML, maxBindings)
	if err != nil {
		return digest, fmt.Errorf("the XML would be unreadable: %w", asSyntaxError(err, "", nil))
	}
	return digest, nil
}
