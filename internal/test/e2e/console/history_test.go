package console

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const (
	markup = `<img src=x onerror=console.log(1)>`

	reviewer = `def reviewChange(change, registeredService, properties, logger):
    if registeredService.name == "Payroll":
        hold("confirm it with the vendor by phone")
`
)

func historyOf(entityID string) string { return "history?entityId=" + url.QueryEscape(entityID) }

// movedTo is a provider whose assertions go to another host.
func movedTo(host, name string) string {
	return strings.Replace(provider(idOf(name), name, ""), `Location="`+idOf(name), `Location="https://`+host, 1)
}

func feedOf(entities int) string {
	var all []string
	for i := range entities {
		all = append(all, provider(fmt.Sprint("urn:member:", i), fmt.Sprint("Member ", i), ""))
	}
	return samltest.Aggregate(validFor(10), all...)
}

// A changing site has partners whose metadata the test edits while it serves.
type changing struct {
	*sitetest.Server
	site *sitetest.Site
	t    *testing.T
}

func newChanging(t *testing.T, config string) changing {
	site := sitetest.New(t, "changes: {holdShrink: 30%}\n"+config)
	site.Write("scripts/review.star", reviewer)
	site.Write("wiki.xml", movedTo("first.example.org", "wiki"))
	site.Write("payroll.xml", movedTo("first.example.org", "payroll"))
	site.Write("feed.xml", feedOf(40))
	site.Service(1, idOf("wiki"), "wiki.xml", sitetest.Fields{"name": "Wiki"})
	site.Service(payrollID, idOf("payroll"), "payroll.xml", sitetest.Fields{"name": "Payroll", "evaluationOrder": 2})
	site.Service(3, "urn:member:.+", "feed.xml", sitetest.Fields{"name": "Federation"})
	c := changing{site.Serve().Ready(), site, t}
	for _, entityID := range []string{idOf("wiki"), idOf("payroll"), "urn:member:39"} {
		c.await("/admin/"+historyOf(entityID), `"version":1`)
	}
	return c
}

func (c changing) await(path, text string) {
	c.t.Helper()
	testkit.Eventually(c.t, path+" has "+text, func() bool { return strings.Contains(c.Admin("GET", path, "").Body, text) })
}

func (c changing) serves(entityID, text string) {
	c.t.Helper()
	testkit.Eventually(c.t, entityID+" is served with "+text, func() bool { return strings.Contains(c.Entity(entityID).Body, text) })
}

// changeAll gives the wiki a second version, and has a change and a loss held.
func (c changing) changeAll() {
	c.site.Write("wiki.xml", movedTo("second.example.org/"+strings.NewReplacer("<", "&lt;", ">", "&gt;").Replace(markup), "wiki"))
	c.site.Write("payroll.xml", movedTo("second.example.org", "payroll"))
	c.site.Write("feed.xml", feedOf(3))
	c.await("/admin/"+historyOf(idOf("wiki")), `"version":2`)
	c.await("/admin/changes", `"kind":"change"`)
	c.await("/admin/changes", `"kind":"loss"`)
}

