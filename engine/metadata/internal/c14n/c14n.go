// Package c14n writes tokens as Canonical XML, inclusive or exclusive.
package c14n

import (
	"bytes"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

// Method is a kind of canonicalisation. The zero value is inclusive, without comments.
type Method struct {
	Exclusive bool
	Comments  bool
	// Prefixes is an exclusive method's PrefixList, with "" for the default namespace.
	Prefixes map[string]bool
}

// Writer appends the canonical form of a document, or of one element and its
// content, to Out. The caller may drain or replace Out between tokens.
type Writer struct {
	Method
	Out []byte

	rendered  []*scan.Binding // the declarations in force in the output
	marks     []int           // the length of rendered at each open element's start
	afterRoot bool
}

// Within returns a writer for the content of a root that has declared these namespaces.
func Within(method Method, declared ...*scan.Binding) Writer {
	return Writer{Method: method, rendered: declared, marks: []int{0}}
}

// Document returns the canonical form of a whole document.
func Document(xml []byte, method Method) ([]byte, error) {
	w := Writer{Method: method, Out: make([]byte, 0, len(xml)+len(xml)/4)}
	err := scan.Each(bytes.NewReader(xml), func(t *scan.Token) error {
		w.Write(t)
		return nil
	})
	return w.Out, err
}

// Write appends a token.
func (w *Writer) Write(t *scan.Token) {
	switch t.Kind {
	case scan.Text:
		if t.Verbatim {
			w.Out = append(w.Out, t.Data...)
		} else {
			w.Out = appendEscaped(w.Out, t.Data, &textEscapes)
		}
	case scan.Start:
		w.startTag(t, w.declarations(t))
	case scan.End:
		w.Out = append(append(append(w.Out, '<', '/'), t.Name...), '>')
		w.closeElement()
	case scan.Comment:
		if w.Comments {
			w.aside("<!--" + string(t.Data) + "-->")
		}
	case scan.Instruction:
		if len(t.Data) == 0 {
			w.aside("<?" + string(t.Name) + "?>")
		} else {
			w.aside("<?" + string(t.Name) + " " + string(t.Data) + "?>")
		}
	}
}

// aside appends a comment or instruction, which outside the root has a line of its own.
func (w *Writer) aside(markup string) {
	if w.afterRoot {
		markup = "\n" + markup
	} else if len(w.marks) == 0 {
		markup += "\n"
	}
	w.Out = append(w.Out, markup...)
}

func (w *Writer) closeElement() {
	last := len(w.marks) - 1
	w.rendered, w.marks = w.rendered[:w.marks[last]], w.marks[:last]
	w.afterRoot = last == 0
}

// declared returns the namespaces that the innermost open element declares in the output.
func (w *Writer) declared() []*scan.Binding { return w.rendered[w.marks[len(w.marks)-1]:] }

func (w *Writer) startTag(t *scan.Token, declarations []*scan.Binding) {
	if t.Verbatim && len(declarations) == 0 {
		w.Out = append(append(w.Out, t.Data...), '>')
		return
	}
	out := append(append(w.Out, '<'), t.Name...)
	for _, binding := range declarations {
		out = AppendBinding(out, binding)
	}
	for i := range t.Attrs {
		a := &t.Attrs[i]
		out = append(append(append(out, ' '), a.Name...), '=', '"')
		if a.Verbatim {
			out = append(out, a.Value...)
		} else {
			out = appendEscaped(out, a.Value, &valueEscapes)
		}
		out = append(out, '"')
	}
	w.Out = append(out, '>')
}

// declarations opens an element, and returns the namespaces to declare on it, in order.
func (w *Writer) declarations(t *scan.Token) []*scan.Binding {
	mark := len(w.rendered)
	if len(w.marks) == 0 {
		// The first element written takes over its ancestors' declarations.
		for _, binding := range t.Scope {
			w.inherit(scan.Lookup(t.Scope, binding.Prefix))
		}
	} else {
		for _, binding := range t.Scope[len(t.Scope)-t.Declared:] {
			w.inherit(binding)
		}
	}
	w.marks = append(w.marks, mark)
	if w.Exclusive {
		w.render(t.NS)
		for i := range t.Attrs {
			if binding := t.Attrs[i].NS; binding != nil {
				w.render(binding)
			}
		}
	}
	added := w.declared()
	if len(added) > 1 {
		slices.SortFunc(added, func(a, b *scan.Binding) int { return strings.Compare(a.Prefix, b.Prefix) })
	}
	return added
}

// inherit renders a declaration that is merely in scope, if the method wants those.
func (w *Writer) inherit(binding *scan.Binding) {
	if !w.Exclusive || w.Prefixes[binding.Prefix] {
		w.render(binding)
	}
}

// render declares a namespace, unless the output has it in force already.
func (w *Writer) render(binding *scan.Binding) {
	if current := scan.Lookup(w.rendered, binding.Prefix); current != binding && (current == nil || current.URI != binding.URI) {
		w.rendered = append(w.rendered, binding)
	}
}

// AppendBinding appends a namespace declaration, with a space before it.
func AppendBinding(out []byte, binding *scan.Binding) []byte {
	out = append(out, " xmlns"...)
	if binding.Prefix != "" {
		out = append(append(out, ':'), binding.Prefix...)
	}
	return append(appendEscaped(append(out, '=', '"'), binding.URI, &valueEscapes), '"')
}

var (
	textEscapes  = [256]string{'&': "&amp;", '<': "&lt;", '>': "&gt;", '\r': "&#xD;"}
	valueEscapes = [256]string{'&': "&amp;", '<': "&lt;", '"': "&quot;", '\t': "&#x9;", '\n': "&#xA;", '\r': "&#xD;"}
)

// AppendText appends an element's text, escaped.
func AppendText(out []byte, text string) []byte {
	// Most long text is base64, and four searches cost less than a look at each byte.
	if len(text) > 128 && max(strings.IndexByte(text, '&'), strings.IndexByte(text, '<'), strings.IndexByte(text, '>'), strings.IndexByte(text, '\r')) < 0 {
		return append(out, text...)
	}
	return appendEscaped(out, text, &textEscapes)
}

// AppendValue appends an attribute's value, escaped.
func AppendValue(out []byte, value string) []byte { return appendEscaped(out, value, &valueEscapes) }

func appendEscaped[S string | []byte](out []byte, text S, escapes *[256]string) []byte {
	done := 0
	for i := range len(text) {
		if escape := escapes[text[i]]; escape != "" {
			out = append(append(out, text[done:i]...), escape...)
			done = i + 1
		}
	}
	return append(out, text[done:]...)
}
