package console

import (
	"net/url"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

func TestMarkupStaysText(t *testing.T) {
	const markup = `"><img src=x onerror=console.log(1)><b>bold</b>&amp;`
	const entityID = "javascript:console.log(1)//?a=b&c#" + markup
	site := sitetest.New(t, "")
	marked := provider(entityID, markup, validFor(3), keyFor(t, "", "<b>bold</b>", 2))
	site.Write("feed.xml", samltest.Aggregate("", marked, marked,
		provider("urn:reversed", "gro.\u202eelpmaxe", ""), provider("urn:"+strings.Repeat("long", 250), strings.Repeat("W", 5000), validFor(3))))
	site.Service(1, ".+", "feed.xml", sitetest.Fields{"name": markup})
	site.Service(2, "urn:missing", "<b>bold</b>.xml")
	site.Write("scripts/broken.star", "fail('"+markup+"')\n")
	p := openConsole(t, site.Serve().Ready().AdminURL)

	for _, view := range []string{"overview", "services", "service?id=1", "entities", "expiries", "scripts", lookupOf(entityID), "service?id=" + url.QueryEscape(markup), "usage", historyOf(entityID)} {
		p.visit(view)
		p.shows("body", "<img src=x onerror=console.log(1)><b>bold</b>&amp;")
		if made := p.count(`main img, #failure img, b, [onerror], a:not([href^="#"])`); made > 0 {
			t.Errorf("%s made %d elements of the text", view, made)
		}
		p.fits(view, 1200)
	}
	p.visit("entities?q=" + url.QueryEscape(markup))
	p.click("tbody a")
	p.shows("#outcome", "entityID "+entityID, "Information "+entityID+"/about")
	p.visit("entities?q=reversed")
	p.shows("tbody", `gro.\u202eelpmaxe`)

	// The policy must hold even if the page's own code should slip, and the test must be able to see a breach.
	if faults := p.takeFaults(); faults != nil {
		t.Error(faults)
	}
	for _, slip := range []string{`document.body.innerHTML = "<b>"`, `trustedTypes.createPolicy("default", {})`, `document.createElement("script").text = "1"`} {
		if !eval[bool](p, `(() => { try { %s; return false } catch (error) { return error instanceof TypeError } })()`, slip) {
			t.Errorf("the policy allows %s", slip)
		}
	}
	eval[bool](p, `document.body.setAttribute("style", "color: red"), true`)
	var faults []string
	testkit.Eventually(t, "the browser reports the inline style", func() bool {
		faults = append(faults, p.takeFaults()...)
		return strings.Contains(strings.Join(faults, "\n"), "style-src")
	})
}
