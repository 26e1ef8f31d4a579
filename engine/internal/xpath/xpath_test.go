package xpath

import (
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/test/testkit"
)

// Each element has an n of its own. No text has white space at an end, or stands beside an element.
const sample = `<r xmlns:p="urn:p" n="1" s="a.org" xml:lang="en-GB"><a n="2" u="sign"><b n="3" u="sign">x</b><b n="4">y z</b><p:b n="5" p:u="enc">2</p:b>` +
	`<c n="6" u="enc" xml:lang="de"><b n="7" u="enc">a.org</b><a n="8"/></c></a><a n="9"><b n="10" u="sign">3.5</b><b n="11" u="sign">x</b><?pi here?></a><c n="12" u="">é</c></r>`

func tree(t testing.TB, xml string) *etree.Element {
	root, err := metadata.ReadTree([]byte(xml))
	if err != nil {
		t.Fatal(err)
	}
	return root
}

var options = Options{Namespaces: map[string]string{"p": "urn:p", "xml": xmlNamespace}, Root: Name{Local: "r"}, Variables: map[string]string{"v": `it's "x"`}}

func evaluate(source string, at *etree.Element) (any, error) {
	path, err := Compile(source, options)
	if err != nil {
		return nil, err
	}
	return path.Evaluate(at)
}

// A generator writes expressions that keep clear of the package's departures from the standard.
type generator struct{ *rand.Rand }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

// fill replaces each capital in a form with an expression: Nodes, a String, a Quantity, a Boolean or Any.
func (g generator) fill(depth int, form string) string {
	return regexp.MustCompile(`[NSQBA]`).ReplaceAllStringFunc(form, func(kind string) string {
		if kind == "A" {
			kind = g.pick("N", "S", "Q", "B")
		}
		switch {
		case kind == "N":
			return g.nodes(depth - 1)
		case depth <= 0:
			return map[string]string{"S": g.pick("string(@u)", "string('x')", "name()", "string(.)"), "Q": g.pick("1", "2", "last()", "position()"), "B": g.pick("true()", "not(@u)")}[kind]
		case kind == "S":
			return g.fill(depth-1, g.pick("string(N)", "string(B)", "concat(S,N)", "substring(S,Q)", "substring(N,Q,Q)", "substring-before(N,'.')", "substring-after(S,S)",
				"translate(S,'xgx.','yé')", "normalize-space(N)", "local-name(N)", "name(N)", "namespace-uri(N)", "string('sign')"))
		case kind == "Q":
			return g.fill(depth-1, g.pick("count(N)", "sum(N/@n)", "string-length(S)", "number(B)", "(Q + Q)", "(Q - Q * 2)", "(Q mod 2)", "round(Q div 2)", "floor(-Q div 2)", "ceiling(N/@n)", "2"))
		}
		return g.fill(depth-1, g.pick("(A = A)", "(A != A)", "(N/@n < A)", "(A >= N/@n)", "(A or A and A)", "not(A)", "contains(N,S)", "starts-with(S,N)", "lang('en')", "(@u='sign')", "('enc'=*/@u)"))
	})
}

func (g generator) nodes(depth int) string {
	if depth > 0 && g.IntN(6) == 0 {
		return g.fill(depth, g.pick("(N | N)", "(N | N)[Q]", "(N)[B]"))
	}
	path := g.pick("", "", "", "/r/", "/*//", ".//")
	for i := range 1 + g.IntN(2) {
		if i > 0 {
			path += g.pick("/", "/", "//")
		}
		path += g.pick("", "", "", "", "descendant::", "ancestor::", "ancestor-or-self::", "following-sibling::", "preceding-sibling::", "following::", "preceding::", "parent::", "self::")
		path += g.pick("a", "b", "c", "*", "*", "*", "p:*", "node()")
		for depth > 0 && g.IntN(3) == 0 {
			path += g.fill(depth, "[A]")
		}
	}
	// libxml2 has its own idea of what follows an attribute, so none is a context.
	return path
}

