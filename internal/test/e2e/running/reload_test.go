package running

import (
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

var wikiPath = "/entities/" + url.PathEscape(wiki)

func TestReloadLeavesNoGap(t *testing.T) {
	t.Parallel()
	site := newSite(t, "")
	settings := func(acs string) string {
		return ownIdP + "properties: {xml: '" + strings.ReplaceAll(samltest.SP(wiki, acs), "\n", " ") + "'}\n"
	}
	configure(site, settings("https://example.org/first"))
	site.Write("scripts/own.star", ownScript(`properties["xml"]`))
	site.Service(1, wiki, "own://")
	server := site.Serve().Ready()
	sitetest.Expect(t, server.Entity(wiki), 200, "/first", `cacheDuration="PT1H"`)
	stop := keepAsking(t, server, wikiPath, "/entities", "/idp/metadata", "/readyz")

	const token = "Vq3kx81MzPa0wLr7"
	configure(site, settings("https://example.org/second")+"mdq: {cacheDuration: 2h}\nlog: {format: json}\nadmin: {tokens: [{name: desk, role: viewer, token: "+token+"}]}")
	testkit.Contains(t, hangUp(t, server), `"msg":"reloaded the config"`)
	sitetest.Expect(t, server.Get("/admin/status", "Authorization", "Bearer "+token), 200, `"healthy":true`)
	sitetest.Expect(t, server.Entity(partner(1)), 200, `cacheDuration="PT2H"`)
	testkit.Eventually(t, "the script sees the new properties", func() bool { return strings.Contains(server.Entity(wiki).Body, "/second") })

	site.Write("samlark.yaml", "listen: 127.0.0.1:1\nadmin: {listen: '127.0.0.1:2'}\nmdq: {cacheDuration: 3h}\n"+settings("https://example.org/second"))
	testkit.Contains(t, hangUp(t, server), "except for what needs a restart", "listen, admin.listen")
	sitetest.Expect(t, server.Entity(partner(1)), 200, `cacheDuration="PT3H"`)
	sitetest.Expect(t, server.Get("/admin/status", "Authorization", "Bearer "+token), 401)
	awaitProblem(t, server, "config", "waits for a restart: listen, admin.listen")
	stop()

	// The new app watches the files, and commands still find the server.
	site.Service(2, "urn:late", site.Write("late.xml", sp("urn:late")))
	testkit.Eventually(t, "a new service answers", func() bool { return server.Entity("urn:late").Status == 200 })
	testkit.Contains(t, site.Expect(0, "idp", "rotate", "prepare").Stderr, "The running server has been told")
	if code := server.Stop(); code != 0 {
		t.Errorf("got exit code %d", code)
	}
}

func TestABrokenConfigChangesNothing(t *testing.T) {
	t.Parallel()
	const good = ownIdP + "mdq: {cacheDuration: 2h}\n"
	site := newSite(t, good)
	site.Write("scripts/own.star", ownScript("None"))
	server := site.Serve().Ready()
	stop := keepAsking(t, server, wikiPath, "/idp/metadata")
	refused := func(cause string) {
		t.Helper()
		testkit.Contains(t, hangUp(t, server), "keeping the previous config", cause)
		sitetest.Expect(t, server.Entity(wiki), 200, `cacheDuration="PT2H"`)
		awaitProblem(t, server, "config", cause)
	}
	for config, cause := range map[string]string{
		ownIdP + "mdq: {cacheDurration: 3h}":                       "samlark.yaml:6",
		ownIdP + "data: elsewhere":                                 "data needs a restart",
		ownIdP + "services: mistyped":                              "S9 would stop answering",
		ownIdP + "  location: unmounted":                           "would lose its keys",
		ownIdP + "mdq: {signingKey: no, signingCertificate: pair}": "MDQ signing key",
	} {
		configure(site, config)
		refused(cause)
	}
	testkit.Must(t, os.Remove(site.Path("samlark.yaml")))
	refused("cannot be read")
	if got := server.Metric("samlark_config_problems"); got != 1 {
		t.Errorf("got %v config problems", got)
	}

	// The last good versions of these are only in memory.
	configure(site, ownIdP)
	for file, cause := range map[string]string{"services/S9-9.json": "S9 would stop answering", "scripts/own.star": "would lose its last good version"} {
		sound := testkit.Read(t, site.Path(file))
		site.Write(file, sound[:len(sound)/2]+"{(")
		testkit.Eventually(t, "the server has seen the edit", func() bool {
			return strings.Contains(server.Admin(http.MethodGet, "/admin/status", "").Body, path.Base(file))
		})
		refused(cause)
		site.Write(file, sound)
	}
	testkit.Contains(t, hangUp(t, server), "reloaded the config")
	sitetest.Expect(t, server.Entity(wiki), 200, `cacheDuration="PT1H"`)
	awaitProblem(t, server, "config", "")
	stop()
}

func TestReloadDuringAnOutage(t *testing.T) {
	t.Parallel()
	var down atomic.Bool
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if down.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		_, _ = io.WriteString(w, sp(wiki))
	}))
	defer origin.Close()
	site := sitetest.New(t, ownIdP+"mdq: {signUnverified: true}")
	site.Service(1, wiki, origin.URL)
	server := site.Serve().Ready()
	sitetest.Expect(t, server.Entity(wiki), 200)
	metadata := sitetest.Expect(t, server.Get("/idp/metadata"), 200).Body

	down.Store(true)
	site.Write("data/idp/idp-signing.key", "damaged")
	stop := keepAsking(t, server, wikiPath, "/idp/metadata")
	for _, duration := range []string{"2", "3"} {
		configure(site, ownIdP+"mdq: {signUnverified: true, cacheDuration: "+duration+"h}")
		testkit.Contains(t, hangUp(t, server), "reloaded the config")
		sitetest.Expect(t, server.Entity(wiki), 200, `cacheDuration="PT`+duration+`H"`)
		sitetest.Expect(t, server.Get("/idp/metadata"), 200, metadata)
	}
	stop()
}

