package scripting

import (
	"crypto/sha256"
	"encoding/pem"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

func fingerprintOf(signer *samltest.Signer) string {
	block, _ := pem.Decode([]byte(signer.CertPEM))
	return strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(block.Bytes)), " ", ":")
}

func validFor(days int) string {
	return fmt.Sprintf("validUntil=%q", time.Now().AddDate(0, 0, days).UTC().Format(time.RFC3339))
}

func idp(entityID, scope string) string {
	return fmt.Sprintf(`<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID=%q><IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
<Extensions><Scope xmlns="urn:mace:shibboleth:metadata:1.0" regexp="false">%s</Scope></Extensions>
<SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://idp.example.org/sso"/></IDPSSODescriptor></EntityDescriptor>`, entityID, scope)
}

func TestTheGuidesFederation(t *testing.T) {
	signer, next := samltest.NewSigner(t), samltest.NewSigner(t)
	site := sitetest.New(t, fmt.Sprintf("properties: {upstream: upstream.xml, fingerprints: [%q, %q]}", fingerprintOf(next), fingerprintOf(signer)))
	site.Write("federation.star", testkit.Example(t, "scripting.md", "federation.star"))
	site.Write("scripts/members.xml", samltest.Aggregate("", idp("urn:member", "a.example")))
	site.Write("upstream.xml", signer.Sign(t, samltest.Aggregate(validFor(7), idp("urn:usurper", "a.example"), idp("urn:other", "b.example"), samltest.SP(wiki, wiki+"/acs"))))
	site.Service(1, ".+", "federation.star", sitetest.Fields{"metadataCriteriaRoles": "SPSSODescriptor,IDPSSODescriptor"})

	server := site.Serve().Ready()
	check := func() {
		t.Helper()
		wantEntity(t, server, "urn:member", "registrationAuthority")
		testkit.Lacks(t, sitetest.Expect(t, server.Entity("urn:other"), http.StatusOK).Body, "registrationAuthority")
		testkit.Lacks(t, server.Entity("urn:usurper").Body, "EntityDescriptor")
	}
	check()
	server.Stop()

	// The last good copy keeps each source's filter and transform.
	site.Write("upstream.xml", samltest.NewSigner(t).Sign(t, samltest.Aggregate(validFor(7), idp("urn:usurper", "c.example"))))
	server = site.Serve().Ready()
	check()

	plain := site.Expect(3, "script", "run", "-q", "federation.star", "--location", "federation.star")
	testkit.Contains(t, plain.Stderr, "keeps only SPSSODescriptor, which hides 1 of the entities", "--all-roles")
	testkit.Lacks(t, plain.Stderr, "config.resolver")
	testkit.Contains(t, site.Expect(0, "script", "run", "-q", "federation.star", "--location", "federation.star", "--all-roles").Stdout, "urn:member")
}

