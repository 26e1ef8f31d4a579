package console

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

type diagnosis struct {
	Kind, Cause, Detail, Fix, Service, File, Registered string
	Line                                                int
}

// A clinic has a service for each way in which a partner can fail to log in.
type clinic struct {
	*sitetest.Site
	configured, actual *samltest.Signer
}

func newClinic(t *testing.T) clinic {
	c := clinic{sitetest.New(t, ""), samltest.NewSigner(t), samltest.NewSigner(t)}
	rekeyed := c.actual.Sign(t, provider(idOf("rekeyed"), "Rekeyed", ""))
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/rekeyed":
			fmt.Fprint(w, rekeyed)
		case "/plain":
			fmt.Fprint(w, provider(idOf("plain"), "Plain", ""))
		case "/entities/https://mdq.example.net/sp/":
			fmt.Fprint(w, provider("https://mdq.example.net/sp/", "Asked for", ""))
		case "/down":
			w.WriteHeader(http.StatusBadGateway)
		default:
			w.WriteHeader(http.StatusNotFound)
		}
	}))
	t.Cleanup(origin.Close)
	id := 0
	service := func(name, location string, fields sitetest.Fields) {
		id++
		c.Service(id, idOf(name), location, sitetest.Fields{"name": name}, fields)
	}
	inFile := func(name, xml string, fields sitetest.Fields) {
		c.Write("metadata/"+name+".xml", xml)
		service(name, "metadata/"+name+".xml", fields)
	}
	sound := func(name string) string { return provider(idOf(name), name, "") }
	scripted := func(name, body string) {
		c.Write("scripts/"+name+".star", "def run(registeredService, config, properties, criteria, logger):\n"+
			"    return config.entity(entityId = '"+idOf(name)+"', acs = 'https://sp.example.org/acs')\n\n"+
			"def transform(entity, registeredService, logger):\n    "+body+"\n")
		service(name, "scripts/"+name+".star", nil)
	}
	c.Write("certs/partner.pem", c.configured.CertPEM)
	signed := sitetest.Fields{"metadataSignatureLocation": "certs/partner.pem"}

	inFile("wiki", sound("wiki"), nil)
	service("rekeyed", origin.URL+"/rekeyed", signed)
	inFile("lapsed", provider(idOf("lapsed"), "Lapsed", "", keyFor(t, "signing", "lapsed", -3), keyFor(t, "encryption", "current", 90)), nil)
	inFile("other", provider(idOf("other")+"/", "Other", ""), nil)
	inFile("rolled", provider(idOf("rolled"), "Rolled", "", keyFor(t, "signing", "old", -3), keyFor(t, "", "new", 90)), nil)
	inFile("unsigned", sound("unsigned"), signed)
	inFile("altered", strings.Replace(c.configured.Sign(t, sound("altered")), "/acs", "/other", 1), signed)
	inFile("nokey", sound("nokey"), sitetest.Fields{"metadataSignatureLocation": "certs/gone.pem"})
	inFile("expired", provider(idOf("expired"), "Expired", validFor(-2)), nil)
	inFile("endless", sound("endless"), sitetest.Fields{"metadataMaxValidity": 60})
	inFile("dated", provider(idOf("dated"), "Dated", "", keyFor(t, "", "dated", -3)), sitetest.Fields{"validateMetadataCertificates": true})
	inFile("cut", sound("cut")[:400], nil)
	inFile("off", sound("off"), sitetest.Fields{"accessStrategy": map[string]any{"enabled": false}})
	inFile("filtered", sound("filtered"), sitetest.Fields{"metadataCriteriaPattern": "urn:.*"})
	inFile("faulty", sound("faulty"), sitetest.Fields{"metadataCriteriaPattern": "("})
	service("gone", "metadata/gone.xml", nil)
	service("moved", origin.URL+"/moved", nil)
	service("down", origin.URL+"/down", nil)
	service("plain", origin.URL+"/plain", nil)
	service("odd", "ldap://directory", nil)
	scripted("dropped", "pass")
	scripted("raises", "fail('no good')")
	scripted("refused", "refuse('no contract')")
	c.Service(90, `https://fed\.example\.net/.+`, c.Write("feed.xml", samltest.Aggregate("", provider("https://fed.example.net/Library", "Library", ""))))
	c.Service(91, `https://mdq\.example\.net/.+`, origin.URL+"/entities/{0}")
	return c
}

func fingerprintOf(signer *samltest.Signer) string {
	return fmt.Sprintf("%x", sha256.Sum256(signer.Cert.Raw))
}

