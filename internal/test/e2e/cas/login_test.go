package cas

import (
	"maps"
	"net/http"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/castest"
	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

// recipe returns a block of docs/clients.md, for a samlark at an address that signs with a certificate.
func recipe(t *testing.T, name, address, certificate string) string {
	return strings.NewReplacer(
		"https://samlark.example.org", address,
		"/etc/cas/saml/samlark.crt", testkit.Write(t, t.TempDir()+"/samlark.crt", certificate),
		"THE_MDQ_TOKEN", mdqToken,
	).Replace(testkit.Example(t, "clients.md", name))
}

const mdqToken = "mdq-token-for-tests-0123456789"

func TestACASServerLogsPartnersIn(t *testing.T) {
	t.Parallel()
	cas, keys := castest.NewServer(t), t.TempDir()
	s := &site{t: t, Site: sitetest.New(t, "mdq: {token: "+mdqToken+"}\nidp: "+
		asJSON(fields{"location": keys, "entityId": "https://sso.example.org/idp", "baseUrl": cas.URL, "keySize": 2048}))}
	const vendor, member, other = "https://vendor.example.com/sp", "https://member.example.edu/sp?a=b", "urn:example:other"
	feed := func(name string, entityIDs ...string) string {
		var entities []string
		for _, entityID := range entityIDs {
			entities = append(entities, samltest.SP(entityID, "https://sp.example.org/"+name))
		}
		return s.Write(name+".xml", samltest.Aggregate("", entities...))
	}
	s.Service(1, ".+", feed("federation", member, other))
	s.Service(2, ".+", feed("vendors", vendor))
	s.Service(3, "urn:example:mistrusted", feed("mistrusted", "urn:example:mistrusted"))
	s.Service(7, "urn:wiki", feed("wiki", "urn:wiki"))
	s.idp("generate")
	samlark := s.Serve().Ready()
	sitetest.Expect(t, samlark.Entity(vendor), http.StatusUnauthorized)

	properties := map[string]string{
		"cas.authn.saml-idp.core.entity-id":                "https://sso.example.org/idp",
		"cas.authn.saml-idp.metadata.file-system.location": "file:" + keys,

		"management.endpoint.samlIdPRegisteredServiceMetadataCache.enabled": "true",
		"management.endpoints.web.exposure.include":                         "samlIdPRegisteredServiceMetadataCache",
	}
	for line := range strings.Lines(recipe(t, "mdq.properties", samlark.URL, s.Signer.CertPEM)) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		properties[key] = value
	}
	cas.Start(t, properties)
	register := func(id, certificate string, more fields) {
		definition := testkit.Decode[fields](t, strings.Replace(recipe(t, "mdq.json", samlark.URL, certificate), "/services/1/", "/services/"+id+"/", 1))
		definition["id"] = testkit.Decode[int](t, id)
		definition["signResponses"] = false
		maps.Copy(definition, more)
		cas.Register(t, asJSON(definition))
	}
	register("7", s.Signer.CertPEM, fields{"name": "Wiki", "serviceId": "urn:wiki", "evaluationOrder": 0})
	register("1", s.Signer.CertPEM, fields{"evaluationOrder": 1, "attributeReleasePolicy": fields{"@class": "org.apereo.cas.services.ReturnAllAttributeReleasePolicy"}})
	register("2", s.Signer.CertPEM, fields{"name": "Vendors", "evaluationOrder": 2})

	login := func(entityID, feed string) castest.Login {
		t.Helper()
		got := cas.Login(t, entityID)
		if got.Endpoint != "https://sp.example.org/"+feed {
			t.Fatalf("%s is sent to %q", entityID, got.Endpoint)
		}
		return got
	}
	for range 2 {
		testkit.Contains(t, login(member, "federation").Response, "user@example.org")
		testkit.Contains(t, login(other, "federation").Response, "user@example.org")
		testkit.Lacks(t, login("urn:wiki", "wiki").Response, "user@example.org")
	}
	if got := cas.Login(t, "urn:unknown"); got != (castest.Login{}) {
		t.Errorf("an unknown partner is sent to %s", got.Endpoint)
	}

	// The manual warns of this: CAS caches by entityID alone, so the earlier pattern takes a later one's partner.
	testkit.Contains(t, login(vendor, "vendors").Response, "user@example.org")

	// CAS keeps what it has, until the example's script clears its cache.
	s.Write("wiki.xml", samltest.SP("urn:wiki", "https://sp.example.org/moved"))
	testkit.Eventually(t, "samlark has the change", func() bool {
		return strings.Contains(samlark.Entity("urn:wiki", "Authorization", "Bearer "+mdqToken).Body, "/moved")
	})
	login("urn:wiki", "wiki")
	clearing := sitetest.New(t, "sandbox: {hosts: [127.0.0.1]}\nproperties: "+asJSON(fields{"casNodes": []string{cas.URL}}))
	clearing.Write("scripts/cas.star", testkit.Read(t, testkit.Root()+"/examples/clear-cas-cache/scripts/cas.star"))
	clearing.Expect(0, "script", "run", "cas.star", "urn:wiki")
	login("urn:wiki", "moved")

	sitetest.Expect(t, samlark.Entity("urn:example:mistrusted", "Authorization", "Bearer "+mdqToken), http.StatusOK)
	register("3", samltest.NewSigner(t).CertPEM, fields{"name": "Mistrusted", "serviceId": "urn:example:mistrusted", "evaluationOrder": 0})
	if got := cas.Login(t, "urn:example:mistrusted"); got != (castest.Login{}) {
		t.Errorf("under a wrong certificate, the partner is sent to %s", got.Endpoint)
	}
	testkit.Contains(t, cas.Log(), "Signature trust establishment failed")
}
