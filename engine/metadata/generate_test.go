package metadata_test

import (
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
)

// generator writes well-formed XML in as many of the ways to write it as it can.
type generator struct {
	*rand.Rand
}

func newGenerator(seed int) generator { return generator{rand.New(rand.NewPCG(uint64(seed), 0))} }

var (
	// Prefixes and URIs sort in different orders, and so do UTF-8 and UTF-16.
	generatedPrefixes = []string{"a", "b", "ab", "z", "é", "xs", "xmlx"}
	generatedURIs     = []string{"urn:z", "urn:a", "urn:a:b", "http://example.org/?q=1", "urn:m"}
	generatedNames    = []string{"e", "E", "e1", "long-name.with_parts", "_", "ü", "名", "\uFB00", "\U00010000", "xmlnsx", "type"}
	generatedText     = []string{
		"text", " ", "  ", "\n", "\r\n", "\r", "\t", "é", "€", "😀", "\u0085", "\u2028", "\u007F", "\uFFFD", ">", "]", "]] ", "-", "?", "=", "/", "#%!$",
		"&amp;", "&lt;", "&gt;", "&quot;", "&apos;", "&#10;", "&#xD;", "&#9;", "&#32;", "&#x1F600;", "&#0000065;", "&amp;amp;",
		"a run of plain text that is longer than any word",
	}
)

func (g generator) pick(from ...string) string { return from[g.IntN(len(from))] }

func (g generator) repeat(most int, piece func() string) string {
	var out strings.Builder
	for range g.IntN(most + 1) {
		out.WriteString(piece())
	}
	return out.String()
}

func (g generator) space() string { return g.pick(" ", " ", " ", " ", "  ", "\n", "\t", "\r\n ") }

func (g generator) maybeSpace() string { return g.pick("", "", "", "", g.space()) }

func (g generator) text(extra ...string) string {
	return g.repeat(4, func() string { return g.pick(slices.Concat(generatedText, extra)...) })
}

func (g generator) attribute(name, value string) string {
	quote := g.pick(`"`, `"`, `'`)
	value = strings.ReplaceAll(value, quote, "")
	return g.space() + name + g.maybeSpace() + "=" + g.maybeSpace() + quote + value + quote
}

// aside returns a comment or a processing instruction.
func (g generator) aside() string {
	body := strings.NewReplacer("-", "- ", "?", "? ").Replace(g.text("<", "&", "<e>", `"`))
	return g.pick("<!--"+body+"-->", "<?target"+g.space()+body+"?>", "<?xml-stylesheet?>")
}

func (g generator) outsideRoot() string {
	return g.repeat(3, func() string { return g.pick(g.aside(), g.space()) })
}

func (g generator) content(scope map[string]string, depth int) string {
	// Apart, the pieces of text are safe; together they could spell "]]>".
	return g.repeat(5, func() string {
		switch n := g.IntN(8); {
		case n < 4 && depth > 0:
			return g.element(scope, depth-1)
		case n == 4:
			return g.aside()
		case n == 5:
			return "<![CDATA[" + strings.ReplaceAll(g.text("<", "&", "<!--"), "]>", "] >") + "]]>"
		}
		return strings.ReplaceAll(g.text(`"`, "'")+".", "]>", "]&gt;")
	})
}

func (g generator) element(outer map[string]string, depth int) string {
	scope := map[string]string{}
	maps.Copy(scope, outer)
	attributes := map[string]string{} // by what must be unique
	for range g.IntN(5) - 1 {
		prefix, uri := g.pick(generatedPrefixes...), g.pick(generatedURIs...)
		switch g.IntN(8) {
		case 0, 1:
			attributes["xmlns"] = g.attribute("xmlns", g.pick(uri, uri, ""))
		case 2:
			attributes["xmlns:xml"] = g.attribute("xmlns:xml", "http://www.w3.org/XML/1998/namespace")
		default:
			scope[prefix], attributes["xmlns:"+prefix] = uri, g.attribute("xmlns:"+prefix, uri)
		}
	}
	qualified := func() (name, expanded string) {
		prefix, local := g.pick(generatedPrefixes...), g.pick(generatedNames...)
		if scope[prefix] == "" {
			return local, local
		}
		return prefix + ":" + local, scope[prefix] + " " + local
	}
	for range g.IntN(5) {
		name, expanded := qualified()
		if g.IntN(8) == 0 {
			name, expanded = "xml:lang", "xml:lang"
		}
		attributes[expanded] = g.attribute(name, g.text(`"`, "'"))
	}
	list := slices.Sorted(maps.Values(attributes))
	g.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })

	name, _ := qualified()
	tag := "<" + name + strings.Join(list, "") + g.maybeSpace()
	if g.IntN(4) == 0 {
		return tag + "/>"
	}
	return tag + ">" + g.content(scope, depth) + "</" + name + g.maybeSpace() + ">"
}

func (g generator) document() string {
	declaration := g.pick("", "", `<?xml version="1.0"?>`, "\uFEFF<?xml version='1.0' encoding='utf-8' standalone='no' ?>")
	return declaration + g.outsideRoot() + g.element(nil, 4) + g.outsideRoot()
}

// aggregate returns metadata with arbitrary extensions, and a signature among the root's children.
func (g generator) aggregate(signature string) string {
	scope := map[string]string{"a": "urn:z", "xs": "urn:a"}
	var members []string
	for i := range 3 {
		members = append(members, fmt.Sprintf(`<md:EntityDescriptor entityID="urn:e%d"><md:Extensions>%s</md:Extensions></md:EntityDescriptor>%s`,
			i, g.content(scope, 3), g.outsideRoot()))
	}
	members = slices.Insert(members, g.IntN(len(members)+1), signature)
	return g.outsideRoot() + `<md:EntitiesDescriptor xmlns:md="` + md + `" xmlns:a="urn:z" xmlns:xs="urn:a" ID="root"` +
		g.pick("", ` xmlns="urn:default"`) + g.pick("", ` xml:lang="sv" xml:space="preserve" xml:id="r" xml:base="http://example.org/a/"`) + ">" +
		g.outsideRoot() + strings.Join(members, "") + "</md:EntitiesDescriptor>" + g.outsideRoot()
}

// damage changes, adds or removes a few bytes.
func (g generator) damage(xml string) string {
	at := g.IntN(len(xml))
	with := g.pick("", "", "<", ">", "&", ";", `"`, "'", ":", "/", "=", " ", "-", "--", "]]>", "?", "!", "1", "x", "\x01", "\x0B", "\xFF", "\uFFFE", "&#0;", "&#xD800;", "×")
	return xml[:at] + with + xml[min(at+g.IntN(3), len(xml)):]
}

// dribble returns a reader that splits xml at random.
func (g generator) dribble(xml string) io.Reader {
	var pieces []io.Reader
	for most := 1 + g.IntN(40); xml != ""; {
		n := min(1+g.IntN(most), len(xml))
		pieces, xml = append(pieces, strings.NewReader(xml[:n])), xml[n:]
	}
	return io.MultiReader(pieces...)
}