func TestAWriteDuringAReloadIsNotMissed(t *testing.T) {
	t.Parallel()
	var holding atomic.Bool
	asked, release := make(chan struct{}), make(chan struct{})
	tell := sync.OnceFunc(func() { close(asked) })
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if holding.Load() {
			tell()
			<-release
		}
		_, _ = io.WriteString(w, sp(partner(1)))
	}))
	defer origin.Close()
	site := sitetest.New(t, "")
	site.Service(1, wiki, "jdbc://")
	server := site.Serve().Ready()
	const document = "/admin/stores/jdbc/documents/wiki"
	put := func(acs string) {
		if reply := server.Admin(http.MethodPut, document, samltest.SP(wiki, acs)); reply.Status/100 != 2 {
			t.Errorf("got %d: %s", reply.Status, reply.Body)
		}
	}
	put("https://example.org/first")
	sitetest.Expect(t, server.Entity(wiki), 200, "/first")

	// Only the new config has this service, and its first load keeps the reload waiting.
	site.Write("others/S1-1.json", testkit.Read(t, site.Path("services/S1-1.json")))
	site.Write("others/S2-2.json", `{"@class": "org.apereo.cas.support.saml.services.SamlRegisteredService",
		"id": 2, "name": "S2", "serviceId": "`+partner(1)+`", "metadataLocation": "`+origin.URL+`"}`)
	configure(site, "services: others")
	holding.Store(true)
	testkit.Must(t, server.Cmd.Process.Signal(syscall.SIGHUP))
	<-asked
	put("https://example.org/second")
	close(release)
	testkit.Eventually(t, "the reload ends", func() bool { return strings.Contains(server.Log(), "reloaded the config") })
	sitetest.Expect(t, server.Entity(wiki), 200, "/second")
}

func TestReloadsLeaveNothingBehind(t *testing.T) {
	t.Parallel()
	site := newSite(t, ownIdP)
	site.Write("scripts/own.star", ownScript(fmt.Sprintf("%q", sp(wiki))))
	site.Service(1, wiki, "own://")
	site.Service(2, partner(1), "jdbc://")
	server := site.Serve().Ready()
	counts := func() (goroutines, files float64) {
		return server.Metric("go_goroutines"), server.Metric("process_open_fds")
	}
	sitetest.Expect(t, server.Entity(wiki), 200)
	goroutines, files := counts()
	const reloads = 6
	for range reloads {
		configure(site, ownIdP+"services: mistyped")
		testkit.Contains(t, hangUp(t, server), "keeping the previous config")
		configure(site, ownIdP)
		testkit.Contains(t, hangUp(t, server), "reloaded the config")
		sitetest.Expect(t, server.Entity(wiki), 200)
	}
	testkit.Eventually(t, "less than one goroutine and one file is left for each reload", func() bool {
		goroutinesNow, filesNow := counts()
		return goroutinesNow < goroutines+reloads && filesNow < files+reloads
	})
}

