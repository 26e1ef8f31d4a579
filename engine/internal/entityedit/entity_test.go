package entityedit

import (
	"bytes"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/schematest"
	"github.com/samlark/samlark/internal/test/testkit"
)

func load(t *testing.T, name, source string) *script.Script {
	t.Helper()
	library, err := script.NewLibrary(script.Options{API: script.API{Types: Types()}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(library.Close)
	loaded, err := library.File(testkit.Write(t, filepath.Join(t.TempDir(), name), source))
	if err != nil {
		t.Fatal(err)
	}
	return loaded
}

func starlark(t *testing.T, lines ...string) *script.Script {
	return load(t, "edit.star", "def transform(entity, value = None):\n    "+strings.Join(lines, "\n    "))
}

func open(t *testing.T, xml string) *Entity {
	t.Helper()
	entity, err := Open([]byte(xml))
	if err != nil {
		t.Fatal(err)
	}
	return entity
}

func call(t *testing.T, s *script.Script, function string, entity *Entity, args ...any) (any, error) {
	return s.Call(&script.Call{Context: t.Context(), Logger: slog.New(slog.DiscardHandler), Footprint: &script.Footprint{}},
		function, append([]any{entity.Handle()}, args...)...)
}

func run(t *testing.T, s *script.Script, function, xml string, args ...any) (result string, edited bool) {
	t.Helper()
	entity := open(t, xml)
	if _, err := call(t, s, function, entity, args...); err != nil {
		t.Fatal(err)
	}
	out, edited, err := entity.Result()
	if err != nil {
		t.Fatal(err)
	}
	return string(out), edited
}

func sample(t *testing.T) string { return testkit.Read(t, "testdata/sp.xml") }

func TestEdits(t *testing.T) {
	source, certificate := testkit.Read(t, "testdata/edits.star"), samltest.NewSigner(t).CertPEM
	edits := load(t, "edits.star", source)
	for _, function := range regexp.MustCompile(`test_\w+`).FindAllString(source, -1) {
		t.Run(function, func(t *testing.T) {
			xml, edited := run(t, edits, function, sample(t), certificate)
			if !edited {
				t.Error("not edited")
			}
			schematest.Require(t, xml)
		})
	}
}

func TestJavaScript(t *testing.T) {
	xml, _ := run(t, load(t, "edit.js", `export function transform(entity) {
		entity.endpoints("AssertionConsumerService").filter(e => e.location.startsWith("http:")).forEach(e => e.remove());
		entity.find("SPSSODescriptor").set("AuthnRequestsSigned", null);
		return entity.addEndpoint("AssertionConsumerService", "https://new.example.org", {index: 9}).setUiInfo({displayName: "New"});
	}`), "transform", sample(t))
	if strings.Contains(xml, "http://sp.") || strings.Contains(xml, "AuthnRequestsSigned") || !strings.Contains(xml, `index="9"`) || !strings.Contains(xml, ">New<") {
		t.Errorf("got %s", xml)
	}
}

func TestValuesStayText(t *testing.T) {
	const value = "]]></a><!-- &amp; \"'\t\r\n<?x?>é"
	xml, _ := run(t, starlark(t, `entity.addAttribute(value, value).find("//EmailAddress").setText(value)`), "transform", sample(t), value)
	again := open(t, xml)
	if got := valuesOf(again.attributes(value)...); len(got) != 1 || got[0] != value || text(children(again.root, md("ContactPerson"), md("EmailAddress"))[0]) != value {
		t.Errorf("got %s", xml)
	}
}

func TestOnlyARealEditCostsTheSignature(t *testing.T) {
	signed := samltest.NewSigner(t).Sign(t, sample(t))
	same := starlark(t, `entity.endpoints()`, `entity.removeAttribute("absent").setNameIdFormats("transient").root.set("entityID", entity.entityId)`)
	if xml, edited := run(t, same, "transform", signed); edited || xml != signed {
		t.Errorf("edits that changed nothing gave %s", xml)
	}
	signature := regexp.MustCompile(`(?s)<ds:Signature[ >].*</ds:Signature>`).FindString(signed)
	signed = strings.Replace(signed, "<m:NameIDFormat>", signature+"<m:NameIDFormat>", 1)
	if xml, edited := run(t, starlark(t, `entity.setFlag("WantAssertionsSigned", True)`), "transform", signed); signature == "" || !edited || strings.Contains(xml, "Signature") {
		t.Errorf("got %s", xml)
	}
}

func TestARebuiltRoleKeepsItsLimits(t *testing.T) {
	xml, _ := run(t, starlark(t, `entity.removeRole("SPSSODescriptor").root.add("SPSSODescriptor")`), "transform", sample(t))
	role := children(open(t, xml).root, md(roleSP))[0]
	if get(role, "validUntil") != "2090-01-01T00:00:00Z" || get(role, "cacheDuration") != "PT1H" {
		t.Errorf("got %s", xml)
	}
}

func TestResultHoldsWhateverRouteAnEditTook(t *testing.T) {
	entity := open(t, sample(t))
	entity.touch()
	put(entity.root, "validUntil", "")
	put(entity.root, "cacheDuration", "P1Y")
	put(children(entity.root, md(roleSP))[0], "validUntil", "2095-01-01T00:00:00Z")
	xml, _, err := entity.Result()
	for _, want := range []string{`validUntil="2100-01-01T00:00:00Z"`, `cacheDuration="PT6H"`, `validUntil="2090-01-01T00:00:00Z"`} {
		if !bytes.Contains(xml, []byte(want)) {
			t.Errorf("no %s in %s (%v)", want, xml, err)
		}
	}
	put(entity.root, "entityID", "https://other.example.org")
	if _, _, err := entity.Result(); !errors.Is(err, errEntityID) {
		t.Errorf("got %v", err)
	}
}

func TestEditsAreBounded(t *testing.T) {
	for want, lines := range map[string][]string{
		"at most 2 MiB":   {`for _ in range(100000): entity.root.add("ContactPerson")`},
		"values: the edi": {`entity.addAttribute("a", [str(i) for i in range(100000)])`},
		"at most 32 deep": {`element = entity.root`, `for _ in range(100): element = element.add("a")`},
	} {
		if _, err := call(t, starlark(t, lines...), "transform", open(t, sample(t))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestRealEntitiesStayValid(t *testing.T) {
	files, _ := filepath.Glob(testkit.Shared(t, "corpus", "entities", "*.xml"))
	edit := starlark(t,
		`[(c.subject, c.keySize) for c in entity.certificates()], entity.attributes, entity.uiInfo()`,
		`entity.addAttribute("urn:category", "a").setAlgorithms("digest", "sha256")`,
		`if "SPSSODescriptor" in entity.roles:`,
		`    entity.addCertificate(value).setNameIdFormats("persistent").addRequestedAttribute("mail").setUiInfo(displayName = "x")`,
		`    for kind in ["AssertionConsumerService", "SingleLogoutService", "DiscoveryResponse"]: entity.addEndpoint(kind, "https://x")`)
	certificate, checked := samltest.NewSigner(t).CertPEM, 0
	for _, file := range files {
		content, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		if root, err := metadata.ReadTree(content); err != nil || root.Tag != "EntityDescriptor" {
			continue
		}
		xml, _ := run(t, edit, "transform", string(content), certificate)
		if schematest.Check(t, string(content)) == nil {
			checked++
			if err := schematest.Check(t, xml); err != nil {
				t.Errorf("%s: %v", file, err)
			}
		}
	}
	if checked < 10 {
		t.Errorf("only %d of %d samples were valid to begin with", checked, len(files))
	}
}
