package publishing

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

func exampleSite(t *testing.T) *sitetest.Site {
	example, site := filepath.Join(testkit.Root(), "examples", "federation"), sitetest.New(t, "")
	testkit.DependOn(t, example)
	for _, folder := range []string{"members", "upstream", "scripts", "services"} {
		testkit.Must(t, os.CopyFS(site.Path(folder), os.DirFS(filepath.Join(example, folder))))
	}
	site.Write("samlark.yaml", testkit.Read(t, filepath.Join(example, "samlark.yaml")))
	return site
}

func TestTheExampleFederation(t *testing.T) {
	t.Parallel()
	site := exampleSite(t)
	site.Expect(0, "check")
	site.Expect(0, "script", "test")

	// The guide shows the command and its report.
	command, shown, _ := strings.Cut(testkit.Example(t, "publishing.md", "example"), "\n")
	date := regexp.MustCompile(`until \S+`)
	if got := site.Expect(0, strings.Fields(command)[2:]...).Stdout; date.ReplaceAllString(got, "") != date.ReplaceAllString(shown, "") {
		t.Errorf("the report is\n%s", got)
	}
	want(t, "published", entityIDs(verified(t, site, "public/metadata.xml")),
		"https://idp.college.example/idp", "https://idp.university.example/idp", "https://journal.example.net/saml", "https://library.example.org/saml")
	testkit.Contains(t, testkit.Read(t, site.Path("public/discovery.json")), "Example College", "Example University")

	pyFF := exec.Command(testkit.Tool(t, "peer-python"), "-m", "pyff.md",
		site.Write("pyff.yaml", "- load fail_on_error True: ["+site.Path("public/metadata.xml")+" verify "+site.Path("data/mdq.crt")+"]\n- select\n- dump\n"))
	loaded, err := pyFF.CombinedOutput()
	testkit.Must(t, err)
	testkit.Contains(t, string(loaded), "Example College", "registration-practice")

	testkit.Must(t, os.RemoveAll(site.Path("data/cache")))
	site.Write("upstream/interfederation.xml", strings.Replace(testkit.Read(t, site.Path("upstream/interfederation.xml")), "Journal", "Altered", 1))
	testkit.Contains(t, site.Expect(1, "publish", "public", "--force").Stderr, "interfederation.xml", "signature")

	// That run has left a last good copy of the members alone.
	testkit.Must(t, os.Remove(site.Path("upstream/interfederation.xml")))
	testkit.Contains(t, site.Expect(1, "publish", "public", "--force").Stderr, "lacks a source", "interfederation.xml")
}

func TestTheExampleFederationInTrouble(t *testing.T) {
	t.Parallel()
	const library, shop = "https://library.example.org/saml", "https://shop.example.com/saml"
	site := exampleSite(t)
	published(t, site)
	site.Write("members/university.xml", "<broken")
	want(t, "came while a member's file is broken", published(t, site).Came)

	testkit.Must(t, os.Remove(site.Path("upstream/interfederation.xml")))
	site.Write("samlark.yaml", strings.Replace(testkit.Read(t, site.Path("samlark.yaml")), "suspended: []", "suspended: ['"+library+"', '"+shop+"']", 1))
	report := published(t, site, "--strict")
	want(t, "went during an outage", report.Went, library)
	want(t, "refused", report.Dropped, library, shop)
}