func TestHistoryHoldsAndUsage(t *testing.T) {
	t.Parallel()
	c := newChanging(t, "")
	p := openConsole(t, c.AdminURL)
	p.visit("changes")
	p.shows("#view", "No change is held.", "No rollback is in force.")
	for range 3 {
		c.Entity(idOf("wiki"))
	}
	c.Entity(idOf("wiki") + " ")
	c.Entity("urn:" + markup)
	c.changeAll()

	p.run("usage", func(t *testing.T, p *page) {
		p.visit("entities?q=wiki")
		p.shows("tbody", "just now 3 lookups")
		p.visit("service?id=1")
		p.shows("#view", "Use 3 lookups, the last just now")
		p.visit("services?q=Payroll")
		p.shows("tbody", "never")
		p.visit("usage")
		p.shows("#used-services tbody tr:last-child", "Wiki", " 3 just now")
		p.shows("#unanswered", "urn:<img␣src=x", idOf("wiki")+"␣ Not found")
		p.click(`[name=unused][value="180d"]`)
		p.has(0, `#used-services a[href="#service?id=1"]`)
		p.click(`#unanswered a[href*="wiki"]`)
		p.shows("#outcome > :first-child", "differs by a stray space")
	})

	p.run("roll back", func(t *testing.T, p *page) {
		p.visit("entities?q=wiki")
		p.click(`tbody a[href^="#history"]`)
		p.shows(".versions > li:first-child", "Version 2 Served now", "+ AssertionConsumerService https://second.example.org/<img", "− AssertionConsumerService https://first.example.org/acs")
		p.has(0, "main img")
		p.has(1, `[data-key^="roll back"]`)
		dir := p.downloads()
		p.click(`[data-key="download 1"]`)
		testkit.Eventually(t, "version 1 is downloaded", func() bool {
			content, _ := os.ReadFile(filepath.Join(dir, "version-1.xml"))
			return strings.Contains(string(content), "first.example.org")
		})

		p.click(`[data-key="roll back 1"]`)
		p.shows("dialog", "back to version 1?")
		p.press(kb.Escape)
		p.has(0, "dialog")
		p.click(`[data-key="roll back 1"]`)
		p.click("[data-key=cancel]")
		p.has(0, "dialog")
		if p.asked("/admin/rollback") > 0 {
			t.Error("the page rolled back unconfirmed")
		}
		p.click(`[data-key="roll back 1"]`)
		eval[string](p, `document.querySelector("dialog select").value = "1d"`)
		p.picture("dialog")
		p.click("[data-key=confirm]")
		p.shows("#view", "A rollback is in force", "Version 1 is served until ", "Version 1 Served now", "rolled back by ")
		c.serves(idOf("wiki"), "first.example.org")
		c.await("/admin/changes", `"until"`)
		p.visit(lookupOf(idOf("wiki")))
		p.shows("#outcome > :first-child", "This is not what its source says now", "rolled back to version 1")
		p.visit("overview")
		p.shows("#in-force", "1 entity is rolled back")
	})

	p.run("looks", func(t *testing.T, p *page) {
		p.inspect("overview", "changes", historyOf(idOf("wiki")), historyOf(idOf("payroll")), "usage")
	})

	p.run("undo", func(t *testing.T, p *page) {
		p.visit("changes")
		p.click(`[data-key^=undo]`)
		p.click("[data-key=confirm]")
		p.shows("#rollbacks", "No rollback is in force.")
		c.serves(idOf("wiki"), "second.example.org")
		p.visit(historyOf(idOf("wiki")))
		p.shows(".versions > li:first-child", "was undone")
		p.visit(historyOf("urn:never"))
		p.shows("#view", "Nothing is recorded")
	})

	p.run("accept", func(t *testing.T, p *page) {
		const change, loss = `#held li:has(a[href^="#history"]) button`, `#held li:not(:has(a[href^="#history"])) button`
		p.visit("overview")
		p.click(`#problems a[href="#changes"]`)
		p.shows("#held", "confirm it with the vendor by phone", "+ AssertionConsumerService https://second.example.org/acs", "Federation has lost 37 of 40 entities", "and 32 more")

		// What is accepted is what the dialog showed, or nothing.
		p.click(change)
		c.site.Write("payroll.xml", movedTo("third.example.org", "payroll"))
		c.await("/admin/changes", "third.example.org")
		p.click("[data-key=confirm]")
		p.shows("#notice", "Could not accept", "has changed again")
		c.serves(idOf("payroll"), "first.example.org")
		p.shows("#held", "third.example.org")
		p.click(change)
		p.click("[data-key=confirm]")
		p.shows("#notice", "Accepted the change to "+idOf("payroll"))
		c.serves(idOf("payroll"), "third.example.org")

		sitetest.Expect(t, c.Entity("urn:member:39"), http.StatusOK)
		p.has(1, "#held button")
		p.click(loss)
		p.click("[data-key=confirm]")
		p.shows("#held", "No change is held.")
		testkit.Eventually(t, "the lost entity is gone", func() bool { return c.Entity("urn:member:39").Status == http.StatusNotFound })
		p.visit(historyOf(idOf("payroll")))
		p.click(`.versions a[href^="#service"]`)
		p.shows("#view", fmt.Sprint("Number ", payrollID))
	})

	p.run("a member in use that has expired", func(t *testing.T, p *page) {
		c.serves("urn:member:0", "Member 0")
		c.site.Write("feed.xml", strings.Replace(feedOf(3), `entityID="urn:member:0"`, `entityID="urn:member:0"`+validFor(-3), 1))
		c.await("/admin/status", "urn:member:0")
		p.visit("entities?q=member:0")
		p.shows("tbody", "Member 0", "Expired")
		p.visit("expiries?kind=entity")
		p.shows("#expiries", "Member 0", "help@example.org", "2 days ago")
	})
}