func TestWhatAScriptAsksOfOneSource(t *testing.T) {
	signer, other := samltest.NewSigner(t), samltest.NewSigner(t)
	site := sitetest.New(t, "sandbox: {files: [scripts]}")
	entities := []string{idp("urn:idp", "a.example")}
	for i := range 20 {
		entities = append(entities, samltest.SP(fmt.Sprint("urn:sp:", i), fmt.Sprintf("https://sp%d.example.org/acs", i)))
	}
	feed := signer.Sign(t, samltest.Aggregate(validFor(7)+` Name="urn:feed"`, entities...))
	site.Write("scripts/feed.xml", feed)
	site.Write("scripts/changed.xml", strings.Replace(feed, "sp3.example", "sp3.elsewhere", 1))
	site.Write("scripts/unsigned.xml", samltest.Aggregate("", entities...))
	site.Write("scripts/right.crt", signer.CertPEM)
	site.Write("scripts/wrong.crt", other.CertPEM)
	site.Write("scripts/source.ts", `
export const run: samlark.Run = (_, config, { file = "feed.xml", options, files, nested, filter }) => {
  const given = { ...options, ...(files && { certificate: files.map((name: string) => fs.read(name)) }) }
  const source = nested ? config.resolve("scripts/" + file, given)[0] : config.resolver(fs.read(file), given)
  return filter ? source.filter(filter) : source
}
export const first = (entity: samlark.Entity) => entity.addAttribute("order", "first")
export const careless = (entity: samlark.Entity) => { entity.root.add("ContactPerson"); return entity }
export const transform: samlark.Transform = (entity) => entity.addAttribute("order", "second")`)
	site.Write("scripts/survey.js", `
export function run(_, config, properties, criteria, logger) {
  const feed = config.resolver(fs.read("feed.xml"), { name: "feed" }), some = feed.filter({ role: "SPSSODescriptor" })
  // The elements outlast the trees that they were found in.
  const found = some.entities().map((entity) => entity.find("//AssertionConsumerService"))
  logger.info([feed.name, feed.count, some.count, some.entityIds[0], found[0].get("Location"), found[19].find("..").name].join(" "))
  logger.info(feed.entities({ start: 2, limit: 2 }).map((entity) => entity.entityId + entity.groups).join(" "))
  found[0].remove()
}`)
	site.Write("scripts/source_test.star", `
def look(**properties):
    return test.run("source.ts", "urn:sp:3", properties = properties)

def test_certificates():
    right, wrong = `+fmt.Sprintf("%q, %q", fingerprintOf(signer), fingerprintOf(other))+`
    for nested in [False, True]:
        for certificate in [right, "sha256:" + right.replace(":", "").lower(), [wrong, right], [wrong, fs.read("right.crt").text()]]:
            assert.true(look(nested = nested, options = {"certificate": certificate}).found)
        assert.true(look(nested = nested, files = ["wrong.crt", "right.crt"]).found)
        for properties, want in [
            ({"options": {"certificate": wrong}}, "not made with a trusted key"),
            ({"files": ["wrong.crt"]}, "not made with a trusted key"),
            ({"options": {"certificate": right}, "file": "changed.xml"}, "changed after it was signed"),
            ({"options": {"certificate": right}, "file": "unsigned.xml"}, "not signed"),
            ({"options": {"certificate": right[:59]}}, "must be SHA-256"),
            ({"options": {"certificate": []}}, "the list is empty"),
            ({"options": {"certificate": [right, ""]}}, "item 2 of 2: it is blank"),
            ({"options": {"maxValidity": "6d"}}, "further ahead than the script's maxValidity"),
            ({"options": {"maxValidity": 3600}, "file": "unsigned.xml"}, "no validUntil"),
            ({"options": {"maxValidity": "soon"}}, "want seconds above zero"),
        ]:
            result = look(nested = nested, **properties)
            assert.eq(result.found, False)
            assert.contains(result.error, want)
        assert.true(look(nested = nested, options = {"maxValidity": "P8D"}).found)

def test_transforms():
    assert.eq(look(options = {"transform": "first"}).attributes, {"order": ["first", "second"]})
    assert.contains(look(options = {"transform": "frist"}).error, "exports no function")
    assert.eq(look().warnings, [])
    assert.contains(look(options = {"transform": "careless"}).warnings[0], "careless made the entity break the schema: <ContactPerson>")

def test_filters():
    for xpath in ["//@Location[contains(., $host)]", "//md:EntityDescriptor[@entityID = 'urn:sp:3' or not(*)]"]:
        assert.eq(test.run("source.ts", properties = {"filter": {"xpath": xpath, "variables": {"host": "sp3."}}}).entityIds, ["urn:sp:3"])
    assert.eq(look(filter = {"xpath": "not(IDPSSODescriptor)", "exclude": True}).found, False)
    assert.contains(look(filter = {"xpath": "//Scope"}).error, "did you mean shibmd:Scope?")

def test_going_through_a_feed():
    result = test.run("survey.js")
    assert.eq(result.logs, ["info: feed 21 20 urn:sp:0 https://sp0.example.org/acs SPSSODescriptor", "info: urn:sp:1urn:feed urn:sp:2urn:feed"])
    assert.contains(result.error, "cannot be edited")
`)
	site.Expect(0, "script", "test")
}
