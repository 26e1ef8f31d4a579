package console

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

func lookupOf(entityID string) string { return "lookup?entityId=" + url.QueryEscape(entityID) }

var everyView = []string{"overview", "services", fmt.Sprint("service?id=", payrollID), "entities", lookupOf(idOf("learn")), lookupOf(idOf("gone")), "expiries", "scripts"}

func TestThePage(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	p := openConsole(t, c.AdminURL)

	p.run("a healthy overview", func(t *testing.T, p *page) {
		p.shows("#health", "Healthy")
		p.shows(".tiles", "Services 6 6 ok", fmt.Sprint("Entities ", members+4), "6 certificates already expired")
		p.shows("#services", "Wiki "+idOf("wiki")+" OK metadata/wiki.xml 1 ", "https://md.example.org/federation.xml 240 ", "0 cached")
		p.shows("#next li:first-child", "Campus Wiki Signing certificate", "in 4 days")
		p.has(0, "#problems *")
		if !strings.Contains(c.Log(), c.AdminURL+"/console") {
			t.Error("serve does not say where the console is")
		}
	})

	p.run("refresh", func(t *testing.T, p *page) {
		const button, row = `[aria-label="Refresh Payroll"]`, `tr:has([aria-label="Refresh Payroll"])`
		p.visit("services")
		c.web.pages.Store(payrollPage, federation(t))
		p.click(button)
		p.shows("#notice", "Refreshed Payroll: 240 entities.")
		p.shows(row, " 240 ")

		c.web.pages.Store(payrollPage, provider(idOf("payroll"), "Payroll", ""))
		p.click(button + `[aria-disabled="false"]`)
		p.shows("#notice", "Refreshed Payroll: 1 entity.")
		c.web.pages.Store(payrollPage, outage)
		p.click(button + `[aria-disabled="false"]`)
		p.shows("#notice", "Payroll is stale", "502")
		p.shows("tbody tr:first-child", "Payroll", "Stale", "502", "6 days")
		p.shows("#health", "1 problem")
		if !strings.Contains(c.Log(), "user=ops") {
			t.Error("the audit log lacks the user")
		}
		p.click(row + " a")
		p.shows("#view", "the last good copy serves", "502", fmt.Sprint("Number ", payrollID), "Script builtin:url", "6 days if no refresh succeeds")
		p.click(`.actions a[href^="#entities"]`)
		p.shows(".page-head", "1 entity of service")
	})

	p.run("a refresh that has not ended", func(t *testing.T, p *page) {
		p.visit("services")
		p.click(`[aria-label="Refresh Interfederation"]`)
		p.shows("#notice", "Interfederation will ask its origin again for each entity.")
		c.web.slow.Lock()
		defer c.web.slow.Unlock()
		p.click(`[aria-label="Refresh Federation"]`)
		p.shows(`[aria-label="Refresh Federation"][aria-disabled=true]`, "Asking…")
		p.shows("#notice", "Federation is still waiting for its origin.")
	})

	p.run("problems appear unasked", func(t *testing.T, p *page) {
		p.visit("overview")
		c.breakMore()
		p.shows("#problems", "services/Typo-8.json:", "scripts/partners.star:5 undefined: konfig", "Gone", "gone.xml", "Payroll")
		p.shows("#services tbody tr:first-child", "Gone", "Failing", "none")
	})

	p.run("services", func(t *testing.T, p *page) {
		p.visit("services")
		p.has(8, "tbody tr")
		p.click(`[name=state][value=disabled]`)
		p.has(1, "tbody tr")
		p.shows("tbody", "Old", "Disabled")
		p.has(0, "tbody button")
		p.do(chromedp.Reload())
		p.shows(".page-head", "1 service")
		p.has(1, "[value=disabled]:checked")
		p.visit("service?id=404")
		p.shows("#view", "There is no service 404")
		p.shows("#health", "4 problems")
	})

	p.run("scripts", func(t *testing.T, p *page) {
		p.visit("scripts")
		p.shows("#own-scripts", "scripts/partners.star Line 5: undefined: konfig", "The last good version is serving", "Bad edit")
		p.shows("#builtin-scripts", "builtin:mdq OK")
		p.click(`[data-key=reload]`)
		p.shows("#notice", "1 script has an error")
		p.click(`#own-scripts a`)
		p.shows(".page-head", "1 service")
		p.shows("tbody", "Partners")
	})

	p.run("search, details and XML", func(t *testing.T, p *page) {
		p.visit("entities")
		p.shows(".pager", "1–50 of 244")
		p.click(`[data-key=next]`)
		p.shows(".pager", "51–100 of 244")
		p.click(`[name=q]`)
		p.press("WIKI campus")
		p.has(1, "tbody tr")
		p.click("tbody a")
		p.shows("#outcome", "Campus Wiki", "Answered by Wiki", "AssertionConsumerService · HTTP-POST "+idOf("wiki")+"/acs", "CN=wiki.example.org",
			"Signing certificate · EC 256 Expires", "wants signed assertions", "mail · required", "help@example.org", `"Wiki" (id 1) answers`)
		p.shows(".xml", `<DisplayName xml:lang="en">Campus Wiki</DisplayName>`)

		dir := p.downloads()
		p.click(`[data-key=download]`)
		want := get[struct{ XML string }](t, c.Server, "/admin/explain?entityId="+url.QueryEscape(idOf("wiki"))).XML
		testkit.Eventually(t, "the XML is downloaded", func() bool {
			content, err := os.ReadFile(filepath.Join(dir, "metadata.xml"))
			return err == nil && string(content) == want
		})
		p.do(chromedp.NavigateBack())
		p.until(`document.querySelector("[name=q]")?.value === "WIKI campus"`)
	})

	p.run("lookups", func(t *testing.T, p *page) {
		p.visit("entities?q=" + url.QueryEscape(idOf("visitor")))
		p.click(".empty a")
		p.shows("#outcome", "Visitor Network", "Answered by Interfederation", "fetch")
		p.visit("entities?q=visitor")
		p.shows("tbody", "Visitor Network", "Interfederation")

		p.visit(lookupOf(idOf("payroll")))
		p.shows("#outcome", "this is the last good copy", "502", "Found")
		p.visit(lookupOf(idOf("gone")))
		p.shows("#outcome", "does not exist", "Failed", "no other service may stand in")
		p.visit(lookupOf(idOf("wiki")) + "&service=nobody")
		p.shows("#outcome", `service "nobody" not found`)
		p.visit(lookupOf("urn:unknown"))
		p.shows("#outcome", "Not found", "none of 8 services has a serviceId that matches")

		lookups, polls := p.asked("/admin/explain"), p.asked("/admin/status")
		eval[bool](p, `document.dispatchEvent(new Event("visibilitychange"))`)
		testkit.Eventually(t, "the page updates", func() bool { return p.asked("/admin/status") > polls })
		p.settle()
		if p.asked("/admin/explain") != lookups {
			t.Error("the page repeated a lookup by itself")
		}
	})

	p.run("expiries", func(t *testing.T, p *page) {
		p.visit("expiries")
		p.shows("#own", "IdP signing certificate", "IdP encryption certificate", "MDQ signing certificate CN=sso.example.org in 64 days")
		p.shows("#timeline", "Sources 2 Entities 2 Certificates", "Own certificates 1")
		p.shows("#expiries", "Learning Platform Signing certificate, with a successor")
		// Each bar is two days, so the 33rd has day 64.
		p.has(1, `[data-kind=own] .mark:nth-child(33)`)
		p.click(`[name=kind][value=source]`)
		p.has(2, "#expiries li")
		p.shows("#expiries", "Payroll The last good copy stops serving", "Federation The feed's validUntil · https://md.example.org/federation.xml in 13 days")
		p.click(`[name=days][value="30"]`)
		p.shows("#timeline", "Sources 2 Entities 0", "Own certificates 0")
		p.click(`[name=kind][value=expired]`)
		p.has(6, "#expiries li")
		p.shows("#expiries li:first-child", "38 days ago")
	})

	p.run("keyboard", func(t *testing.T, p *page) {
		p.visit("overview")
		p.tabTo(`nav a[href="#services"]`)
		p.press(kb.Enter)
		p.until(`document.activeElement.matches("h1") && document.title === "Services · samlark"`)
		p.has(1, `nav [aria-current=page][href="#services"]`)
		p.tabTo(`[name=state]`)
		p.press(kb.ArrowRight + kb.ArrowRight)
		p.shows("tbody tr:only-child", "Payroll")
		p.press(kb.ArrowLeft + kb.ArrowLeft)
		p.has(8, "tbody tr")

		// The row moves as the service recovers, and the focus must move with it.
		c.web.pages.Store(payrollPage, provider(idOf("payroll"), "Payroll", ""))
		p.tabTo(`[aria-label="Refresh Payroll"]`)
		p.press(" ")
		p.shows("#notice", "Refreshed Payroll")
		p.until(`document.activeElement.matches('tr:has(.badge.good) [aria-label="Refresh Payroll"][aria-disabled=false]')`)
		c.breakPayroll(t)

		p.visit("scripts")
		p.press("/")
		p.press("learn.example.org/sp")
		p.shows("tbody tr:only-child", "Learning Platform")
		p.tabTo("tbody a")
		p.press(kb.Enter)
		p.shows("#outcome", "Answered by Learning")
		p.tabTo("[name=entityId]")
		p.press(idOf("press") + kb.Enter)
		p.shows("#outcome", "Answered by Partners")
	})

	p.run("phone", func(t *testing.T, p *page) {
		defer p.do(chromedp.EmulateViewport(1200, 800))
		for _, width := range []int64{320, 390, 800} {
			p.do(chromedp.EmulateViewport(width, 700, chromedp.EmulateMobile))
			for _, view := range everyView {
				p.visit(view)
				p.fits(view, width)
			}
		}
	})

	p.run("light and dark", func(t *testing.T, p *page) {
		for scheme, dark := range map[string]bool{"dark": true, "light": false} {
			p.scheme(scheme)
			for _, view := range everyView {
				p.visit(view)
				found := eval[struct {
					Page  float64
					Faint []string
				}](p, contrast)
				if (found.Page < 0.05) != dark || len(found.Faint) > 0 {
					t.Errorf("%s in %s: the page's luminance is %.2f, and these lack contrast: %q", view, scheme, found.Page, found.Faint)
				}
			}
		}
	})

	p.run("a server that has gone", func(t *testing.T, p *page) {
		p.visit("services")
		c.Kill()
		p.click(`[aria-label="Refresh Wiki"]`)
		p.shows("#notice", "Could not refresh Wiki: samlark does not answer")
		p.shows("#failure", "samlark does not answer", "What it shows is from")
		p.shows("#health", "Unknown")
		p.has(8, "tbody tr")
	})

	p.mu.Lock()
	defer p.mu.Unlock()
	if p.prompts != 1 {
		t.Errorf("the browser asked for the password %d times", p.prompts)
	}
}

