package documents

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

func partner(entityID string) string { return samltest.SP(entityID, "https://partner.example.org/acs") }

func endingIn(days int, xml string) string {
	return strings.Replace(xml, " entityID=", ` validUntil="`+time.Now().Add(time.Duration(days)*24*time.Hour).UTC().Format(time.RFC3339)+`" entityID=`, 1)
}

func TestAddingPartnersToARunningServer(t *testing.T) {
	const wiki, hr = "https://wiki.example.org/saml?a=(1)&b=$", "https://hr.example.org/saml"
	site, signer := sitetest.New(t, ""), samltest.NewSigner(t)
	site.Service(3, ".+", site.Write("feed.xml", samltest.SP(hr, "https://federation.example.org/acs")), sitetest.Fields{"evaluationOrder": -5})
	site.Write("services/cas/App-40.json", `{"@class": "org.apereo.cas.services.CasRegisteredService", "id": 40, "name": "App", "serviceId": "https://app/.*"}`)
	site.Write("wiki.xml", strings.Replace(partner("ID"), `"ID"`, `"`+strings.Replace(wiki, "&", "&amp;", 1)+`"`, 1))
	site.Write("hr.xml", signer.Sign(t, partner(hr)))
	site.Write("hr.pem", signer.CertPEM+signer.KeyPEM)
	server := site.Serve().Ready()

	testkit.Contains(t, site.Expect(0, "service", "add", "wiki.xml", "--dry-run").Stdout, `Would add the service "wiki" (id 41)`, "Would write services/wiki-41.json")
	site.Expect(3, "metadata", "get", "wiki")
	for i, line := range slices.Collect(strings.Lines(testkit.Example(t, "services.md", "add-a-partner"))) {
		added := site.Expect(0, strings.Fields(line)[1:]...)
		testkit.Contains(t, added.Stderr, `"S3" (id 3) matches this entityID too`, "The running server has been told")
		sitetest.Expect(t, server.Entity([]string{wiki, hr}[i]), http.StatusOK, "partner.example.org")
	}
	sitetest.Expect(t, server.Admin("POST", "/admin/invalidate", `{"services": true, "purge": true}`), http.StatusBadRequest)
	testkit.Eventually(t, "the history says who added it", func() bool {
		return strings.Contains(site.Run("history", wiki).Stdout, `added in the service "wiki" by `)
	})
	testkit.Contains(t, testkit.Read(t, site.Path("services/HR-42.json")), `"metadata/HR-42.xml"`, `"metadata/HR-42.pem"`, `"evaluationOrder": -6`)
	testkit.Lacks(t, testkit.Read(t, site.Path("metadata/HR-42.pem")), "PRIVATE")
	site.Expect(0, "check", "--sources")
}

func TestAddingAPartnerOverwritesNothing(t *testing.T) {
	site := sitetest.New(t, "")
	site.Expect(0, "service", "add", site.Write("wiki.xml", partner("urn:wiki")))
	site.Expect(0, "metadata", "put", site.Write("taken.xml", partner("urn:stored")))
	site.Write("new.xml", partner("urn:new"))
	site.Write("kept/new-2.xml", "mine")
	site.Write("other.pem", samltest.NewSigner(t).CertPEM)
	site.Write("two.xml", samltest.Aggregate("", partner("urn:a"), partner("urn:b")))
	site.Write("old.xml", endingIn(-1, partner("urn:old")))
	site.Write("plain.xml", samltest.SP("urn:plain", "http://partner.example.org/acs"))
	site.Write("idp.xml", strings.ReplaceAll(partner("urn:idp"), "SPSSODescriptor", "IDPSSODescriptor"))
	site.Write("dropped.xml", partner("urn:dropped"))
	site.Write("scripts/drop.star", "def supports(registeredService):\n    return registeredService.name == 'dropped'\n\n"+
		"def run(registeredService, config, properties, criteria, logger):\n    return None\n")
	state := func() string {
		files, _ := filepath.Glob(site.Path("services/*"))
		kept, _ := filepath.Glob(site.Path("kept/*"))
		return fmt.Sprint(files, kept, testkit.Read(t, site.Path("kept/new-2.xml")), site.Expect(0, "metadata", "list").Stdout)
	}
	before := state()
	for arguments, want := range map[string]string{
		"wiki.xml --name again":      "urn:wiki has a service already",
		"new.xml --name WIKI":        "the name is taken",
		"new.xml --id 1":             "the id 1 is taken",
		"new.xml --name taken":       `has a document named "taken"`,
		"taken.xml --name other":     "names urn:stored already",
		"new.xml --folder kept":      "new-2.xml exists",
		"new.xml --cert other.pem":   "not signed",
		"two.xml":                    "has 2 entities",
		"old.xml":                    "expired",
		"idp.xml":                    "no valid SPSSODescriptor",
		"plain.xml --strict":         "http-endpoint",
		"dropped.xml":                "nothing was added",
		"dropped.xml --folder kept/": "nothing was added",
	} {
		testkit.Contains(t, site.Expect(1, append([]string{"service", "add"}, strings.Fields(arguments)...)...).Stderr, want)
	}
	if after := state(); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}

	testkit.Contains(t, site.Expect(0, "service", "add", "plain.xml", "--name", "../Plain text").Stderr, "lint error http-endpoint", "fix: have its owner")
	if _, err := os.Stat(site.Path("services/Plaintext-2.json")); err != nil {
		t.Error(err)
	}
	// The very same document is no obstacle.
	site.Expect(0, "service", "add", "taken.xml")
}

