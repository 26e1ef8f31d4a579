package scripting

import (
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/authoring"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const quickstartAddress = "127.0.0.1:8480"

// copyExample lays an example in a site, with address in place of the quickstart's.
func copyExample(t *testing.T, site *sitetest.Site, name, address string) {
	example := os.DirFS(filepath.Join(testkit.Root(), "examples", name))
	testkit.Must(t, fs.WalkDir(example, ".", func(path string, entry fs.DirEntry, err error) error {
		if path == "data" {
			return fs.SkipDir
		}
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(example, path)
		site.Write(path, strings.ReplaceAll(string(content), quickstartAddress, address))
		return err
	}))
}

func serveExample(t *testing.T, name, address string) *sitetest.Server {
	site := sitetest.New(t, "")
	copyExample(t, site, name, address)
	return site.Start(site.Command("serve", "--listen", "127.0.0.1:0")).Ready()
}

// served has, for each example, an entity that it serves and a part of that.
var served = map[string]struct{ entityID, part string }{
	"clear-cas-cache": {"https://wiki.example.org/saml", "https://wiki.example.org/saml/acs"},
	"csv-inventory":   {"urn:example:cafe", "Café bookings"},
	"entity-category": {"https://lab.example.edu/saml", "research-and-scholarship"},
	"fallback-chain":  {"https://payroll.example.com/saml", "https://payroll.example.com/saml/acs"},
	"json-inventory":  {"https://portal.example.org/saml", "Research &amp; Development"},
	"mdq-javascript":  {"https://wiki.example.edu/shibboleth", "Wiki"},
	"tenant-mdq":      {"https://payroll.example.com/saml", "https://payroll.example.com/saml/acs"},
	"hold-changes":    {"https://payroll.example.com/sp", "https://payroll.example.com/acs"},
	"vendor-fix":      {"https://app.vendor.example/saml", "https://app.vendor.example/saml/acs"},
}

func TestTheExamplesPassTheirTests(t *testing.T) {
	site := sitetest.New(t, "")
	examples := filepath.Join(testkit.Root(), "examples")
	testkit.DependOn(t, examples)
	got := testkit.Decode[report](t, site.Expect(0, "script", "test", examples, "--json").Stdout)
	for name := range served {
		if !slices.ContainsFunc(got.Tests, func(verdict authoring.Verdict) bool { return strings.Contains(verdict.File, name) }) {
			t.Errorf("%s has no tests", name)
		}
	}
}

func TestTheExamplesServe(t *testing.T) {
	quickstart := serveExample(t, "quickstart", quickstartAddress)
	index := testkit.Read(t, filepath.Join(testkit.Root(), "docs", "scripting.md"))
	for name, want := range served {
		t.Run(name, func(t *testing.T) {
			testkit.Contains(t, index, "../examples/"+name)
			server := serveExample(t, name, strings.TrimPrefix(quickstart.URL, "http://"))
			wantEntity(t, server, want.entityID, want.part)
			if status := server.Entity("https://nobody.example.com/saml").Status; status != http.StatusNotFound {
				t.Errorf("an unknown entity got status %d", status)
			}
		})
	}
}

func TestAllShippedJavaScriptIsWellTyped(t *testing.T) {
	tsc := testkit.Tool(t, "tsc")
	site := sitetest.New(t, "")
	testkit.Must(t, os.CopyFS(site.Path("scripts"), os.DirFS(filepath.Join(testkit.Root(), "examples"))))
	for _, page := range guides {
		for _, block := range blocksOf(t, page) {
			if extension := filepath.Ext(block.name); extension == ".js" || extension == ".ts" {
				site.Write("scripts/"+page+"/"+block.name, block.content)
			}
		}
	}
	site.Write("scripts/wrong.js", "/** @type {samlark.Run} */\nexport const run = (service, config) => config.resolvr('')")
	site.Expect(0, "script", "types")

	output, _ := exec.Command(tsc, "--project", site.Path("scripts"), "--strict", "--checkJs", "--noEmit", "--listFiles").CombinedOutput()
	testkit.Contains(t, string(output), "scripts/mdq.js", "scripts/tenants.test.ts", "Property 'resolvr' does not exist")
	if strings.Count(string(output), "error TS") != 1 {
		t.Errorf("want no error but that in wrong.js:\n%s", output)
	}
}
