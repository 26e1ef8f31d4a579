package clients

import (
	"bufio"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/castest"
	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

// This file has the clients that .ci/peers installs.

func pythonPeer(t *testing.T, script string) string {
	testkit.DependOn(t, filepath.Join(testkit.Root(), ".ci", "peers", "python"))
	return filepath.Join(testkit.Root(), ".ci", "peers", "python", script)
}

func keyFiles(t *testing.T, signer *samltest.Signer) (key, certificate string) {
	dir := t.TempDir()
	return testkit.Write(t, filepath.Join(dir, "own.key"), signer.KeyPEM), testkit.Write(t, filepath.Join(dir, "own.crt"), signer.CertPEM)
}

func currentPysaml2(t *testing.T, s setup, entityIDs ...string) string {
	testkit.Tool(t, "xmlsec1")
	return run(t, nil, "peer-python", append([]string{"testdata/lookup.py", "{" + s.lines(t, "pysaml2.py") + "}"}, entityIDs...)...)
}

func satosa(t *testing.T, s setup, entityIDs ...string) string {
	testkit.Tool(t, "xmlsec1")
	key, certificate := keyFiles(t, samltest.NewSigner(t))
	return run(t, nil, "peer-python", append([]string{pythonPeer(t, "satosa_login.py"), s.lines(t, "satosa.yaml"), key, certificate}, entityIDs...)...)
}

// openSAML takes its settings from the lines for the Shibboleth IdP, which builds the same resolver from them.
func openSAML(t *testing.T, s setup, entityIDs ...string) (output string) {
	provider := s.linesOf(t, "shibboleth-idp.md", "metadata-providers.xml")
	setting := func(pattern string) string { return regexp.MustCompile(pattern).FindStringSubmatch(provider)[1] }
	settings := castest.Fields{
		"url": setting(`<MetadataQueryProtocol>(.*)</`), "certificate": setting(`certificateFile="(.*?)"`), "maxValidityInterval": setting(`maxValidityInterval="(.*?)"`),
	}
	peer := castest.CAS(t, 6)
	for _, entityID := range entityIDs {
		output += fmt.Sprintln(castest.Ask[[]string](t, peer, "opensaml", settings, castest.Fields{"entityId": entityID}))
	}
	if !strings.Contains(output, "/acs/") {
		output += peer.Log()
	}
	return output
}

func TestPyFFLoadsTheListing(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "")
	site.Service(1, ".+", site.Write("feed.xml", samltest.Aggregate(typedGroup,
		samltest.SP("urn:example:a", "https://sp.example.org/acs/a"),
		strings.Replace(samltest.SP("urn:example:b", "https://sp.example.org/acs/b"), "<SPSSO", typedAttribute+"<SPSSO", 1))))
	address := site.Serve().URL
	load := func(trusted *samltest.Signer) string {
		dir := t.TempDir()
		pipeline := testkit.Write(t, filepath.Join(dir, "pyff.yaml"), setup{address, trusted}.lines(t, "pyff.yaml")+"- dump\n")
		return run(t, nil, "peer-python", "-m", "pyff.md", pipeline)
	}
	testkit.Contains(t, load(site.Signer), "/acs/a", "/acs/b")
	refusal := load(samltest.NewSigner(t))
	testkit.Contains(t, refusal, "Signature verification failed")
	testkit.Lacks(t, refusal, "/acs/")
}

const pyFFPipeline = `
- when update:
    - load fail_on_error True: [%q]
    - break
- when request:
    - select
    - first
    - finalize: {cacheDuration: PT1H, validUntil: P7D}
    - sign: {key: %q, cert: %q}
    - emit application/samlmetadata+xml
    - break
`

func startPyFF(t *testing.T, feed string, signer *samltest.Signer) (address string) {
	dir := t.TempDir()
	key, certificate := keyFiles(t, signer)
	pipeline := fmt.Sprintf(pyFFPipeline, testkit.Write(t, filepath.Join(dir, "feed.xml"), feed), key, certificate)
	server := exec.Command(testkit.Tool(t, "peer-python"), pythonPeer(t, "pyff_server.py"), testkit.Write(t, filepath.Join(dir, "mdq.yaml"), pipeline))
	server.Dir, server.Stderr = dir, t.Output()
	input, err := server.StdinPipe()
	testkit.Must(t, err)
	output, err := server.StdoutPipe()
	testkit.Must(t, err)
	testkit.Must(t, server.Start())
	t.Cleanup(func() {
		_ = input.Close()
		_ = server.Wait()
	})
	address, err = bufio.NewReader(output).ReadString('\n')
	testkit.Must(t, err)
	return strings.TrimSpace(address)
}

func TestPyFFAsAnUpstreamServer(t *testing.T) {
	t.Parallel()
	entityIDs := []string{"https://sp.example.org/", "https://sp.example.org/sp?a=b%2Fc+d", "urn:example:café"}
	var entities []string
	for i, entityID := range entityIDs {
		entities = append(entities, samltest.SP(entityID, fmt.Sprint("https://sp.example.org/acs/", i)))
	}
	federation, site := samltest.NewSigner(t), sitetest.New(t, "")
	location := startPyFF(t, samltest.Aggregate("", entities...), federation) + "/entities/{0}"
	site.Service(1, ".+", location, sitetest.Fields{"metadataSignatureLocation": site.Write("federation.crt", federation.CertPEM)})
	mistaken := sitetest.New(t, "")
	mistaken.Service(1, ".+", location, sitetest.Fields{"metadataSignatureLocation": mistaken.Write("federation.crt", site.Signer.CertPEM)})

	server := site.Serve()
	for i, entityID := range entityIDs {
		sitetest.Expect(t, server.Entity(entityID), http.StatusOK, fmt.Sprint("/acs/", i))
	}
	sitetest.Expect(t, server.Entity("urn:example:unknown"), http.StatusNotFound)
	sitetest.Expect(t, mistaken.Serve().Get("/entities/"+url.PathEscape(entityIDs[0])), http.StatusServiceUnavailable)
}
