package publishing

import (
	"crypto/sha1"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/publish"
	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const aggregate = "out/metadata.xml"

var everyRole = sitetest.Fields{"metadataCriteriaRoles": ""}

func sp(entityID string) string { return samltest.SP(entityID, "https://sp.example.org/acs") }

func edited(entityID, old, replacement string) string {
	return strings.Replace(sp(entityID), old, replacement, 1)
}

func withExtensions(entityID, extensions string) string {
	return edited(entityID, "<SPSSO", "<Extensions>"+extensions+"</Extensions><SPSSO")
}

func numbered(count int) (entities []string) {
	for i := range count {
		entities = append(entities, sp(fmt.Sprintf("urn:sp:%03d", i)))
	}
	return entities
}

func idp(entityID, extensions, roleExtensions string) string {
	if extensions != "" {
		extensions = "<Extensions>" + extensions + "</Extensions>"
	}
	return `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:ui="urn:oasis:names:tc:SAML:metadata:ui" entityID="` + entityID + `">` + extensions +
		`<IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"><Extensions>` + roleExtensions + `</Extensions>` +
		`<SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://idp.example.org/sso"/></IDPSSODescriptor></EntityDescriptor>`
}

func named(name string) string {
	return `<ui:UIInfo><ui:DisplayName xml:lang="en">` + name + `</ui:DisplayName></ui:UIInfo>`
}

func siteOver(t *testing.T, config string, entities ...string) *sitetest.Site {
	site := sitetest.New(t, config)
	site.Service(1, ".+", setFeed(site, entities...), everyRole)
	return site
}

func setFeed(site *sitetest.Site, entities ...string) string {
	return site.Write("feed.xml", samltest.Aggregate("", entities...))
}

func published(t *testing.T, site *sitetest.Site, flags ...string) publish.Report {
	t.Helper()
	return testkit.Decode[publish.Report](t, site.Expect(0, append([]string{"publish", "out", "--json"}, flags...)...).Stdout)
}

func ownFile(entityID string) string {
	return fmt.Sprintf("out/entities/{sha1}%x", sha1.Sum([]byte(entityID)))
}

// verified has xmlsec1 check a file's signature.
func verified(t *testing.T, site *sitetest.Site, name string) *metadata.Document {
	t.Helper()
	const namespace = "urn:oasis:names:tc:SAML:2.0:metadata:"
	output, err := exec.Command(testkit.Tool(t, "xmlsec1"), "--verify", "--pubkey-cert-pem", site.Path("data/mdq.crt"), "--enabled-key-data", "key-name",
		"--id-attr:ID", namespace+"EntitiesDescriptor", "--id-attr:ID", namespace+"EntityDescriptor", site.Path(name)).CombinedOutput()
	if err != nil {
		t.Fatalf("xmlsec1 refuses %s: %.2000s", name, output)
	}
	doc, err := metadata.Parse(t.Context(), strings.NewReader(testkit.Read(t, site.Path(name))), metadata.Options{Validate: true})
	testkit.Must(t, err)
	return doc
}

func entityIDs(doc *metadata.Document) (all []string) {
	for _, entry := range doc.Entries {
		all = append(all, entry.ID)
	}
	return all
}

func want(t *testing.T, what string, got []string, wanted ...string) {
	t.Helper()
	if !slices.Equal(got, wanted) {
		t.Errorf("%s: got %q, want %q", what, got, wanted)
	}
}

// state has the date and content of every file that a client could fetch.
func state(t *testing.T, site *sitetest.Site) map[string]string {
	files := map[string]string{}
	testkit.Must(t, fs.WalkDir(os.DirFS(site.Dir), "out", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".samlark-draft" {
			return fs.SkipDir
		}
		if err != nil || entry.IsDir() || entry.Name() == ".samlark-lock" {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			files[path] = fmt.Sprint(info.ModTime(), testkit.Read(t, filepath.Join(site.Dir, path)))
		}
		return err
	}))
	return files
}
