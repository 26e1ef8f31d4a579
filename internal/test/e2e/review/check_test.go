package review

import (
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

func TestCheckReportsEveryFaultOfAConfig(t *testing.T) {
	site := sitetest.New(t, "servics: x\ncache:\n  maxStale: soon")
	report := runCheck(t, site, 1)
	report.hasExactly(t, wanted{"error", "samlark.yaml", "servics", "servics"}, wanted{"error", "samlark.yaml", "maxStale", "cache.maxStale"})
	if report.Complete {
		t.Error("the report claims to be complete")
	}
	testkit.Contains(t, site.Expect(1, "check").Stdout, "samlark.yaml:2: error: ", "  fix: did you mean services?", "2 errors")
	testkit.Contains(t, site.Expect(1, "check", "--config", "absent.yaml").Stdout, "absent.yaml: error: cannot be read")
}

func TestCheckReadsWhatTheConfigNames(t *testing.T) {
	site := sitetest.New(t, `scripts: data/admin.token
tls: {certificate: data/mdq.crt, key: other.key}
mdq: {signingKey: absent.key, signingCertificate: data/mdq.crt}
http: {caFile: absent.pem}
sandbox: {files: [absent]}
stores:
  jdbc: {url: "oracle://scott:hunter2@db/x"}
  rest: {url: "http://127.0.0.1:1/"}
idp: {store: rest}`)
	site.Write("other.key", samltest.NewSigner(t).KeyPEM)
	runCheck(t, site, 1).hasExactly(t,
		wanted{"error", "samlark.yaml", "scripts:", "cannot be read"},
		wanted{"error", "samlark.yaml", "tls:", "does not match"},
		wanted{"error", "samlark.yaml", "mdq:", "absent.key"},
		wanted{"error", "samlark.yaml", "caFile", "absent.pem"},
		wanted{"warning", "samlark.yaml", "sandbox:", "does not exist"},
		wanted{"error", "samlark.yaml", "jdbc:", "stores.jdbc"},
		wanted{"error", "samlark.yaml", "idp:", "idp.crypto.encryptionKey"},
		wanted{"warning", "samlark.yaml", "", "no SAML service"},
	)
	if text := site.Expect(1, "check").Stdout; strings.Contains(text, "hunter2") {
		t.Errorf("a password was printed:\n%s", text)
	}
}

func TestCheckFindsWhatWouldStopTheServer(t *testing.T) {
	site := emptySite(t)
	site.Expect(0, "init")
	site.Write("samlark.yaml", "listen: 127.0.0.1:8480\nadmin: {listen: '127.0.0.1:8480'}\ndata: data\n")
	site.Write("data/admin.token", "cut")
	site.Write("data/mdq.crt", site.Signer.CertPEM)
	runCheck(t, site, 1).hasExactly(t,
		wanted{"error", "samlark.yaml", "admin:", "same address"},
		wanted{"error", "samlark.yaml", "data:", "admin.token is damaged"},
		wanted{"error", "samlark.yaml", "data:", "mdq.key"},
	)
}

func TestCheckWantsAClusterToShareItsKeys(t *testing.T) {
	const cluster = `cluster: {url: "redis://127.0.0.1:1"}
admin: {token: ` + sitetest.Token + `}
mdq: {signingKey: data/mdq.key, signingCertificate: data/mdq.crt}
idp: {entityId: "https://sso.example.org/idp", baseUrl: "https://sso.example.org/cas", scope: example.org`
	const own = "keys of its own"
	testkit.Contains(t, sitetest.New(t, cluster+"}").Expect(1, "check").Stdout, own)
	testkit.Lacks(t, sitetest.New(t, cluster+", location: shared}").Expect(0, "check").Stdout, own)
	testkit.Contains(t, sitetest.New(t, cluster+", location: shared}\nchanges: {holdShrink: 30%}").Expect(0, "check").Stdout, "set history.store")
}

func TestCheckOfServicesAndScriptsStaysOffline(t *testing.T) {
	proxy := newOrigin(t, func(*http.Request) (int, string) { return http.StatusBadGateway, "" })
	site := sitetest.New(t, fmt.Sprintf("http: {proxy: %q}\nstores: {couchdb: {url: 'http://couch.example.org'}}", proxy.URL))
	site.Write("alpha.xml", sp(alpha))
	site.Write("scripts/broken.star", "def supports(service):\n    return ]\n")
	site.Write("scripts/idle.star", "def run():\n    return None\n")
	site.Write("scripts/named.star", "def run():\n    return None\n")
	site.Write("services/cut.json", "{\n  \"id\": [1,\n")
	signed := sitetest.Fields{"metadataSignatureLocation": "data/mdq.crt"}
	site.Service(1, alpha, "alpha.xml")
	site.Service(2, alpha, "https://md.example.org/alpha")
	site.Service(3, "urn:3", "http://md.example.org/3", sitetest.Fields{"id": 1})
	site.Service(4, "urn:4", "https://md.example.org/4,HTTP://user:hunter2@md.example.org/4")
	site.Service(5, "urn:5", "http://md.example.org/5", signed)
	site.Service(6, "urn:6", "http://md.example.org/6", signed, sitetest.Fields{"requireSignedRoot": false})
	site.Service(7, "urn:7", "alpha.xml, absent\x1b[2J\nforged.xml", sitetest.Fields{"metadataSignatureLocation": "alpha.xml"})
	site.Service(8, "urn:8", "cmdb://")
	site.Service(9, "urn:9", "mongodb://")
	site.Service(10, "urn:10", "classpath:sp.xml", sitetest.Fields{"metadataSignatureLocation": "http://md.example.org/signer.pem"})
	site.Service(11, "urn:11", "couchdb://")
	site.Service(12, "urn:12", "file:scripts/named.star")
	site.Service(13, "urn:13", "absent.xml", sitetest.Fields{"accessStrategy": map[string]any{"enabled": false}})
	site.Service(14, "urn:(", "alpha.xml")
	runCheck(t, site, 1).hasExactly(t,
		wanted{"error", "broken.star", "return ]", "does not load"},
		wanted{"warning", "idle.star", "", "no supports"},
		wanted{"error", "cut.json", "", ""},
		wanted{"warning", "S2-2.json", "serviceId", "hidden by 1 (S1)"},
		wanted{"error", "S3-3.json", `"id"`, "duplicate id 1"},
		wanted{"error", "S3-3.json", "metadataLocation", "neither TLS nor a signature"},
		wanted{"error", "S4-4.json", "metadataLocation", "neither TLS nor a signature"},
		wanted{"warning", "S6-6.json", "requireSignedRoot", "unsigned metadata is accepted"},
		wanted{"error", "S7-7.json", "metadataLocation", "forged.xml does not exist"},
		wanted{"error", "S7-7.json", "metadataSignatureLocation", "no certificate"},
		wanted{"error", "S8-8.json", "metadataLocation", "no script supports"},
		wanted{"error", "S9-9.json", "metadataLocation", "mongodb store"},
		wanted{"error", "S10-10.json", "metadataLocation", "metadataLocation: samlark has no classpath"},
		wanted{"error", "S10-10.json", "metadataSignatureLocation", "neither a local file nor"},
		wanted{"warning", "S11-11.json", "metadataLocation", "without TLS"},
		wanted{"error", "S14-14.json", "serviceId", "invalid regular expression"},
	)
	result := site.Expect(1, "check")
	harmless(t, result)
	if proxy.requests.Load() != 0 || strings.Contains(result.Stdout, "hunter2") {
		t.Errorf("%d requests were sent, and the report is:\n%s", proxy.requests.Load(), result.Stdout)
	}
}

func TestCheckSources(t *testing.T) {
	var down atomic.Bool
	site, signer := sitetest.New(t, ""), samltest.NewSigner(t)
	feed := signer.Sign(t, samltest.Aggregate("", sp(alpha), sp(beta)))
	server := newOrigin(t, func(r *http.Request) (int, string) {
		switch {
		case down.Load():
			return http.StatusServiceUnavailable, ""
		case r.URL.Path == "/feed":
			return http.StatusOK, feed
		}
		return http.StatusNotFound, ""
	})
	trust := sitetest.Fields{"metadataSignatureLocation": site.Write("signer.pem", signer.CertPEM)}
	site.Service(1, ".+", server.URL+"/feed", trust)
	site.Service(2, "urn:mdq:.+", server.URL+"/entities/{0}", trust)
	if states := runCheck(t, site, 0, "--sources", "--strict").states(); states != "1 ok 2, 2 by-entity 0" {
		t.Error(states)
	}

	site.Expect(0, "resolve", alpha)
	down.Store(true)
	site.Expect(0, "resolve", alpha)
	runCheck(t, site, 1, "--sources").hasExactly(t,
		wanted{"error", "S1-1.json", "metadataLocation", "status 503"}, wanted{"error", "S2-2.json", "metadataLocation", "status 503"})
	down.Store(false)

	site.Service(3, beta, site.Write("beta.xml", sp(beta)))
	site.Service(4, "urn:folder:.+", site.Path("folder"))
	site.Write("folder/good.xml", sp("urn:folder:1"))
	site.Write("folder/cut.xml", sp("urn:folder:2")[:150])
	site.Service(5, "urn:typo", "beta.xml")
	site.Service(6, "urn:6", site.Write("6.xml", sp("urn:6")), sitetest.Fields{"metadataCriteriaPattern": "other"})
	site.Service(7, "urn:7", site.Write("7.xml", samltest.Aggregate(`validUntil="2001-01-01T00:00:00Z"`, sp("urn:7"))))
	site.Service(8, "urn:8", site.Write("8.xml", site.Signer.Sign(t, sp("urn:8"))), trust)
	site.Service(9, "urn:9", "file:"+site.Write("own/edit.star", `def run(registeredService, config):
    return config.entity(entityId = "urn:9", acs = "https://acs.example.org/")

def transform(entity):
    fail("no good")
`))
	site.Service(10, alpha, server.URL+"/moved,"+server.URL+"/feed", trust, sitetest.Fields{"evaluationOrder": 0})
	site.Service(11, "urn:jdbc:.+", "jdbc://")
	report := runCheck(t, site, 1, "--sources")
	report.hasExactly(t,
		wanted{"warning", "S3-3.json", "serviceId", `hidden by service "S1"`},
		wanted{"error", "S4-4.json", "metadataLocation", "cut.xml:1:"},
		wanted{"error", "S5-5.json", "serviceId", beta},
		wanted{"error", "S6-6.json", "metadataLocation", "metadataCriteriaPattern"},
		wanted{"error", "S7-7.json", "metadataLocation", "expired at 2001"},
		wanted{"error", "S8-8.json", "metadataLocation", "trusted key"},
		wanted{"error", "edit.star", "no good", "no good"},
		wanted{"warning", "S10-10.json", "metadataLocation", "fallback URL"},
		wanted{"warning", "S11-11.json", "metadataLocation", "holds no entity"},
	)
	if want := "10 ok 1, 1 ok 2, 2 by-entity 0, 3 ok 1, 4 ok 1, 5 empty 0, 6 empty 0, 7 failing 0, 8 failing 0, 9 failing 0, 11 empty 0"; report.states() != want {
		t.Error(report.states())
	}
}

func TestCheckSeesWhatAScriptFetchesInTheClear(t *testing.T) {
	server := newOrigin(t, func(*http.Request) (int, string) { return http.StatusOK, sp(alpha) })
	site := sitetest.New(t, "sandbox: {hosts: [127.0.0.1]}")
	site.Service(1, alpha, "file:"+site.Write("own.star", fmt.Sprintf("def run(registeredService, config):\n    return config.resolver(http.get(%q).body)\n", server.URL)))
	site.Expect(0, "check", "--strict")
	runCheck(t, site, 1, "--sources").hasExactly(t, wanted{"error", "S1-1.json", "metadataLocation", "neither TLS nor a signature"})

	site.Write("samlark.yaml", testkit.Read(t, site.Path("samlark.yaml"))+"mdq: {signUnverified: true}\n")
	runCheck(t, site, 0, "--sources").hasExactly(t, wanted{"warning", "S1-1.json", "metadataLocation", "mdq.signUnverified"})
	site.Expect(1, "check", "--sources", "--strict")
}

func TestCheckKeepsAGitMirrorOutOfTheDataFolder(t *testing.T) {
	git, repository := testkit.Tool(t, "git"), t.TempDir()
	testkit.Write(t, repository+"/alpha.xml", sp(alpha))
	for _, args := range []string{"init -q", "add .", "-c user.name=test -c user.email=test@example.org commit -qm first"} {
		if output, err := exec.Command(git, append([]string{"-C", repository}, strings.Fields(args)...)...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
	}
	site := sitetest.New(t, fmt.Sprintf("stores: {git: {url: %q}}", repository))
	site.Service(1, alpha, "git://")
	before := snapshot(t, site.Dir) + snapshot(t, repository)
	if states := runCheck(t, site, 0, "--stores", "--sources", "--strict").states(); states != "1 ok 1" {
		t.Error(states)
	}
	if snapshot(t, site.Dir)+snapshot(t, repository) != before {
		t.Error("check wrote to the site or the repository")
	}
}

func TestCheckStoresWritesNothing(t *testing.T) {
	server := newOrigin(t, func(r *http.Request) (int, string) {
		if r.Method != http.MethodGet {
			t.Errorf("the store got %s %s", r.Method, r.URL)
		}
		if _, password, _ := r.BasicAuth(); password != "right" {
			return http.StatusUnauthorized, ""
		}
		return http.StatusNotFound, ""
	})
	site := sitetest.New(t, fmt.Sprintf(`stores:
  rest: {url: %q, username: u, password: right}
  other: {kind: rest, url: %[1]q, username: u, password: wrong}
idp: {entityId: "https://sso.example.org/idp", baseUrl: "https://sso.example.org/cas", scope: example.org, keySize: 2048}`, server.URL))
	site.Service(1, ".+", "jdbc://")
	site.Expect(0, "check", "--strict")
	if server.requests.Load() != 0 {
		t.Error("a store was asked without --stores")
	}
	before := snapshot(t, site.Dir)
	report := runCheck(t, site, 1, "--stores", "--sources")
	if got := fmt.Sprint(report.Stores); got != "[{jdbc ok} {other failing} {rest ok}]" {
		t.Error(got)
	}
	if after := snapshot(t, site.Dir); after != before {
		t.Errorf("check wrote to the site:\n%s", after)
	}

	site.Expect(0, "idp", "generate")
	refused := wanted{"error", "samlark.yaml", "other:", "401"}
	runCheck(t, site, 1, "--stores").hasExactly(t, refused)
	site.Write("data/idp/idp-signing.key", site.Signer.KeyPEM)
	runCheck(t, site, 1, "--stores").hasExactly(t, refused, wanted{"error", "samlark.yaml", "idp:", "IdP document"})
}