// libxml2 must agree on how many nodes each path finds, on the first and last of them, and on the sum of their numbers.
func TestAgainstLibxml2(t *testing.T) {
	xmllint, file := testkit.Tool(t, "xmllint"), testkit.Write(t, filepath.Join(t.TempDir(), "sample.xml"), sample)
	root, g, nonEmpty := tree(t, sample), generator{rand.New(rand.NewPCG(1, 2))}, 0
	const batches, batchSize = 40, 50
	for range batches {
		var probes, got []string
		for len(probes) < batchSize {
			path := "/descendant::*/" + g.pick("self::*", "*", "node()") + g.fill(3, g.pick("[A]", "[B]", "[B][Q]", "[N][B]")) + g.pick("", "", "/@*", "/text()", "/parent::node()")
			probe := fmt.Sprintf("concat(count(%[1]s),' ',(%[1]s)[1]/@n,' ',(%[1]s)[last()]/@n,' ',sum(%[1]s/@n))", path)
			if len(probe) > 2000 {
				continue
			}
			value, err := evaluate(probe, root)
			if err != nil {
				t.Fatalf("%s: %v", path, err)
			}
			if !strings.HasPrefix(value.(string), "0") {
				nonEmpty++
			}
			probes, got = append(probes, probe), append(got, value.(string))
		}
		// xmllint has no flag for prefixes.
		all := strings.ReplaceAll("concat("+strings.Join(probes, ",'|',")+")", "p:*", "*[namespace-uri()='urn:p']")
		out, err := exec.Command(xmllint, "--xpath", all, file).CombinedOutput()
		want := strings.Split(strings.TrimSuffix(string(out), "\n"), "|")
		if err != nil || len(want) != batchSize {
			t.Fatalf("xmllint: %v: %.500s", err, out)
		}
		for i := range probes {
			if got[i] != want[i] {
				t.Errorf("got %q, want %q for %s", got[i], want[i], probes[i][:strings.Index(probes[i], ",' ',")])
			}
		}
	}
	if nonEmpty < batches*batchSize/4 {
		t.Errorf("only %d paths found anything", nonEmpty)
	}
}

func TestValues(t *testing.T) {
	root := tree(t, strings.Replace(sample, ">y z<", ">\n y z <", 1))
	for source, want := range map[string]any{
		`count(a[count(b[@u]) = count(b)])`: 1.0, `count(//b[contains(., /r/@s)])`: 1.0, `count(//b[@u][last()])`: 3.0, `count(//b['sign' = @u])`: 3.0,
		`substring("12345", 1.5, 2.6)`: "234", `substring("12345", 0 div 0, 3)`: "", `substring("12345", -42, 1 div 0)`: "12345",
		`concat(1 div 0, -1 div 0, 0 div 0, -0, .5, 1., round(-2.5))`: "Infinity-InfinityNaN00.51-2", `string(number("1e3"))`: "NaN", `5 mod -2`: 1.0,
		`$v`: `it's "x"`, `count(or | div) * 2`: 0.0, `string(//processing-instruction('pi'))`: "here", `string(//@p:u)`: "enc", `count(@*)`: 3.0,
		`string(a/@u/following::*[1]/@n)`: "3",
		// The departures from the standard.
		`count(//{urn:p}b)`: 1.0, `count(//*)`: 11.0, `count(//r/a)`: 2.0, `count(a[//r])`: 2.0, `count(..)`: 0.0, `count(.[@s])`: 1.0, `count(a[2]//.)`: 3.0,
		`count(//b[.='y z'])`: 1.0, `count(//b[.='x' or .='y z'])`: 3.0, `count(//b[string(.)='y z'])`: 0.0, `count(//b[.!='y z'])`: 4.0, `count(//*[.='a.org'])`: 1.0,
	} {
		if got, err := evaluate(source, root); got != want || err != nil {
			t.Errorf("%s: got %v (%v), want %v", source, got, err, want)
		}
	}
	if got, _ := evaluate(`count(//b[not(@u='enc')])`, root.ChildElements()[1]); got != 2.0 {
		t.Errorf("a leading // found %v elements, want the 2 below its context", got)
	}
}

func TestMistakesAreErrors(t *testing.T) {
	for source, want := range map[string]string{
		``: "ends too soon", `a/`: "ends too soon", `a[@u='x']]`: `got "]"`, `a[@u='x`: "never closed", `a b`: `got "b"`, `a[@u=='x']`: "want a step", `a[`: "ends too soon", `a[0]`: "count from 1",
		`q:a`: `got prefix "q"`, `ends-with(a, 'b')`: "got the function", `contains(a)`: "at least 2", `true(1)`: "at most 0", `count('a')`: "needs nodes",
		`a | 1`: "needs nodes", `'a'/b`: "needs nodes", `$w`: "has no value", `namespace::*`: "got the axis", `a && b`: "cannot read", `a['x']`: "always the same", `{urn:a`: "cannot read",
		strings.Repeat("//*[", 12) + "//*" + strings.Repeat("]", 12): "too much work",
		strings.Repeat("(", 5000):                                    "longer than",
	} {
		if _, err := evaluate(source, tree(t, sample)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %s", source, err, want)
		}
	}
}

func FuzzCompile(f *testing.F) {
	f.Add(`//b[@u='sign' and position() < last()]/../@* | //{urn:p}*/text()`)
	f.Add(`substring(concat($v, -1 div 0), sum(//@n) mod 3)`)
	root := tree(f, sample)
	f.Fuzz(func(_ *testing.T, source string) { _, _ = evaluate(source, root) })
}