func TestEachFailureHasItsOwnDiagnosis(t *testing.T) {
	t.Parallel()
	c := newClinic(t)
	server := c.Serve().Ready()
	for _, each := range []struct {
		entityID, kind, service string
		code                    int
		says                    []string
	}{
		{idOf("wiki") + "/", "nearMiss", "wiki", 3, []string{`is "` + idOf("wiki") + `", and this one differs by a final slash.`}},
		{idOf("Wiki"), "nearMiss", "wiki", 3, []string{"differs by letter case."}},
		{idOf("wiki") + " ", "nearMiss", "wiki", 3, []string{"differs by a stray space."}},
		{"\u200b" + idOf("wiki"), "nearMiss", "wiki", 3, []string{"differs by a stray space."}},
		{"http://fed.example.net/library/", "nearMiss", "S90", 3, []string{"https://fed.example.net/Library", "http for https and letter case and a final slash."}},
		{"https://mdq.example.net/sp", "nearMiss", "S91", 3, []string{`"https://mdq.example.net/sp/"`}},
		{"urn:stranger", "noService", "", 3, []string{"service add"}},
		{"{sha1}" + strings.Repeat("0", 40), "unknownHash", "", 3, nil},
		{"https://fed.example.net/new", "notInMetadata", "S90", 3, []string{"refresh the service in the console"}},
		{idOf("other"), "notInMetadata", "other", 3, []string{`has "` + idOf("other") + `/" instead`}},
		{idOf("off"), "disabled", "off", 3, []string{"accessStrategy"}},
		{idOf("filtered"), "filtered", "filtered", 3, []string{"metadataCriteriaPattern"}},
		{idOf("dropped"), "dropped", "dropped", 3, []string{"dropped.star", "return entity"}},
		{idOf("refused"), "refused", "refused", 3, []string{"no contract"}},
		{idOf("rekeyed"), "wrongCertificate", "rekeyed", 1, []string{"certs/partner.pem has SHA-256 " + fingerprintOf(c.configured), "its signer SHA-256 " + fingerprintOf(c.actual)}},
		{idOf("unsigned"), "unsigned", "unsigned", 1, nil},
		{idOf("altered"), "badSignature", "altered", 1, nil},
		{idOf("nokey"), "unreadableCertificate", "nokey", 1, []string{"certs/gone.pem"}},
		{idOf("expired"), "expired", "expired", 1, nil},
		{idOf("endless"), "validity", "endless", 1, nil},
		{idOf("dated"), "certificateDates", "dated", 1, nil},
		{idOf("cut"), "malformed", "cut", 1, nil},
		{idOf("faulty"), "definition", "faulty", 1, []string{"metadataCriteriaPattern"}},
		{idOf("gone"), "missingFile", "gone", 1, nil},
		{idOf("moved"), "wrongAddress", "moved", 1, nil},
		{idOf("odd"), "noScript", "odd", 1, nil},
		{idOf("raises"), "script", "raises", 1, []string{"scripts/raises.star:5", "no good"}},
		{idOf("down"), "unavailable", "down", 1, []string{"could not find out", "502", "refresh the service in the console"}},
		{idOf("lapsed"), "certificateExpired", "lapsed", 0, []string{"Its only signing certificate expired on", "CN=lapsed"}},
		{idOf("plain"), "unverified", "plain", 0, []string{"MDQ answers 503"}},
		{idOf("rolled"), "", "", 0, nil},
	} {
		t.Run(each.kind+" "+each.service, func(t *testing.T) {
			reply := get[struct {
				Diagnosis diagnosis
				Warnings  []diagnosis
			}](t, server, "/admin/explain?entityId="+url.QueryEscape(each.entityID))
			d := reply.Diagnosis
			if len(reply.Warnings) == 1 {
				d = reply.Warnings[0]
			}
			if d.Kind != each.kind || d.Service != each.service || len(reply.Warnings) > 1 || (d.Service != "" && (d.File == "" || d.Line == 0)) {
				t.Errorf("got %+v", reply)
			}
			printed := c.Expect(each.code, "resolve", each.entityID).Stderr
			testkit.Contains(t, printed, append(each.says, d.Cause, d.Fix)...)
			if each.kind != "unavailable" {
				testkit.Lacks(t, printed, "could not find out")
			}
			if first, _, _ := strings.Cut(printed, "\n"); each.code != 0 && first != "samlark: "+d.Cause {
				t.Errorf("the cause does not lead:\n%s", printed)
			}
		})
	}

	p := openConsole(t, server.AdminURL)
	p.visit("lookup")
	p.click("[name=entityId]")
	p.press(idOf("wiki") + " \r")
	p.shows("#outcome > :first-child", "differs by a stray space", "What to do")
	p.shows("#outcome", "Not found")
	p.click(`.diagnosis a[href^="#lookup"]`)
	p.shows("#outcome", "Found", "Answered by wiki")
	p.visit(lookupOf(idOf("lapsed")))
	p.shows("#outcome > :first-child", "Its only signing certificate expired")
	p.visit(lookupOf(idOf("rekeyed")))
	p.shows("#outcome > :first-child", "signed with another key", "certs/partner.pem", fingerprintOf(c.configured), fingerprintOf(c.actual))
	p.click(`.diagnosis a[href^="#service"]`)
	p.shows("#view", "rekeyed", "Failing")
}