func TestFollowingAPartnersURL(t *testing.T) {
	site, signer := sitetest.New(t, ""), samltest.NewSigner(t)
	var published atomic.Value
	published.Store(signer.Sign(t, partner("urn:hr")))
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, published.Load()) }))
	defer origin.Close()
	site.Expect(0, "service", "add", origin.URL, "--follow", "--name", "HR", "--cert", site.Write("hr.pem", signer.CertPEM))
	published.Store(signer.Sign(t, samltest.SP("urn:hr", "https://moved.example.org/acs")))
	testkit.Contains(t, site.Expect(0, "resolve", "urn:hr").Stdout, "moved.example.org")
	published.Store(samltest.SP("urn:hr", "https://impostor.example.org/acs"))
	testkit.Lacks(t, site.Run("resolve", "urn:hr").Stdout, "impostor")
}

func TestPutShowsWhatItChanges(t *testing.T) {
	site := sitetest.New(t, "")
	first, second := partner("urn:wiki"), endingIn(10, samltest.SP("urn:wiki", "https://new.example.org/acs"))
	testkit.Contains(t, site.Expect(0, "metadata", "put", site.Write("wiki.xml", first), "--dry-run").Stdout, `Would store "wiki"`)
	site.Expect(3, "metadata", "get", "wiki")
	testkit.Lacks(t, site.Expect(0, "metadata", "put", "wiki.xml").Stderr, "expires")

	const path = "/admin/stores/jdbc/documents/wiki"
	server := site.Serve()
	sitetest.Expect(t, server.Admin("PUT", path+"?dryRun=true", second), http.StatusOK,
		`"dryRun":true`, `"action":"added"`, "https://new.example.org/acs", "expires in 10 days")
	for _, query := range []string{"dryrun=true", "dryRun", "dryRun=maybe", "dryRun=false&dryRun=true", "dryRun=true;", "dryRun=true&certificate=x"} {
		sitetest.Expect(t, server.Admin("PUT", path+"?"+query, second), http.StatusBadRequest)
	}
	preview := site.Expect(0, "metadata", "put", site.Write("wiki.xml", second), "--dry-run")
	testkit.Contains(t, preview.Stdout, "Would replace", "+ SPSSODescriptor: AssertionConsumerService https://new.example.org/acs", "- SPSSODescriptor: AssertionConsumerService https://partner.example.org/acs")
	testkit.Contains(t, preview.Stderr, "warning: the document expires in 10 days")
	if stored := site.Expect(0, "metadata", "get", "wiki").Stdout; strings.TrimSpace(stored) != first {
		t.Errorf("a dry run stored %s", stored)
	}

	testkit.Contains(t, site.Expect(0, "metadata", "put", "wiki.xml").Stdout, "Replaced", "1 changed (endpoints 1)")
	sitetest.Expect(t, server.Admin("PUT", path, second), http.StatusOK, `"changed":[]`, `"unchanged":1`)
}
