package console

import (
	"encoding/csv"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

func TestSearchAndExportOfNamesInAnyLanguage(t *testing.T) {
	t.Parallel()
	const formula = `=HYPERLINK("x");+1`
	site := sitetest.New(t, "")
	site.Write("feed.xml", samltest.Aggregate("",
		provider("urn:composed", "Universität Zürich", validFor(3)),
		provider("urn:decomposed", "ETH Zu\u0308rich", ""),
		provider("urn:letters", "Łódź, Tromsø, Gießen, İzmir", ""),
		strings.Replace(provider("urn:languages", "University of Geneva", ""), "<Description",
			`<DisplayName xml:lang="fr">Université de Genève</DisplayName><DisplayName xml:lang="ja">ジュネーブ大学</DisplayName><Description`, 1),
		strings.Replace(provider("urn:organisation", "Portal", ""), "<ContactPerson", `<Organization><OrganizationName xml:lang="el">Αθήνας</OrganizationName></Organization><ContactPerson`, 1),
		strings.Replace(provider("urn:formula", formula, "", keyFor(t, "", "formula", 5)), "help@", "@help@", 1)))
	site.Service(1, ".+", "feed.xml", sitetest.Fields{"name": "Fédération"})
	server := site.Serve().Ready()
	for text, want := range map[string]string{
		"Zurich": "urn:decomposed urn:composed", "ZÜRICH": "urn:decomposed urn:composed", "Zu\u0308rich eth": "urn:decomposed", "Ｚｕｒｉｃｈ universitat": "urn:composed",
		"lodz tromso giessen izmir": "urn:letters", "geneve": "urn:languages", "ｼﾞｭﾈｰﾌﾞ": "urn:languages", "ΑΘΗΝΑΣ": "urn:organisation", "Zurich geneve": "",
	} {
		var found []string
		for _, each := range get[listing](t, server, "/admin/search/entities?q="+url.QueryEscape(text)).Items {
			found = append(found, each.EntityID)
		}
		if got := strings.Join(found, " "); got != want {
			t.Errorf("%s finds %q, want %q", text, got, want)
		}
	}
	if got := get[listing](t, server, "/admin/search/services?q=federation"); got.Total != 1 {
		t.Errorf("got %+v", got)
	}

	p := openConsole(t, server.AdminURL)
	p.visit("entities?q=geneve")
	p.shows("tbody", "University of Geneva Université de Genève")
	p.visit("expiries?days=30")
	p.shows("#expiries li:first-child", "Universität Zürich", "Contact: help@example.org")
	dir := p.downloads()
	p.click("[data-key=export]")
	var table []byte
	testkit.Eventually(t, "the table is downloaded", func() bool {
		table, _ = os.ReadFile(filepath.Join(dir, "expiries.csv"))
		return len(table) > 0
	})
	text, marked := strings.CutPrefix(string(table), "\ufeff")
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || !marked || len(rows) < 3 || !slices.Equal(rows[1][1:5], []string{"entity", "Universität Zürich", "urn:composed", "help@example.org"}) ||
		!slices.ContainsFunc(rows, func(row []string) bool {
			return slices.Equal(row[2:5], []string{`'=HYPERLINK("x");'+1`, "urn:formula", "'@help@example.org"})
		}) {
		t.Errorf("%v:\n%s", err, table)
	}

	p.run("a service that is deleted", func(t *testing.T, p *page) {
		site.Service(2, "urn:short-lived", "feed.xml")
		server.Admin("POST", "/admin/scripts/reload", "")
		p.visit("service?id=2")
		p.shows("#view", "urn:short-lived")
		files, _ := filepath.Glob(site.Path("services/*2*"))
		testkit.Must(t, os.Remove(files[0]))
		server.Admin("POST", "/admin/scripts/reload", "")
		p.update()
		p.shows("#view", "There is no service 2")
		p.has(0, "#view button, #failure *")
	})

	p.run("selected text", func(t *testing.T, p *page) {
		p.visit("services")
		p.shows("#health", "Healthy")
		eval[bool](p, `getSelection().selectAllChildren(document.querySelector("tbody .mono")), true`)
		site.Write("services/Typo-3.json", "{")
		site.Service(4, "urn:composed", "feed.xml")
		server.Admin("POST", "/admin/scripts/reload", "")
		p.shows("#health", "1 problem")
		p.shows("#paused", "While text is selected")
		if selected := eval[string](p, `String(getSelection())`); strings.TrimSpace(selected) != ".+" || p.count("tbody tr") != 1 {
			t.Errorf("the selection is %q, in %s", selected, p.text("tbody"))
		}
		eval[bool](p, `getSelection().removeAllRanges(), true`)
		p.has(2, "tbody tr")
		p.has(0, "#paused *")

		eval[bool](p, `getSelection().selectAllChildren(document.body), true`)
		server.Kill()
		p.update()
		p.shows("#health", "Unknown")
		p.shows("#failure", "samlark does not answer")
		p.visit("entities")
		p.shows("#entities", "This could not be loaded.")
	})
}

// update has the page do now what it does every few seconds.
func (p *page) update() {
	p.t.Helper()
	p.settle()
	eval[bool](p, `document.dispatchEvent(new Event("visibilitychange"))`)
}

// downloads returns the folder into which they go from now on.
func (p *page) downloads() string {
	dir := p.t.TempDir()
	_, err := chromedp.CallBrowser(p.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir})
	p.must(err)
	return dir
}
