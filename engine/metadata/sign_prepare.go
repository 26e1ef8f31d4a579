package metadata

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"regexp"
	"sync"

	"github.com/samlark/samlark/engine/metadata/internal/c14n"
	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

// preparer rewrites documents so that every client can verify a signature over them.
type preparer struct {
	// prefixes are those used in values, such as xs in xsi:type="xs:string". Exclusive
	// canonicalisation signs their declarations only if a PrefixList names them.
	prefixes map[string]bool
	portable map[string]bool // namespace URIs that have passed
}

func newPreparer() *preparer {
	return &preparer{prefixes: map[string]bool{}, portable: map[string]bool{"": true}}
}

// append adds the root element of xml to out, less the signatures of the root and
// its roles. Their start tags go through edit.
func (p *preparer) append(out, xml []byte, edit func(*scan.Token)) ([]byte, error) {
	w := c14n.Writer{Out: out}
	inRole := false
	dropping := 0 // the depth of the signature being passed over
	err := scan.Each(bytes.NewReader(xml), func(t *scan.Token) error {
		if t.Kind == scan.Start && dropping == 0 {
			if t.Depth == 2 {
				inRole = roleOf(t.NS.URI, t.Local) != 0
			}
			if t.Depth == 1 || t.Depth == 2 && inRole {
				edit(t)
			} else if (t.Depth == 2 || t.Depth == 3 && inRole) && t.Is(nsSignature, "Signature") {
				dropping = t.Depth
			}
			p.mendNamespaces(t.Scope[len(t.Scope)-t.Declared:])
		}
		if dropping == 0 && t.Depth > 0 {
			p.notePrefixes(t)
			w.Write(t)
		} else if t.Kind == scan.End && t.Depth == dropping {
			dropping = 0
		}
		return nil
	})
	return w.Out, asSyntaxError(err, "", nil)
}

// portableURI is RFC 3986's absolute URI, less "&", which libxml2 does not escape as others do.
var portableURI = sync.OnceValue(func() *regexp.Regexp {
	const char = `[\w.~!$'()*+,;=-]|%[[:xdigit:]]{2}`
	const rest = `(?:` + char + `|[:@/?])*`
	const authority = `//(?:(?:` + char + `|:)*@)?(?:` + char + `)*(?::\d{1,5})?`
	return regexp.MustCompile(`^[A-Za-z][A-Za-z\d+.-]*:(?:` + authority + `(?:[/?]` + rest + `)?|/?(?:(?:` + char + `|[:@?])` + rest + `)?)(?:#` + rest + `)?$`)
})

// mendNamespaces turns the likes of xmlns:xsi="xsi" into a URN. Canonical XML is not defined
// for a relative URI, and one anywhere in an aggregate makes clients refuse all of it.
func (p *preparer) mendNamespaces(declared []*scan.Binding) {
	for i, binding := range declared {
		if p.portable[binding.URI] || portableURI().MatchString(binding.URI) {
			p.portable[binding.URI] = true
		} else {
			declared[i] = &scan.Binding{Prefix: binding.Prefix, URI: fmt.Sprintf("urn:x-samlark:namespace:%x", sha256.Sum256([]byte(binding.URI)))}
		}
	}
}

func (p *preparer) notePrefixes(t *scan.Token) {
	note := func(value []byte) (prefixed bool) {
		prefix, local, prefixed := bytes.Cut(bytes.TrimSpace(value), []byte{':'})
		if prefixed && len(prefix) > 0 && string(prefix) != "xml" {
			if binding := scan.Lookup(t.Scope, prefix); binding != nil && scan.IsNCName(local) {
				p.prefixes[binding.Prefix] = true
			}
		}
		return prefixed
	}
	switch t.Kind {
	case scan.Text:
		note(t.Data)
	case scan.Start:
		for _, a := range t.Attrs {
			if !note(a.Value) && t.NS.Prefix != "" && a.URI() == nsInstance && string(a.Local()) == "type" {
				p.prefixes[""] = true
			}
		}
	}
}
