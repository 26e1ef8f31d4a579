package discovery

import (
	"net/netip"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Keys are what a search can find an entity by.
type Keys struct {
	// text is in lower case, with a line for each name.
	text     string
	networks []netip.Prefix
}

// Keys returns the entity's names in all languages, keywords, scopes, entityID and networks.
func (e *Entity) Keys() (keys Keys) {
	lines := []string{e.id}
	for _, name := range slices.Concat(nameElements, []string{"mdui:Keywords", "shibmd:Scope"}) {
		lines = append(lines, texts(e.elements[name])...)
	}
	keys.text = strings.ToLower(strings.Join(lines, "\n"))
	for _, hint := range texts(e.elements["mdui:IPHint"]) {
		if network, err := netip.ParsePrefix(hint); err == nil {
			keys.networks = append(keys.networks, network)
		}
	}
	return keys
}

// Size is roughly the memory that the keys take.
func (k Keys) Size() int { return len(k.text) + 32*len(k.networks) }

// A Query is what a user has typed.
type Query struct {
	text    string
	address netip.Addr
}

// ParseQuery takes the start of a word, an e-mail address for its domain, or an IP address.
func ParseQuery(typed string) Query {
	typed = strings.ToLower(strings.TrimSpace(typed))
	if domain := typed[strings.LastIndex(typed, "@")+1:]; domain != "" {
		typed = domain
	}
	address, _ := netip.ParseAddr(typed)
	return Query{typed, address}
}

// Finds is true of every entity if nothing was typed.
func (q Query) Finds(keys Keys) bool {
	if q.text == "" || slices.ContainsFunc(keys.networks, func(network netip.Prefix) bool { return network.Contains(q.address) }) {
		return true
	}
	for from := 0; ; from++ {
		found := strings.Index(keys.text[from:], q.text)
		if found < 0 {
			return false
		}
		from += found
		if before, _ := utf8.DecodeLastRuneInString(keys.text[:from]); !unicode.IsLetter(before) && !unicode.IsDigit(before) {
			return true
		}
	}
}