// fits also finds what a card's edge would cut off.
func (p *page) fits(view string, width int64) {
	p.t.Helper()
	beyond := eval[[]string](p, `[...document.querySelectorAll("body *")].filter(e => {
		const edge = e.parentElement.closest(".card")?.getBoundingClientRect().right ?? %d
		return !e.parentElement.closest(".clip") && e.getBoundingClientRect().right > edge + 1
	}).map(e => e.outerHTML.slice(0, 100))`, width)
	if scrolled := eval[int64](p, `document.documentElement.scrollWidth`); scrolled > width || len(beyond) > 0 {
		p.t.Errorf("%s is %d wide on a screen of %d; beyond the edge: %q", view, scrolled, width, beyond)
	}
}

// contrast lists the texts below WCAG's ratio of 4.5.
const contrast = `(() => {
	const luminance = colour => colour.match(/[\d.]+/g).slice(0, 3).map(n => n / 255)
		.map(v => v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4).reduce((sum, v, i) => sum + v * [0.2126, 0.7152, 0.0722][i], 0)
	const behind = e => (colour => colour.startsWith("rgba") ? behind(e.parentElement) : luminance(colour))(getComputedStyle(e).backgroundColor)
	const Faint = [...document.querySelectorAll("body *")].filter(e => [...e.childNodes].some(node => node.data?.trim())).filter(e => {
		const [a, b] = [luminance(getComputedStyle(e).color) + 0.05, behind(e) + 0.05]
		return Math.max(a / b, b / a) < 4.5
	}).map(e => e.innerText)
	return {Page: behind(document.body), Faint}
})()`

func TestBehindAPrefixWithThePasswordInTheAddress(t *testing.T) {
	t.Parallel()
	server := sitetest.New(t, "").Serve().Ready()
	target, err := url.Parse(server.AdminURL)
	if err != nil {
		t.Fatal(err)
	}
	proxy := httptest.NewServer(http.StripPrefix("/sso", httputil.NewSingleHostReverseProxy(target)))
	t.Cleanup(proxy.Close)
	p := newBrowser(t, proxy.URL)
	p.do(chromedp.Navigate(strings.Replace(proxy.URL, "//", "//ops:"+sitetest.Token+"@", 1) + "/sso/console/"))
	p.shows("#services", "There are no services")
	p.click(`nav a[href="#services"]`)
	p.click(`[name=state][value=ok]`)
	p.until(`location.hash === "#services?state=ok"`)
	p.shows("#services", "No service matches")
}
