package publishing

import (
	"crypto/sha1"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const hidden = `<EntityAttributes xmlns="urn:oasis:names:tc:SAML:metadata:attribute"><Attribute xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ` +
	`Name="http://macedir.org/entity-category"><AttributeValue> http://refeds.org/category/hide-from-discovery </AttributeValue></Attribute></EntityAttributes>`

const campus = `<Scope xmlns="urn:mace:shibboleth:metadata:1.0" regexp="false">uni.example</Scope>
<ui:UIInfo>
  <ui:DisplayName xml:lang="sv">Östra universitetet</ui:DisplayName><ui:DisplayName xml:lang="en">Eastern &lt;University&gt;</ui:DisplayName>
  <ui:Description xml:lang="en">For staff</ui:Description><ui:Keywords xml:lang="en">orient sunrise</ui:Keywords>
  <ui:Logo height="16" width="32">https://uni.example/logo.png</ui:Logo><ui:Logo height="1" width="1">javascript:void(0)</ui:Logo>
  <ui:InformationURL xml:lang="en">https://uni.example/</ui:InformationURL><ui:PrivacyStatementURL xml:lang="en">https://uni.example/privacy</ui:PrivacyStatementURL>
</ui:UIInfo>
<ui:DiscoHints><ui:IPHint>192.0.2.0/24</ui:IPHint></ui:DiscoHints>`

const campusForShibboleth = `{"entityID": "urn:campus",
  "DisplayNames": [{"value": "Östra universitetet", "lang": "sv"}, {"value": "Eastern <University>", "lang": "en"}],
  "Descriptions": [{"value": "For staff", "lang": "en"}], "Keywords": [{"value": "orient sunrise", "lang": "en"}],
  "InformationURLs": [{"value": "https://uni.example/", "lang": "en"}], "PrivacyStatementURLs": [{"value": "https://uni.example/privacy", "lang": "en"}],
  "Logos": [{"value": "https://uni.example/logo.png", "height": "16", "width": "32"}]}`

type object = map[string]any

func discoverySite(t *testing.T, config string) *sitetest.Site {
	return siteOver(t, config, idp("urn:campus", "", campus), idp("urn:hidden", hidden, named("Test campus")), sp("urn:sp.json"))
}

func TestTheFeedForShibboleth(t *testing.T) {
	t.Parallel()
	site := discoverySite(t, "")
	published(t, site, "--discovery")
	server := site.Serve()
	reply := sitetest.Expect(t, server.Get("/discovery"), http.StatusOK)
	for _, feed := range []string{reply.Body, server.Get("/services/S1/discovery").Body, testkit.Read(t, site.Path("out/discovery.json"))} {
		if !reflect.DeepEqual(testkit.Decode[[]object](t, feed), []object{testkit.Decode[object](t, campusForShibboleth)}) {
			t.Errorf("got %s", feed)
		}
	}
	testkit.Contains(t, fmt.Sprint(reply.Header), "Content-Type:[application/json]", "Access-Control-Allow-Origin:[*]")
	sitetest.Expect(t, server.Get("/discovery", "If-None-Match", reply.Header.Get("ETag")), http.StatusNotModified)
	setFeed(site, idp("urn:campus", "", named("Renamed")))
	testkit.Eventually(t, "the feed changes", func() bool {
		return strings.Contains(server.Get("/discovery", "If-None-Match", reply.Header.Get("ETag")).Body, "Renamed")
	})

	const token = "mdq-token-for-tests-0123456789"
	closed := discoverySite(t, "mdq: {token: "+token+"}").Serve()
	sitetest.Expect(t, closed.Get("/discovery"), http.StatusUnauthorized)
	sitetest.Expect(t, closed.Get("/entities/?q=east", "Accept", "application/json"), http.StatusUnauthorized)
	sitetest.Expect(t, closed.Get("/discovery", "Authorization", "Bearer "+token), http.StatusOK, "urn:campus")
}

func TestWhatThissAsks(t *testing.T) {
	t.Parallel()
	server := discoverySite(t, "").Serve()
	found := func(path, accept string) (entityIDs []string) {
		for _, entity := range testkit.Decode[[]object](t, sitetest.Expect(t, server.Get(path, "Accept", accept), http.StatusOK).Body) {
			entityIDs = append(entityIDs, fmt.Sprint(entity["entity_id"], " ", entity["hidden"]))
		}
		return entityIDs
	}
	want(t, "by hash", found(fmt.Sprintf("/entities/{sha1}%x.json", sha1.Sum([]byte("urn:hidden"))), "*/*"), "urn:hidden true")
	want(t, "by entityID", found("/entities/urn:sp.json", "application/json, text/javascript, */*; q=0.01"), "urn:sp.json <nil>")
	want(t, "all", found("/entities", "application/json"), "urn:campus false", "urn:hidden true", "urn:sp.json <nil>")
	for _, typed := range []string{"east", "ÖSTRA uni", "sunrise", "someone@uni.example", "192.0.2.7"} {
		want(t, typed, found("/entities/?q="+url.QueryEscape(typed), "application/json"), "urn:campus false")
	}
	for _, typed := range []string{"stra", "192.0.3.7", ".*"} {
		want(t, typed, found("/entities/?q="+url.QueryEscape(typed), "application/json"))
	}
	sitetest.Expect(t, server.Entity("urn:unknown", "Accept", "application/json"), http.StatusNotFound)
	for _, accept := range []string{"*/*", "application/json, */*", "application/json;q=0.5, application/xml"} {
		sitetest.Expect(t, server.Entity("urn:sp.json", "Accept", accept), http.StatusOK, "SignatureValue")
	}
}

const describeInPyFF = `
import json, sys
from pyff.samlmd import discojson, iter_entities
from pyff.utils import parse_xml, root
print(json.dumps([discojson(entity) for entity in iter_entities(root(parse_xml(open(sys.argv[1], "rb"))))]))
`

// trimmed takes the white space off each text, which pyFF does only for some.
func trimmed(value any) any {
	switch value := value.(type) {
	case string:
		return strings.TrimSpace(value)
	case []any:
		for i := range value {
			value[i] = trimmed(value[i])
		}
	case object:
		for key := range value {
			value[key] = trimmed(value[key])
		}
	}
	return value
}

func TestRealEntitiesAreDescribedAsPyFFDoes(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "")
	for i, name := range []string{"wayf-edugain-2019-signed.xml", "swamid-175-signed.xml", "switch-aaitest-2019-signed.xml"} {
		feed := regexp.MustCompile(`validUntil="[^"]*"`).ReplaceAllString(testkit.Read(t, testkit.Shared(t, "corpus", "aggregates", name)), "")
		site.Service(i+1, ".+", site.Write(name, feed), everyRole)
	}
	published(t, site)
	verified(t, site, aggregate)
	output, err := exec.Command(testkit.Tool(t, "peer-python"), "-c", describeInPyFF, site.Path(aggregate)).Output()
	testkit.Must(t, err)
	ours := map[any]any{}
	for _, entity := range testkit.Decode[[]object](t, site.Serve().Ready().Get("/entities", "Accept", "application/json").Body) {
		// pyFF loses the first character of a latitude.
		if place, ok := entity["geo"].(object); ok {
			place["lat"] = place["lat"].(string)[1:]
		}
		ours[entity["entityID"]] = entity
	}
	theirs := testkit.Decode[[]object](t, string(output))
	if len(theirs) < 400 {
		t.Errorf("only %d entities were compared", len(theirs))
	}
	for _, entity := range theirs {
		for key, value := range trimmed(entity).(object) {
			if own := ours[entity["entityID"]].(object); !reflect.DeepEqual(own[key], value) || len(own) != len(entity) {
				t.Errorf("%s, with %d fields for pyFF's %d: %s is %.200q, and in pyFF %.200q", entity["entityID"], len(own), len(entity), key, own[key], value)
			}
		}
	}
}

func TestAnExtensionCannotPoseAsARoleOrARegistration(t *testing.T) {
	t.Parallel()
	server := siteOver(t, "", withExtensions("urn:poser", `<ui:UIInfo xmlns:ui="urn:oasis:names:tc:SAML:metadata:ui"><ui:DisplayName xml:lang="en">Campus</ui:DisplayName>`+
		`<RegistrationInfo xmlns="urn:oasis:names:tc:SAML:metadata:rpi" registrationAuthority="urn:claimed"/>`+
		`<IDPSSODescriptor protocolSupportEnumeration="urn:x"><SingleSignOnService Binding="urn:x" Location="https://poser.example"/></IDPSSODescriptor></ui:UIInfo>`)).Serve()
	testkit.Lacks(t, sitetest.Expect(t, server.Get("/discovery"), http.StatusOK).Body, "urn:poser")
	testkit.Lacks(t, sitetest.Expect(t, server.Get("/entities/urn:poser", "Accept", "application/json"), http.StatusOK, `"type":"sp"`).Body, "urn:claimed")
}
