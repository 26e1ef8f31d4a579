package running

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const (
	wiki   = "https://wiki.example.org/saml"
	ownIdP = "idp:\n  entityId: https://sso.example.org/idp\n  baseUrl: https://sso.example.org/cas\n  keySize: 2048\n"
)

func sp(entityID string) string { return samltest.SP(entityID, "https://example.org/acs") }

func partner(n int) string { return fmt.Sprintf("https://sp%d.example.org/saml", n) }

// newSite serves the wiki and nine partners from a file.
func newSite(t *testing.T, config string) *sitetest.Site {
	t.Helper()
	site, entities := sitetest.New(t, config), []string{sp(wiki)}
	for n := range 9 {
		entities = append(entities, sp(partner(n+1)))
	}
	site.Service(9, "https://.+", site.Write("feed.xml", samltest.Aggregate("", entities...)))
	return site
}

func configure(site *sitetest.Site, config string) {
	site.Write("samlark.yaml", "listen: 127.0.0.1:0\n"+config+"\n")
}

// hangUp sends SIGHUP, and returns what the server logged until the reload ended.
func hangUp(t *testing.T, server *sitetest.Server) (log string) {
	t.Helper()
	before := len(server.Log())
	testkit.Must(t, server.Cmd.Process.Signal(syscall.SIGHUP))
	testkit.Eventually(t, "the reload ends", func() bool {
		log = server.Log()[before:]
		return strings.Contains(log, "reloaded the config") || strings.Contains(log, "keeping the previous config")
	})
	return log
}

// awaitProblem waits for a status with a problem of a kind, or with a blank text for one without.
func awaitProblem(t *testing.T, server *sitetest.Server, kind, text string) {
	t.Helper()
	testkit.Eventually(t, "the status says "+text, func() bool {
		status := server.Admin(http.MethodGet, "/admin/status", "").Body
		return strings.Contains(status, `"kind":"`+kind+`"`) == (text != "") && strings.Contains(status, text)
	})
}

// keepAsking fails the test for any reply but 200, until stop is called.
func keepAsking(t *testing.T, server *sitetest.Server, paths ...string) (stop func()) {
	var stopped atomic.Bool
	var asking sync.WaitGroup
	for _, path := range paths {
		asking.Go(func() {
			for first := true; first || !stopped.Load(); first = false {
				if reply := server.Get(path); reply.Status != http.StatusOK {
					t.Errorf("%s: got %d: %s", path, reply.Status, reply.Body)
					return
				}
			}
		})
	}
	stop = func() { stopped.Store(true); asking.Wait() }
	t.Cleanup(stop)
	return stop
}

// verify has xmlsec1 check a document against one key.
func verify(t *testing.T, xml string, signer *samltest.Signer) {
	t.Helper()
	const metadata = "urn:oasis:names:tc:SAML:2.0:metadata:"
	dir := t.TempDir()
	run(t, nil, "xmlsec1", "--verify", "--enabled-key-data", "rsa", "--pubkey-cert-pem", testkit.Write(t, filepath.Join(dir, "crt"), signer.CertPEM),
		"--id-attr:ID", metadata+"EntityDescriptor", "--id-attr:ID", metadata+"EntitiesDescriptor", testkit.Write(t, filepath.Join(dir, "xml"), xml))
}

func run(t *testing.T, env []string, tool string, args ...string) string {
	t.Helper()
	cmd := exec.Command(testkit.Tool(t, tool), args...)
	cmd.Env = append(os.Environ(), env...)
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", tool, args, err, output)
	}
	return string(output)
}

// ownScript answers own:// with the XML that an expression gives.
func ownScript(expression string) string {
	return `
def supports(registeredService):
    return registeredService.metadataLocation == "own://"

def run(registeredService, config, properties, criteria, logger):
    return config.resolver(` + expression + `)
`
}

// awaitVersions waits until the wiki's history has so many versions.
func awaitVersions(t *testing.T, site *sitetest.Site, want int) {
	t.Helper()
	var versions []any
	testkit.Eventually(t, fmt.Sprint("there are ", want, " versions"), func() bool {
		if result := site.Run("history", wiki, "--json"); result.Code == 0 {
			versions = testkit.Decode[struct{ Versions []any }](t, result.Stdout).Versions
		}
		return len(versions) >= want
	})
	if len(versions) != want {
		t.Errorf("want %d versions: %v", want, versions)
	}
}
