package openapi

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const wiki = "https://wiki.example.org/saml"

// serve starts the site that the description's examples are of. All that it might fetch or send ends at one refusing proxy.
func serve(t *testing.T) (*sitetest.Site, *sitetest.Server) {
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }))
	t.Cleanup(proxy.Close)
	site := sitetest.New(t, fmt.Sprintf(`
http: {proxy: %[1]q}
notify: [{url: %[1]q}]
mdq: {token: mdq-token-for-tests-0123456789}
stores: {old: {kind: jdbc, url: "sqlite:old.db"}}
trust: {exceptions: [{service: Wiki, acceptExpired: true}]}
idp:
  entityId: https://sso.example.org/idp
  baseUrl: https://sso.example.org/cas
  keySize: 2048
  crypto: {encryptionKey: %sA, signingKey: %s}`, proxy.URL, strings.Repeat("encryption", 9)[:85], strings.Repeat("signing", 13)[:86]))
	document := testkit.Read(t, filepath.Join("testdata", "wiki.xml"))
	site.Write("wiki.xml", document)
	site.Service(1, wiki, "wiki.xml", sitetest.Fields{"name": "Wiki", "metadataCriteriaRoles": "SPSSODescriptor,IDPSSODescriptor"})
	site.Service(2, "https://.+", "jdbc://")
	site.Write("scripts/broken.star", "def run(:")
	site.Write("scripts/guard.star", "def reviewChange(change):\n    if change.newHosts:\n        hold('a new host')\n")
	server := site.Serve().Ready()
	// The wiki gets a second version, and a third that is held.
	await := func(path, text string) {
		testkit.Eventually(t, path+" has "+text, func() bool { return strings.Contains(server.Admin("GET", path, "").Body, text) })
	}
	await("/admin/history?entityId="+wiki, `"versions"`)
	site.Write("wiki.xml", strings.Replace(document, "/acs", "/second", 1))
	await("/admin/history?entityId="+wiki, "/second")
	site.Write("wiki.xml", strings.Replace(document, "wiki.example.org/acs", "elsewhere.example.org/acs", 1))
	await("/admin/changes", "a new host")
	sitetest.Expect(t, server.Admin("PUT", "/admin/stores/old/documents/blog", samltest.SP("https://blog.example.org/saml", "https://blog.example.org/acs")), 201)
	return site, server
}

// closed makes a reply's unknown fields a fault, which the description leaves room for.
func closed(schema any) {
	fields, _ := schema.(map[string]any)
	if _, said := fields["additionalProperties"]; fields["type"] == "object" && fields["properties"] != nil && !said {
		fields["additionalProperties"] = false
	}
	for _, inner := range fields {
		closed(inner)
	}
}

func python(t *testing.T, args func(site *sitetest.Site, server *sitetest.Server, description string) []string) {
	program := testkit.Tool(t, "peer-python")
	site, server := serve(t)
	description := testkit.Decode[map[string]any](t, sitetest.Expect(t, server.Admin("GET", "/admin/openapi.json", ""), 200).Body)
	closed(description)
	text, err := json.Marshal(description)
	testkit.Must(t, err)
	cmd := exec.Command(program, args(site, server, site.Write("openapi.json", string(text)))...)
	cmd.Dir = t.TempDir()
	output, err := cmd.CombinedOutput()
	if t.Logf("%s", output); err != nil {
		t.Error(err)
	}
	testkit.Lacks(t, server.Log(), "panic")
}

func testdata(t *testing.T, name string) string {
	path, err := filepath.Abs(filepath.Join("testdata", name))
	testkit.Must(t, err)
	return path
}

func TestEveryExampleSucceedsAsDescribed(t *testing.T) {
	t.Parallel()
	python(t, func(site *sitetest.Site, server *sitetest.Server, description string) []string {
		site.Service(3, "urn:failing", "absent.xml")
		sitetest.Expect(t, server.Admin("POST", "/admin/scripts/reload", ""), 200)
		return []string{testdata(t, "examples.py"), description, server.URL, sitetest.Token}
	})
}

func TestSchemathesisFindsNoFault(t *testing.T) {
	t.Parallel()
	python(t, func(_ *sitetest.Site, server *sitetest.Server, description string) []string {
		return []string{
			"-m", "schemathesis.cli", "--config-file", testdata(t, "schemathesis.toml"), "--no-color",
			"run", description, "--url", server.URL, "--header", "Authorization: Bearer " + sitetest.Token,
		}
	})
}
