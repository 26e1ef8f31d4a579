package clients

import (
	"fmt"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/castest"
	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
	"github.com/samlark/samlark/internal/test/testservers"
)

// behindNginx serves a site's published folder with the lines of docs/publishing.md.
func behindNginx(t *testing.T, site *sitetest.Site) setup {
	const module = "/usr/lib/nginx/modules/ngx_http_js_module.so"
	needs(t, "libnginx-mod-http-js", module)
	script := site.Write("mdq.js", testkit.Example(t, "publishing.md", "mdq.njs"))
	return setup{testservers.Nginx(t, "load_module "+module+";", func(address string) string {
		return strings.NewReplacer("listen 80", "listen "+address, "/etc/nginx/mdq.js", script, "/srv/federation/public", site.Path("public")).
			Replace(testkit.Example(t, "publishing.md", "nginx.conf"))
	}), site.Signer}
}

func TestClientsReadPublishedFilesThroughNginx(t *testing.T) {
	t.Parallel()
	entityIDs := []string{"https://sp.example.org/", "https://sp.example.org/entities/sp.xml?a=b%2Fc+d", "urn:example:café"}
	var entities []string
	for i, entityID := range entityIDs {
		entities = append(entities, strings.Replace(samltest.SP(entityID, fmt.Sprint("https://sp.example.org/acs/", i)), "<SPSSO", typedAttribute+"<SPSSO", 1))
	}
	site := sitetest.New(t, "")
	site.Service(1, ".+", site.Write("feed.xml", samltest.Aggregate(typedGroup, entities...)))
	site.Expect(0, "publish", "public", "--entities", "--discovery")
	nginx := behindNginx(t, site)

	browser := sitetest.Server{URL: nginx.address, Client: http.DefaultClient}
	for path, status := range map[string]int{
		"/metadata.xml": 200, "/entities": 200, "/discovery.json": 200,
		"/entities/urn:unknown": 404, "/.samlark-lock": 404, "/entities/%7Bsha1%7D%2Fx%2F..%2Fy": 404,
	} {
		sitetest.Expect(t, browser.Get(path), status)
	}
	for name, lookUp := range map[string]client{
		"Shibboleth SP": shibbolethSP, "SimpleSAMLphp": simpleSAMLphp, "pysaml2": pysaml2, "SATOSA": satosa, "OpenSAML": openSAML,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testkit.Contains(t, lookUp(t, nginx, entityIDs...), "/acs/0", "/acs/1", "/acs/2")
		})
	}
}

func TestClientsLoadAPublishedCorpus(t *testing.T) {
	t.Parallel()
	files, err := filepath.Glob(testkit.Shared(t, "corpus", "*", "*.xml"))
	testkit.Must(t, err)
	site, dates := sitetest.New(t, ""), regexp.MustCompile(`validUntil="[^"]*"`)
	for i, file := range files {
		// The larger feeds would only add time.
		if content := testkit.Read(t, file); len(content) < 400_000 {
			site.Write(fmt.Sprintf("members/%d.xml", i), dates.ReplaceAllString(content, ""))
		}
	}
	site.Write("members/sound.xml", samltest.SP(sound, "https://sp.example.org/acs"))
	site.Service(1, ".+", site.Path("members"), everyRole)
	count := testkit.Decode[struct{ Entities int }](t, site.Expect(0, "publish", "public", "--json").Stdout).Entities
	if count < 300 {
		t.Errorf("only %d entities are published", count)
	}
	aggregate := site.Path("public/metadata.xml")
	for client, output := range refusals(t, site.Signer, testkit.Read(t, aggregate)) {
		t.Errorf("%s refuses the aggregate:\n%.3000s", client, output)
	}

	// pyFF drops two: it has no schema for the query roles, and takes any prefix xsi for that of XML Schema.
	const droppedByPyFF = 2
	pipeline := fmt.Sprintf("- load:\n    - %s verify %s\n- select\n- stats\n", aggregate, site.Path("data/mdq.crt"))
	if output := run(t, nil, "peer-python", "-m", "pyff.md", site.Write("pyff.yaml", pipeline)); !regexp.MustCompile(fmt.Sprintf(`selected: +%d\n`, count-droppedByPyFF)).MatchString(output) {
		t.Errorf("pyFF does not load %d entities:\n%.3000s", count-droppedByPyFF, output)
	}

	peer := castest.CAS(t, 6)
	inOpenSAML := func(trusted *samltest.Signer) int {
		return castest.Ask[int](t, peer, "opensamlFeed", castest.Fields{"file": aggregate, "certificate": site.Write("trusted.crt", trusted.CertPEM), "maxValidityInterval": "P14D"})
	}
	if loaded, mistaken := inOpenSAML(site.Signer), inOpenSAML(samltest.NewSigner(t)); loaded != count || mistaken != 0 {
		t.Errorf("OpenSAML loads %d of %d entities, and %d under a wrong certificate:\n%.3000s", loaded, count, mistaken, peer.Log())
	}
}
