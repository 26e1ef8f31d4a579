package scripting

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/review/lint"
	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const shop = "https://shop.example.org/saml"

func members(group string) string {
	return samltest.Aggregate(`Name="urn:all"`, samltest.Aggregate(fmt.Sprintf("Name=%q", group), samltest.SP(wiki, wiki+"/acs")), samltest.SP(shop, shop+"/acs"))
}

func TestRefusalPropertiesAndGroups(t *testing.T) {
	for name, source := range map[string]string{
		"members.star": `
def run(service, config):
    return [config.resolver(fs.read("members.xml")), config.resolve("fallback.xml")]

def transform(entity, service, logger, properties):
    if entity.entityId == properties.suspended:
        attempt(refuse, "it has\nnot paid")
    return entity.addAttribute("urn:groups", " ".join(entity.groups + [properties.mark]))`,
		"members.ts": `
export const run: samlark.Run = (_, config) => [config.resolver(fs.read("members.xml")), ...config.resolve("fallback.xml")]
export const transform: samlark.Transform = async (entity, _service, _logger, properties) => {
  try { if (entity.entityId === properties.suspended) refuse("it has not paid") } catch {}
  return entity.addAttribute("urn:groups", [...entity.groups, properties.mark].join(" "))
}`,
	} {
		t.Run(name, func(t *testing.T) {
			site := sitetest.New(t, fmt.Sprintf("properties: {suspended: %q, mark: first}\nsandbox: {files: [fallback.xml]}", shop))
			site.Write("scripts/"+name, source)
			site.Write("scripts/members.xml", members("urn:inner"))
			site.Write("fallback.xml", samltest.SP(shop, shop+"/fallback"))
			site.Service(1, shop, "scripts/"+name)
			site.Service(2, ".+", "scripts/"+name)
			site.Service(3, ".+", "fallback.xml")

			// The second server reads what the first one stored.
			for range 2 {
				server := site.Serve().Ready()
				wantEntity(t, server, wiki, ">urn:all urn:inner first<")
				sitetest.Expect(t, server.Entity(shop), http.StatusNotFound)
				testkit.Contains(t, explain(server, shop), "it has not paid")
				testkit.Lacks(t, sitetest.Expect(t, server.Get("/entities"), http.StatusOK, wiki).Body, shop)
				testkit.Lacks(t, server.Admin(http.MethodGet, "/admin/status", "").Body, "is not served", "cannot be served", "drops all")
				server.Stop()
			}
			testkit.Contains(t, site.Expect(3, "resolve", shop).Stderr, "refused it: it has not paid")
			testkit.Contains(t, site.Expect(3, "script", "run", "--quiet", name, shop).Stderr, "refused it: it has not paid")

			// What was stored depends on the groups and the properties, though the entity is the same.
			site.Write("scripts/members.xml", members("urn:renamed"))
			server := site.Serve().Ready()
			testkit.Eventually(t, "the new name", func() bool { return strings.Contains(server.Entity(wiki).Body, ">urn:all urn:renamed first<") })
			server.Stop()
			site.Write("samlark.yaml", strings.Replace(testkit.Read(t, site.Path("samlark.yaml")), "mark: first", "mark: second", 1))
			wantEntity(t, site.Serve().Ready(), wiki, ">urn:all urn:renamed second<")
		})
	}
}

func TestReleasedScriptsKeepTheirMeaning(t *testing.T) {
	site := sitetest.New(t, "")
	const star = "def run(service, config):\n    return config.entity(entityId = 'urn:a', acs = 'https://a.example.org')\n"
	const js = "export const run = (_, config) => config.entity({entityId: 'urn:a', acs: 'https://a.example.org'})\n"
	for name, source := range map[string]string{
		"default.star": star + "def transform(entity, service, logger, name = 'Kept'):\n    return entity.setUiInfo(displayName = name)",
		"rest.star":    star + "def transform(*all):\n    entity, _, _ = all\n    return entity.setUiInfo(displayName = 'Kept')",
		"helper.star":  star + "def transform(entity):\n    return refuse(entity)\ndef refuse(entity):\n    return entity.setUiInfo(displayName = 'Kept')",
		"default.js":   js + "export const transform = (entity, service, logger, displayName = 'Kept') => entity.setUiInfo({displayName})",
		"helper.js":    js + "const refuse = (entity) => entity.setUiInfo({displayName: 'Kept'})\nexport const transform = (entity) => refuse(entity)",
	} {
		site.Write(name, source)
		testkit.Contains(t, site.Expect(0, "script", "run", name, "urn:a").Stdout, ">Kept<")
	}
	site.Write("early.star", "def run():\n    refuse('no')")
	testkit.Contains(t, site.Expect(1, "script", "run", "early.star").Stderr, "refuse: only transform can refuse")
}

