package metadata

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"
	"sync"

	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

const (
	// One document adds at most maxPrefixes prefixes of maxPrefix bytes to the PrefixList,
	// so that no member can make a listing's signature too large to read.
	maxPrefixes = 64
	maxPrefix   = 64

	mendedNamespace = "urn:x-samlark:namespace:"
)

// preparer rewrites documents so that every client can verify a signature over them.
type preparer struct {
	// prefixes are those used in values, such as xs in xsi:type="xs:string". Exclusive
	// canonicalisation signs their declarations only if a PrefixList names them.
	prefixes map[string]bool
	portable map[string]bool // namespace URIs that have passed
	ids      map[string]bool // that have been written
	renamed  bool            // a namespace has not passed

	prefixLimit int
}

func newPreparer() *preparer {
	return &preparer{prefixes: map[string]bool{}, portable: map[string]bool{"": true}, ids: map[string]bool{}}
}

// append adds the root element of xml to out, less hidden entities and the signatures
// of the root and its roles. Their start tags go through edit.
func (p *preparer) append(out, xml []byte, edit func(*scan.Token)) ([]byte, error) {
	w := pruner{unsigned: true}
	w.Out, p.prefixLimit = out, len(p.prefixes)+maxPrefixes
	err := scan.Each(bytes.NewReader(xml), func(t *scan.Token) error {
		if !w.admits(t) {
			return nil
		}
		if t.Kind == scan.Start {
			if isRootOrRole(t) {
				edit(t)
			}
			p.separateIDs(t)
			p.mendNamespaces(t.Scope[len(t.Scope)-t.Declared:])
		}
		p.notePrefixes(t)
		w.write(t)
		return nil
	})
	return w.Out, asSyntaxError(err, "", nil)
}

// separateIDs replaces an ID that an earlier element has: clients refuse a whole document
// for that. It cannot be removed, since the schemas require some.
func (p *preparer) separateIDs(t *scan.Token) {
	for i := range t.Attrs {
		a := &t.Attrs[i]
		isXMLID := string(a.Name) == "xml:id"
		if local := string(a.Local()); local != "ID" && local != "Id" && local != "AssertionID" && !isXMLID {
			continue
		}
		id := string(trimSpace(a.Value))
		for p.ids[id] || isXMLID && !isPlainID([]byte(id)) {
			id = newID(sha256.Sum256(fmt.Append(nil, len(p.ids), id)))
			a.Value, a.Verbatim, t.Verbatim = []byte(id), true, false
		}
		p.ids[id] = true
	}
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
// A URN of that kind is replaced too, or two namespaces could become one.
func (p *preparer) mendNamespaces(declared []*scan.Binding) {
	for i, binding := range declared {
		if p.portable[binding.URI] || portableURI().MatchString(binding.URI) && !strings.HasPrefix(binding.URI, mendedNamespace) {
			p.portable[binding.URI] = true
		} else {
			p.renamed = true
			declared[i] = &scan.Binding{Prefix: binding.Prefix, URI: fmt.Sprintf("%s%x", mendedNamespace, sha256.Sum256([]byte(binding.URI)))}
		}
	}
}

func (p *preparer) notePrefixes(t *scan.Token) {
	note := func(value []byte) (prefixed bool) {
		prefix, local, prefixed := bytes.Cut(bytes.TrimSpace(value), []byte{':'})
		if prefixed && len(prefix) > 0 && len(prefix) <= maxPrefix && len(p.prefixes) < p.prefixLimit && string(prefix) != "xml" {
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
		// Shibboleth canonicalises xmlns="" wrongly unless the PrefixList names the default namespace.
		if t.NS.URI == "" && t.Declared > 0 {
			p.prefixes[""] = true
		}
		for _, a := range t.Attrs {
			if !note(a.Value) && t.NS.Prefix != "" && a.URI() == nsInstance && string(a.Local()) == "type" {
				p.prefixes[""] = true
			}
		}
	}
}
