package moving

import (
	"net/http"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const inJavaScript = `export function listServices(properties, logger) {
  logger.info("listing", { feed: properties.feed })
  return fs.read("inventory.json").json().map((app) => ({
    id: app.id, name: app.name, serviceId: app.entityId, metadataLocation: properties.feed, accessStrategy: { enabled: app.active },
  }))
}`

var inventories = map[string]string{
	"inventory.star": `def listServices(properties, logger):
    logger.info("listing", {"feed": properties.feed})
    return [
        {"id": app["id"], "name": app["name"], "serviceId": app["entityId"], "metadataLocation": properties.feed, "accessStrategy": {"enabled": app["active"]}}
        for app in fs.read("inventory.json").json()
    ]
`,
	"inventory.js": inJavaScript,
	"inventory.ts": strings.Replace(inJavaScript, "function listServices(properties, logger) {", "const listServices: samlark.ListServices = (properties, logger) => {", 1),
}

func TestSitesOwnRegistry(t *testing.T) {
	t.Parallel()
	for name, source := range inventories {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, "registries: [{script: "+name+", refresh: 24h}]\nproperties: {feed: own.xml}")
			s.Write("scripts/"+name, source)
			inventory := func(active bool) {
				s.Write("scripts/inventory.json", asJSON([]fields{{"id": 1, "name": "Wiki", "entityId": wiki, "active": active}}))
			}
			inventory(true)
			s.Write("scripts/inventory_test.star", `def test_lists():
    listed = test.listServices("`+name+`", properties = {"feed": "other.xml"})
    assert.eq([(each.name, each.metadataLocation) for each in listed.services], [("Wiki", "other.xml")])
    assert.eq(listed.logs, ['info: listing feed="other.xml"'])
`)
			testkit.Contains(t, s.Expect(0, "script", "test").Stdout, "1 passed")
			tried := s.Expect(0, "script", "run", name)
			testkit.Contains(t, tried.Stdout, "Wiki", wiki, "own.xml")
			testkit.Contains(t, tried.Stderr, "info: listing", "fs.read")
			s.Expect(0, "check", "--strict", "--sources")

			server := s.Serve().Ready()
			wantFrom(t, server, wiki, "own")
			inventory(false)
			awaitStatus(t, server, wiki, http.StatusNotFound)

			s.Write("scripts/"+name, strings.Replace(source, "return ", "nothing = ", 1))
			testkit.Eventually(t, "the fault is reported", func() bool { return strings.Contains(status(server), "cannot be listed") })
			sitetest.Expect(t, server.Entity(wiki), http.StatusNotFound)
			s.Write("scripts/"+name, strings.NewReplacer(`app["active"]`, "True", "app.active", "true").Replace(source))
			awaitStatus(t, server, wiki, http.StatusOK)
		})
	}
}

func TestWhatARegistryScriptMayReturn(t *testing.T) {
	t.Parallel()
	s := newSite(t, "registries: [list.star]")
	s.Env = []string{"PRIVATE=not-for-scripts"}
	for returned, want := range map[string]string{
		`None`:                          "it returned no list",
		`[5]`:                           "item 0: want a definition",
		`[{"definition": "", "ID": 1}]`: `got "ID" beside definition`,
		`["{"]`:                         "invalid JSON",
		`[{"id": 1, "name": "A", "serviceId": "a", "metadataLocation": "https://a.example.org/${#env['PRIVATE']}"}]`: "cannot read variables",
	} {
		s.Write("scripts/list.star", "def listServices():\n    return "+returned)
		result := s.Expect(1, "script", "run", "list.star")
		testkit.Contains(t, result.Stderr, want)
		testkit.Lacks(t, result.Stdout+result.Stderr, "not-for-scripts")
	}
}

func TestDocumentedRegistry(t *testing.T) {
	t.Parallel()
	s := sitetest.New(t, "registries: [inventory.star]")
	for _, name := range []string{"scripts/inventory.star", "scripts/inventory_test.star"} {
		s.Write(name, example(t, name))
	}
	testkit.Contains(t, s.Expect(0, "script", "test").Stdout, "2 passed")
}

// example returns the block of docs/services.md that is named as a file.
func example(t *testing.T, name string) string { return testkit.Example(t, "services.md", name) }