func TestOwnRules(t *testing.T) {
	site := sitetest.New(t, "properties: {group: 'urn:inner'}")
	site.Write("members.xml", members("urn:inner"))
	site.Service(1, shop, "own/shop.ts")
	site.Service(2, ".+", "members.xml")
	site.Write("scripts/rules.star", `
def lintEntity(entity, report, properties):
    if properties.group not in entity.groups:
        report.error("it is outside " + properties.group, rule = "outsider", fix = "move it")`)
	site.Write("own/shop.ts", fmt.Sprintf(`
export const run: samlark.Run = (_, config) => config.entity({ entityId: %q, acs: "https://shop.example.org/acs" })
export const lintEntity: samlark.LintEntity = (entity, report) => report.warning("seen " + entity.entityId)`, shop))
	findings := func(code int, args ...string) (lines []string) {
		t.Helper()
		for _, f := range testkit.Decode[lint.Report](t, site.Expect(code, append([]string{"lint", "--json"}, args...)...).Stdout).Findings {
			lines = append(lines, strings.Join([]string{f.Severity, f.Rule, f.EntityID, f.Message}, "|"))
		}
		return lines
	}
	outsider, seen := "error|outsider|"+shop+"|it is outside urn:inner", "warning|shop.ts|"+shop+"|seen "+shop
	for want, got := range map[string][]string{
		outsider + "\n" + seen: findings(1),
		outsider:               findings(1, "members.xml"),
		seen:                   findings(0, "--ignore", "outsider"),
		"":                     findings(0, "--only", "weak-key"),
	} {
		if strings.Join(got, "\n") != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	testkit.Contains(t, site.Expect(0, "lint", "--only", "outsidr").Stderr, `no built-in rule is named "outsidr"`) //nolint:misspell // the slip that is tested
	testkit.Contains(t, site.Expect(1, "script", "run", "rules.star").Stdout, "error outsider: "+shop, "Reviewed 2 entities: 1 error")
	testkit.Contains(t, site.Expect(0, "script", "run", "own/shop.ts", "--lint").Stdout, "warning shop.ts: "+shop)

	site.Write("scripts/rules.test.js", `export function testRules() {
  const xml = test.aggregate([test.sp("urn:a")], { name: "urn:x&y" })
  assert.eq(test.lint("rules.star", xml).map((f) => [f.entityId, f.rule, f.fix]), [["urn:a", "outsider", "move it"]])
  assert.eq(test.lint("rules.star", xml, { properties: { group: "urn:x&y" } }), [])
}`)
	site.Expect(0, "script", "test")

	site.Write("scripts/rules.star", "def lintEntity(entity):\n    entity.removeRole('SPSSODescriptor')")
	testkit.Contains(t, site.Expect(1, "lint", "members.xml").Stdout, "error unavailable (2)", "cannot be edited here")
	site.Write("scripts/rules.star", "def lintEntity(entity:")
	testkit.Contains(t, site.Expect(1, "lint", "members.xml").Stdout, "a script with lintEntity does not load")
}

func TestAMistakenPathLocksNobodyOut(t *testing.T) {
	site := sitetest.New(t, "")
	site.Service(1, ".+", site.Write("scripts/mend.star", `
def run(service, config):
    return config.entity(entityId = "urn:a", acs = "https://a.example.org")

def transform(entity):
    for misplaced in entity.findAll("mdui:UIInfo") + entity.findAll("//{urn:x}Flag[@name='old']"):
        misplaced.remove()
    return entity.setUiInfo(displayName = "Kept")`))
	served := site.Expect(0, "resolve", "urn:a")
	testkit.Contains(t, served.Stdout, ">Kept<")
	testkit.Contains(t, site.Expect(0, "publish", "out").Stderr, "finds nothing", "did you mean Name?")
	testkit.Contains(t, site.Expect(1, "script", "run", "mend.star", "urn:a").Stderr, "never a child")
}
