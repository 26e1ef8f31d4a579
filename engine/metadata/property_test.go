package metadata_test

import (
	"encoding/json"
	"flag"
	"io"
	"regexp"
	"strings"
	"testing"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/metadata/internal/c14n"
	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

var generatedCases = flag.Int("documents", 3000, "how many documents each property test generates")

type oracleCase struct {
	XML      []byte
	Prefixes []string
}

type oracleAnswer struct {
	Refused string
	Forms   []string
}

func askLibxml2(t *testing.T, cases []oracleCase) []oracleAnswer {
	var answers []oracleAnswer
	out := lxml(t, string(ok(json.Marshal(cases))(t)), "canonicalise.py")
	if err := json.Unmarshal([]byte(out), &answers); err != nil || len(answers) != len(cases) {
		t.Fatalf("got %d answers to %d cases: %v", len(answers), len(cases), err)
	}
	return answers
}

// canonicalForms returns the forms that canonicalise.py prints.
func canonicalForms(r io.Reader, prefixes []string) ([]string, error) {
	listed := map[string]bool{}
	for _, prefix := range prefixes {
		listed[prefix] = true
	}
	writers := []*c14n.Writer{
		{},
		{Method: c14n.Method{Comments: true}},
		{Method: c14n.Method{Exclusive: true}},
		{Method: c14n.Method{Exclusive: true, Comments: true, Prefixes: listed}},
	}
	err := scan.Each(r, func(t *scan.Token) error {
		for _, w := range writers {
			w.Write(t)
		}
		return nil
	})
	var forms []string
	for _, w := range writers {
		forms = append(forms, string(w.Out))
	}
	return forms, err
}

func TestCanonicalFormsEqualLibxml2s(t *testing.T) {
	t.Parallel()
	var cases []oracleCase
	for seed := range *generatedCases {
		g := newGenerator(seed)
		cases = append(cases, oracleCase{[]byte(g.document()), []string{g.pick(generatedPrefixes...), g.pick(generatedPrefixes...)}})
	}
	for seed, want := range askLibxml2(t, cases) {
		xml := string(cases[seed].XML)
		got, err := canonicalForms(newGenerator(seed).dribble(xml), cases[seed].Prefixes)
		if err != nil || len(want.Forms) != len(got) {
			t.Fatalf("seed %d: %q\nour error: %v\nlibxml2's: %s", seed, xml, err, want.Refused)
		}
		for i := range got {
			if got[i] != want.Forms[i] {
				t.Fatalf("seed %d, form %d of %q\n got %q\nwant %q", seed, i, xml, got[i], want.Forms[i])
			}
		}
		tree := ok(metadata.WriteTree(ok(metadata.ReadTree([]byte(xml)))(t)))(t)
		if again := ok(c14n.Document(tree, c14n.Method{}))(t); !strings.Contains(want.Forms[0], string(again)) {
			t.Fatalf("seed %d: through a tree, %q\n became %q", seed, want.Forms[0], again)
		}
	}
}

// followedForm is how a parse makes the form that it digests, taken at every nth token.
func followedForm(xml string, method c14n.Method, nth int) (string, error) {
	var form strings.Builder
	leader := &c14n.Writer{}
	follower, tokens := c14n.Follow(c14n.Writer{Method: method}, leader), 0
	err := scan.Each(strings.NewReader(xml), func(t *scan.Token) error {
		offset := len(leader.Out)
		leader.Write(t)
		follower.Write(t, offset)
		if tokens++; tokens%nth == 0 {
			follower.Take().Apply(&form, leader.Out)
			leader.Out = leader.Out[:0]
		}
		return nil
	})
	follower.Take().Apply(&form, leader.Out)
	return form.String(), err
}

func TestAFollowerWritesWhatAWriterWould(t *testing.T) {
	t.Parallel()
	for seed := range *generatedCases {
		g := newGenerator(seed)
		xml := g.document()
		for _, method := range []c14n.Method{{}, {Exclusive: true}, {Exclusive: true, Prefixes: map[string]bool{g.pick(generatedPrefixes...): true}}} {
			want := string(ok(c14n.Document([]byte(xml), method))(t))
			if got := ok(followedForm(xml, method, 1+seed%20))(t); got != want {
				t.Fatalf("seed %d, %v of %q\n got %q\nwant %q", seed, method, xml, got, want)
			}
		}
	}
}

// libxml2 also checks what well-formedness does not ask for: the syntax of namespace URIs.
var beyondWellFormedness = regexp.MustCompile(`is not a valid URI`)

func TestDamagedDocumentsAreJudgedAsByLibxml2(t *testing.T) {
	t.Parallel()
	var cases []oracleCase
	for seed := range 3 * *generatedCases {
		g := newGenerator(seed)
		cases = append(cases, oracleCase{XML: []byte(g.damage(g.outsideRoot() + g.element(nil, 1) + g.outsideRoot()))})
	}
	refused := 0
	for seed, want := range askLibxml2(t, cases) {
		xml := string(cases[seed].XML)
		got, err := canonicalForms(newGenerator(seed).dribble(xml), nil)
		switch {
		case beyondWellFormedness.MatchString(want.Refused):
		case (err != nil) != (want.Refused != ""):
			t.Errorf("seed %d: %q\nour error: %v\nlibxml2's: %s", seed, xml, err, want.Refused)
		case err != nil:
			refused++
		case want.Forms != nil && got[1] != want.Forms[1]:
			t.Errorf("seed %d: %q\n got %q\nwant %q", seed, xml, got[1], want.Forms[1])
		}
	}
	if refused < len(cases)/4 || refused > len(cases)*9/10 {
		t.Errorf("%d of %d were refused: the test needs both kinds", refused, len(cases))
	}
}