func TestTheHistoryFollowsTheConfigInForce(t *testing.T) {
	t.Parallel()
	site := newSite(t, "properties: {acs: first}")
	site.Write("scripts/own.star", ownScript(fmt.Sprintf(`%q.replace("/acs", "/" + properties["acs"])`, sp(wiki))))
	site.Service(1, wiki, "own://")
	server := site.Serve().Ready()
	awaitVersions(t, site, 1)
	configure(site, "services: mistyped")
	testkit.Contains(t, hangUp(t, server), "keeping the previous config")
	configure(site, "properties: {acs: second}")
	hangUp(t, server)
	awaitVersions(t, site, 2)

	// A rollback outlasts a reload, and the new setting holds the feed that shrinks next.
	site.Expect(0, "rollback", wiki)
	configure(site, "properties: {acs: second}\nchanges: {holdShrink: 30%}")
	testkit.Contains(t, hangUp(t, server), "reloaded the config")
	sitetest.Expect(t, server.Entity(wiki), 200, "/first")
	site.Write("feed.xml", sp(partner(1)))
	testkit.Eventually(t, "the loss is held", func() bool { return strings.Contains(site.Run("changes", "list").Stdout, "S9") })
	hangUp(t, server)
	sitetest.Expect(t, server.Entity(partner(9)), 200)
	awaitVersions(t, site, 2)
}

func TestAReloadTakesOtherTLSFiles(t *testing.T) {
	t.Parallel()
	site := newSite(t, "tls: {certificate: data/mdq.crt, key: data/mdq.key}")
	next := samltest.NewSigner(t)
	site.Write("next.pem", next.KeyPEM+next.CertPEM)
	server := site.Serve()
	for _, step := range []struct {
		config, outcome string
		presented       *samltest.Signer
	}{
		{"tls: {certificate: next.pem, key: data/mdq.key}", "keeping the previous config", site.Signer},
		{"tls: {certificate: next.pem, key: next.pem}", "reloaded the config", next},
		{"", "keys=tls", next},
	} {
		configure(site, step.config)
		testkit.Contains(t, hangUp(t, server), step.outcome)
		connection, err := tls.Dial("tcp", strings.TrimPrefix(server.URL, "https://"), &tls.Config{InsecureSkipVerify: true})
		testkit.Must(t, err)
		if !connection.ConnectionState().PeerCertificates[0].Equal(step.presented.Cert) {
			t.Errorf("after %q, the server presents the other certificate", step.config)
		}
		testkit.Must(t, connection.Close())
	}
}

func TestAReloadTakesUpNotices(t *testing.T) {
	t.Parallel()
	var notices atomic.Pointer[string]
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		notices.Store(new(string(body)))
	}))
	defer hook.Close()
	site := newSite(t, "")
	server := site.Serve().Ready()
	configure(site, "notify: [{url: '"+hook.URL+"', events: [problem]}]")
	testkit.Contains(t, hangUp(t, server), "reloaded the config")
	configure(site, "notify: mistaken")
	hangUp(t, server)
	testkit.Eventually(t, "the refusal is told", func() bool { return notices.Load() != nil })
	testkit.Contains(t, *notices.Load(), "the config was not reloaded")
}

func TestTheMDQKeyChangesWithoutARestart(t *testing.T) {
	t.Parallel()
	const pair = "mdq: {signingKey: mdq.key, signingCertificate: mdq.crt"
	site := newSite(t, pair+"}")
	first, next := samltest.NewSigner(t), samltest.NewSigner(t)
	site.Write("mdq.key", first.KeyPEM)
	site.Write("mdq.crt", first.CertPEM)
	server := site.Serve().Ready()
	signsWith := func(signer *samltest.Signer, published string) {
		t.Helper()
		testkit.Eventually(t, "the certificates are published", func() bool { return server.Get("/mdq.crt").Body == published })
		verify(t, server.Entity(wiki).Body, signer)
		verify(t, server.Get("/entities").Body, signer)
	}
	signsWith(first, first.CertPEM)
	stop := keepAsking(t, server, wikiPath)

	// Only the certificate of such a file may be published.
	site.Write("next.pem", next.KeyPEM+next.CertPEM)
	configure(site, pair+", nextCertificate: next.pem}")
	hangUp(t, server)
	signsWith(first, first.CertPEM+next.CertPEM)

	// A client that has fetched both needs nothing more.
	client := sitetest.New(t, "")
	client.Service(1, wiki, server.URL+"/entities/{0}", sitetest.Fields{"metadataSignatureLocation": client.Write("both.crt", server.Get("/mdq.crt").Body)})

	site.Write("mdq.key", next.KeyPEM)
	awaitProblem(t, server, "signing", "the previous MDQ key still signs")
	signsWith(first, first.CertPEM+next.CertPEM)
	site.Write("mdq.crt", next.CertPEM)
	signsWith(next, next.CertPEM)
	awaitProblem(t, server, "signing", "")
	stop()
	client.Expect(0, "resolve", wiki)
}