func TestProblemsAreGroupedAndRankedByUse(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "")
	for id := 1; id <= 7; id++ {
		site.Service(id, fmt.Sprint("urn:unused:", id), "gone.xml")
	}
	const run = "def run(registeredService, config, properties, criteria, logger):\n    "
	site.Write("scripts/running.star", run+"fail('no inventory')\n")
	site.Service(8, "urn:running", "scripts/running.star")
	site.Write("scripts/editing.star", run+"return config.entity(entityId = 'urn:editing', acs = 'https://sp.example.org/acs')\n\n"+
		"def transform(entity, registeredService, logger):\n    fail('no edit')\n")
	site.Service(9, "urn:editing", "scripts/editing.star")
	site.Write("scripts/choosing.star", "def supports(registeredService):\n    return registeredService.id == 10 and 1 // 0\n\n"+run+"return None\n")
	site.Service(10, idOf("wiki"), site.Write("wiki.xml", provider(idOf("wiki"), "Wiki", "")))
	site.Service(11, idOf("used"), site.Write("used.xml", provider(idOf("used"), "Used", "")), sitetest.Fields{"name": "Used"})
	server := site.Serve().Ready()
	server.Entity(idOf("used"))
	server.Entity(idOf("used"))
	site.Write("used.xml", provider(idOf("renamed"), "Used", ""))

	p := openConsole(t, server.AdminURL)
	testkit.Eventually(t, "the edit is noticed", func() bool { return strings.Contains(server.Admin("GET", "/admin/status", "").Body, "renamed") })
	p.visit("overview?problems=all")
	p.shows("#problems li:first-child", "Used", "it has "+idOf("renamed"), "Fix: ", "services/S11-11.json:", "2 lookups")
	p.shows("#problems", "S1, S2, S3, S4, S5 and 2 more", "Fix: put the file there", "S8 no inventory", "scripts/running.star:2", "scripts/editing.star:5")
	p.click(`#problems a[href="#scripts"]`)
	p.shows("#own-scripts", "Line 2: no inventory It loads, but its run function fails. Failing", "no edit It loads, but its transform function fails.", "its supports function fails.")
	p.click("[data-key=reload]")
	p.shows("#notice", "3 scripts have an error")
	p.inspect("overview?problems=all", "scripts")
}

func TestAViewerSeesTheHistoryAndDecidesNothing(t *testing.T) {
	t.Parallel()
	// The browser signs in with the usual token, which here is a viewer's.
	c := newChanging(t, "admin: {token: Dg7sw40KfZi1oQv8, tokens: [{name: helpdesk, role: viewer, token: "+sitetest.Token+"}]}")
	c.Entity("urn:stranger")
	c.changeAll()
	c.site.Expect(0, "rollback", idOf("wiki"))
	c.await("/admin/changes", `"who"`)
	p := openConsole(t, c.AdminURL)
	for view, text := range map[string]string{
		"changes": "Version 1 is served", historyOf(idOf("wiki")): "Version 2", historyOf(idOf("payroll")): "A change is held", "usage": "urn:stranger",
	} {
		p.visit(view)
		p.shows("#view", text)
		p.has(0, `#failure *, #view button:not([data-key^=download]), #view a[href^="#lookup"]`)
	}
	testkit.Lacks(t, c.Log(), "denied")

	before := c.Admin("GET", "/admin/changes", "").Body
	for _, request := range [][2]string{{"POST", "changes/all/accept"}, {"POST", "rollback?to=2&entityId=" + idOf("wiki")}, {"DELETE", "rollback?entityId=" + idOf("wiki")}} {
		sitetest.Expect(t, c.Admin(request[0], "/admin/"+request[1], ""), http.StatusForbidden)
	}
	if after := c.Admin("GET", "/admin/changes", "").Body; after != before {
		t.Errorf("before: %s\nafter: %s", before, after)
	}
}

// inspect checks that views fit, and can be read, on a phone in the light and on a desk in the dark.
func (p *page) inspect(views ...string) {
	p.t.Helper()
	defer p.do(chromedp.EmulateViewport(1200, 800))
	for scheme, width := range map[string]int64{"light": 360, "dark": 1200} {
		p.scheme(scheme)
		p.do(chromedp.EmulateViewport(width, 1000))
		for i, view := range views {
			p.visit(view)
			p.fits(view, width)
			if faint := eval[struct{ Faint []string }](p, contrast).Faint; len(faint) > 0 {
				p.t.Errorf("in %s, these lack contrast on %s: %q", scheme, view, faint)
			}
			p.picture(fmt.Sprint(scheme, "-", i))
		}
	}
}

// picture saves the page for a person to look at, if the flags ask for all pictures.
func (p *page) picture(name string) {
	if *screenshots == "" || *only != "" {
		return
	}
	picture, err := chromedp.Run(p.ctx, chromedp.CaptureScreenshot())
	p.must(err)
	p.must(os.WriteFile(filepath.Join(*screenshots, filepath.Base(p.t.Name())+"-"+name+".png"), picture, 0o644))
}
