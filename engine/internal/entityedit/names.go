package entityedit

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/beevik/etree"
)

// namespaces are the prefixes of scripts, whatever a document calls them.
var namespaces = map[string]string{
	"md":      mdNamespace,
	"saml":    "urn:oasis:names:tc:SAML:2.0:assertion",
	"ds":      "http://www.w3.org/2000/09/xmldsig#",
	"xenc":    "http://www.w3.org/2001/04/xmlenc#",
	"mdui":    "urn:oasis:names:tc:SAML:metadata:ui",
	"mdattr":  mdattrNamespace,
	"mdrpi":   "urn:oasis:names:tc:SAML:metadata:rpi",
	"alg":     "urn:oasis:names:tc:SAML:metadata:algsupport",
	"idpdisc": "urn:oasis:names:tc:SAML:profiles:SSO:idp-discovery-protocol",
	"init":    "urn:oasis:names:tc:SAML:profiles:SSO:request-init",
	"shibmd":  "urn:mace:shibboleth:metadata:1.0",
	"remd":    "http://refeds.org/metadata",
	"fed":     "http://docs.oasis-open.org/wsfed/federation/200706",
	"xs":      "http://www.w3.org/2001/XMLSchema",
	"xsi":     "http://www.w3.org/2001/XMLSchema-instance",
	"xml":     "http://www.w3.org/XML/1998/namespace",
}

const (
	mdNamespace     = "urn:oasis:names:tc:SAML:2.0:metadata"
	mdattrNamespace = "urn:oasis:names:tc:SAML:metadata:attribute"
	xmlnsNamespace  = "http://www.w3.org/2000/xmlns/"
)

// A name is a namespace and a local name.
type name struct{ space, local string }

func md(local string) name     { return name{mdNamespace, local} }
func ds(local string) name     { return name{namespaces["ds"], local} }
func saml(local string) name   { return name{namespaces["saml"], local} }
func mdui(local string) name   { return name{namespaces["mdui"], local} }
func mdattr(local string) name { return name{mdattrNamespace, local} }
func alg(local string) name    { return name{namespaces["alg"], local} }

var (
	xmlLang = name{namespaces["xml"], "lang"}
	xsiType = name{namespaces["xsi"], "type"}
)

// parseName reads local, prefix:local or {namespace}local; local may be "*".
func parseName(text, defaultSpace string) (name, error) {
	parsed, valid := name{defaultSpace, text}, true
	if rest, braced := strings.CutPrefix(text, "{"); braced {
		parsed.space, parsed.local, _ = strings.Cut(rest, "}")
		valid = !strings.ContainsAny(parsed.space, "{ \t\n\f\r")
	} else if prefix, local, prefixed := strings.Cut(text, ":"); prefixed {
		parsed, valid = name{namespaces[prefix], local}, isLocalName(prefix)
		if valid && parsed.space == "" {
			return name{}, fmt.Errorf("%w; write any other name as {namespace}%.80s", unknown("prefix", prefix, slices.Sorted(maps.Keys(namespaces))), local)
		}
	}
	if !valid || parsed.local != "*" && !isLocalName(parsed.local) {
		return name{}, fmt.Errorf("got %.80q, want a name such as NameIDFormat, mdui:Logo or {urn:example}Thing", text)
	}
	return parsed, nil
}

func isLocalName(text string) bool {
	for i, c := range text {
		if !unicode.IsLetter(c) && c != '_' && (i == 0 || !unicode.IsNumber(c) && c != '.' && c != '-') {
			return false
		}
	}
	return text != ""
}

// String returns the name as a script would write it.
func (n name) String() string {
	if prefix := knownPrefix(n.space); prefix != "" {
		return prefix + ":" + n.local
	}
	return "{" + n.space + "}" + n.local
}

func knownPrefix(space string) string {
	for prefix, uri := range namespaces {
		if uri == space {
			return prefix
		}
	}
	return ""
}

func nameOf(element *etree.Element) name { return name{resolve(element, element.Space), element.Tag} }

func nameOfAttr(element *etree.Element, attr etree.Attr) name {
	switch _, declares := declared(attr); {
	case declares:
		return name{xmlnsNamespace, attr.Key}
	case attr.Space == "":
		return name{local: attr.Key}
	}
	return name{resolve(element, attr.Space), attr.Key}
}

// declared returns the prefix that an attribute binds, "" for the default namespace.
func declared(attr etree.Attr) (prefix string, ok bool) {
	if attr.Space == "xmlns" {
		return attr.Key, true
	}
	return "", attr.Space == "" && attr.Key == "xmlns"
}

// resolve returns what a prefix means at an element, or "".
func resolve(element *etree.Element, prefix string) string {
	if prefix == "xml" {
		return namespaces["xml"]
	}
	for ; element != nil; element = element.Parent() {
		for _, attr := range element.Attr {
			if bound, ok := declared(attr); ok && bound == prefix {
				return attr.Value
			}
		}
	}
	return ""
}

// prefixFor returns a prefix that means a namespace at an element. If there is
// none it declares one there, which shadows no other.
func prefixFor(element *etree.Element, space string) string {
	if space == namespaces["xml"] {
		return "xml"
	}
	for scope := element; scope != nil; scope = scope.Parent() {
		for _, attr := range scope.Attr {
			if attr.Space == "xmlns" && attr.Value == space && resolve(element, attr.Key) == space {
				return attr.Key
			}
		}
	}
	prefix := knownPrefix(space)
	for i := 1; prefix == "" || resolve(element, prefix) != ""; i++ {
		prefix = fmt.Sprint("ns", i)
	}
	element.CreateAttr("xmlns:"+prefix, space)
	return prefix
}

func unknown(what, got string, want []string) error {
	return fmt.Errorf("got %s %.80q, want one of %s", what, got, strings.Join(want, ", "))
}

// A vocabulary is URIs that a script may also give by their last part.
type vocabulary struct {
	what string
	uris []string
}

func (v vocabulary) expand(text string) (string, error) {
	if strings.Contains(text, ":") {
		return text, nil
	}
	var short []string
	for _, uri := range v.uris {
		short = append(short, uri[strings.LastIndexAny(uri, ":#")+1:])
		if short[len(short)-1] == text {
			return uri, nil
		}
	}
	return "", unknown(v.what, text, append(short, "or a URI"))
}

func (v vocabulary) expandAll(texts []string) (uris []string, err error) {
	uris = make([]string, len(texts))
	for i, text := range texts {
		if uris[i], err = v.expand(text); err != nil {
			return nil, err
		}
	}
	return uris, nil
}

func under(prefix string, names ...string) []string {
	uris := make([]string, len(names))
	for i, name := range names {
		uris[i] = prefix + name
	}
	return uris
}
