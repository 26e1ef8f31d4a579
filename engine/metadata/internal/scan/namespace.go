package scan

import "bytes"

const (
	xmlNamespace   = "http://www.w3.org/XML/1998/namespace"
	xmlnsNamespace = "http://www.w3.org/2000/xmlns/"

	maxInterned = 1024
)

// Binding ties a prefix, which is blank for the default namespace, to a URI.
// It never changes, and may be kept.
type Binding struct {
	Prefix, URI string
}

var (
	noNamespace = &Binding{}
	xmlBinding  = &Binding{Prefix: "xml", URI: xmlNamespace}
)

// Lookup returns the binding of a prefix in a scope, or nil.
// The default namespace and the prefix xml are always bound.
func Lookup[S string | []byte](scope []*Binding, prefix S) *Binding {
	if string(prefix) == "xml" {
		return xmlBinding
	}
	for i := len(scope) - 1; i >= 0; i-- {
		if scope[i].Prefix == string(prefix) {
			return scope[i]
		}
	}
	if len(prefix) == 0 {
		return noNamespace
	}
	return nil
}

// bindNames brings the tag's declarations into scope and resolves its prefixes.
// local is where the local part of the element's name starts.
func (s *Scanner) bindNames(local int) error {
	t := &s.token
	outerScope := len(t.Scope)
	for i := range s.declared {
		if err := s.declare(i); err != nil {
			return err
		}
	}
	t.Declared = len(t.Scope) - outerScope

	prefix := t.Name[:max(local-1, 0)]
	// An element mostly has its parent's prefix, which saves searching a long scope.
	if n := len(s.open); n > 0 && t.Declared == 0 && s.open[n-1].ns.Prefix == string(prefix) {
		t.NS = s.open[n-1].ns
	} else if t.NS = Lookup(t.Scope, prefix); t.NS == nil {
		return s.malformed(1, "the prefix of <%s> is not declared", t.Name)
	}
	for i := range t.Attrs {
		if a := &t.Attrs[i]; a.local > 0 {
			if a.NS = Lookup(t.Scope, a.Name[:a.local-1]); a.NS == nil {
				return s.malformed(0, "the prefix of the attribute %s is not declared", a.Name)
			}
		}
	}
	return nil
}

func (s *Scanner) declare(i int) error {
	a := &s.declared[i]
	for j := range i {
		if bytes.Equal(s.declared[j].Name, a.Name) {
			return s.malformed(0, "<%s> has the attribute %s twice", s.token.Name, a.Name)
		}
	}
	var prefix []byte
	if a.local > 0 {
		prefix = a.Local()
	}
	isXML := string(prefix) == "xml"
	switch {
	case isXML != (string(a.Value) == xmlNamespace), string(prefix) == "xmlns", string(a.Value) == xmlnsNamespace:
		return s.malformed(0, "%s declares a reserved prefix or namespace", a.Name)
	case len(prefix) > 0 && len(a.Value) == 0:
		return s.malformed(0, "%s may not be empty", a.Name)
	case len(a.Value) > MaxName:
		return s.overLimit("bytes in a namespace URI", MaxName)
	case len(s.token.Scope) == MaxBindings:
		return s.overLimit("namespace declarations in scope", MaxBindings)
	case !isXML:
		s.token.Scope = append(s.token.Scope, s.intern(prefix, a.Value))
	}
	return nil
}

func (s *Scanner) intern(prefix, uri []byte) *Binding {
	start := len(s.scratch)
	s.scratch = append(append(append(s.scratch, prefix...), ' '), uri...)
	binding := s.bindings[string(s.scratch[start:])]
	if binding == nil {
		if len(s.bindings) == maxInterned {
			clear(s.bindings)
		}
		key := string(s.scratch[start:])
		binding = &Binding{Prefix: key[:len(prefix)], URI: key[len(prefix)+1:]}
		s.bindings[key] = binding
	}
	return binding
}
