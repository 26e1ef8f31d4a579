package history

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const resolver = `def run(registeredService, config, properties, criteria, logger):
    return config.resolve("feed.xml")
`

func transforming(body string) string {
	return resolver + "def transform(entity, registeredService, logger):\n    " + body + "\n"
}

func scriptedSite(t *testing.T, serviceID, script string) *sitetest.Site {
	site := sitetest.New(t, "sandbox: {files: [feed.xml]}")
	site.Write("feed.xml", samltest.Aggregate("", members(3)...))
	site.Write("scripts/feed.star", script)
	site.Service(1, serviceID, "scripts/feed.star")
	return site
}

func (n node) scriptFailsIn(function string, line int) {
	n.t.Helper()
	type script struct {
		FailsIn, Error string
		ErrorLine      int
	}
	if got := testkit.Decode[[]script](n.t, n.call(http.MethodGet, "/admin/scripts", "", 200))[0]; got.FailsIn != function || got.Error == "" || got.ErrorLine != line {
		n.t.Errorf("got %+v, want a failure in %s on line %d", got, function, line)
	}
}

func TestAnEditThatFailsLeavesWhatWasServed(t *testing.T) {
	const stamping = `entity.addAttribute("urn:stamp", "%s"); return entity`
	for name, serviceID := range map[string]string{"pattern": ".+", "pinned": member(0)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			site := scriptedSite(t, serviceID, transforming(fmt.Sprintf(stamping, "first")))
			n := serve(t, site)
			n.serves(member(0), "first")
			for _, mistake := range []string{"nothing", "either"} {
				site.Write("scripts/feed.star", transforming("entity."+mistake+"()"))
				if p := n.problem(mistake); p.File != "scripts/feed.star" || p.Line != 4 || !strings.Contains(p.Message, "before") {
					t.Errorf("got %+v", p)
				}
				n.serves(member(0), "first")
			}
			n.scriptFailsIn("transform", 4)
			n.Kill()
			n = serve(t, site)
			n.serves(member(0), "first")
			n.problem("either")

			// No script has passed this content.
			site.Write("feed.xml", samltest.Aggregate("", samltest.SP(member(0), "https://elsewhere.example.org/acs")))
			n.comesToAnswer(member(0), 503)
			site.Write("scripts/feed.star", transforming(fmt.Sprintf(stamping, "second")))
			n.comesToServe(member(0), "second")
			n.comesToBeHealthy()
		})
	}
}

func TestAFirstTransformThatFailsLetsNoNewEntityIn(t *testing.T) {
	t.Parallel()
	site := scriptedSite(t, ".+", resolver)
	n := serve(t, site)
	site.Write("scripts/feed.star", transforming(`fail("banned")`))
	n.problem("an edit fails for 3 of its entities")
	n.answers(member(1), 200)
	site.Write("feed.xml", samltest.Aggregate("", members(4)...))
	n.comesToAnswer(member(3), 503)
}

func TestAMissingReturnIsAProblem(t *testing.T) {
	for serviceID, message := range map[string]string{".+": "drops all 3", member(0): "dropped the entity"} {
		t.Run(message, func(t *testing.T) {
			t.Parallel()
			testkit.Contains(t, serve(t, scriptedSite(t, serviceID, transforming("pass"))).problem(message).Fix, "return entity")
		})
	}
}

func TestAScriptThatFailsWhenCalledIsMarked(t *testing.T) {
	t.Parallel()
	site := scriptedSite(t, ".+", resolver)
	n := serve(t, site)
	site.Write("scripts/feed.star", strings.Replace(resolver, "config.resolve", "config.solve", 1))
	if p := n.problem("solve"); p.File != "scripts/feed.star" || p.Line != 2 || len(n.status().Problems) != 1 {
		t.Errorf("got %+v", n.status())
	}
	n.scriptFailsIn("run", 2)
	n.answers(member(0), 200)

	site.Service(1, ".+", "feed.xml")
	site.Write("scripts/feed.star", resolver+"def supports(registeredService):\n    return registeredService.nothing\n")
	if p := n.problem("nothing"); p.Kind != "script" {
		t.Errorf("got %+v", p)
	}
	n.scriptFailsIn("supports", 4)
	site.Write("scripts/feed.star", resolver+"def supports(registeredService):\n    return False\n")
	n.comesToBeHealthy()
}

func TestAnExpiredMemberMattersOnceItIsInUse(t *testing.T) {
	t.Parallel()
	all := members(30)
	for i := range 20 {
		all[i+1] = withRoot(all[i+1], until(time.Now().Add(-time.Hour)))
	}
	feed := newOrigin(t, all...)
	n := serve(t, feed.site(""))
	n.answers(member(0), 200)
	if s := n.status(); !s.Healthy {
		t.Errorf("members that nobody uses gave %+v", s)
	}
	all[0] = withRoot(all[0], until(time.Now().Add(-time.Hour)))
	feed.publish("", all...)
	n.refresh()
	if p := n.problem("expired"); p.EntityID != member(0) || len(n.status().Problems) != 1 {
		t.Errorf("got %+v", n.status())
	}
	for _, path := range []string{"/admin/search/entities", "/admin/expiries"} {
		body := n.call(http.MethodGet, path, "", 200)
		testkit.Contains(t, body, member(0))
		testkit.Lacks(t, body, member(1))
	}
	n.hasVersions(member(0), "added")

	for range 3 {
		n.answers(member(5), 503)
	}
	if problems := n.status().Problems; len(problems) != 2 || problems[0].EntityID != member(5) {
		t.Errorf("the one that is asked for most is not first: %+v", problems)
	}
}

func TestAnMDQSourceThatHasNeverAnswered(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	var requests []string
	answer := http.StatusBadGateway
	mdq := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		requests = append(requests, r.Method+" "+r.URL.Path)
		w.WriteHeader(answer)
	}))
	defer mdq.Close()
	site := sitetest.New(t, "")
	site.Service(1, ".+", mdq.URL+"/entities/{0}")
	n := serve(t, site)
	n.problem("502")

	for status, state := range map[int]string{http.StatusNotFound: `"state":"ok"`, http.StatusForbidden: `"state":"failing"`} {
		mu.Lock()
		answer = status
		mu.Unlock()
		testkit.Contains(t, n.call(http.MethodPost, "/admin/services/1/refresh", "", 200), state)
	}
	mu.Lock()
	defer mu.Unlock()
	for _, request := range requests {
		if request != "HEAD /entities/" {
			t.Errorf("it asked for %s", request)
		}
	}
}

func TestNoServicesAndStrayDocuments(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "")
	n := serve(t, site)
	n.problem("there is no service definition")

	n.call(http.MethodPut, "/admin/stores/jdbc/documents/payroll", payrollAt("a.example.com"), 201)
	n.problem("no service reads that store")
	site.Service(1, payroll, "jdbc://")
	n.comesToBeHealthy()

	n.call(http.MethodPut, "/admin/stores/jdbc/documents/wiki", members(1)[0], 201)
	testkit.Contains(t, n.problem("no service matches the stored document").Message, "wiki", member(0))
	site.Service(2, member(0)+"/", "jdbc://")
	if p := n.problem("does not hold"); p.File != "services/S2-2.json" || p.Line == 0 {
		t.Errorf("got %+v", p)
	}
	site.Service(2, member(0), "jdbc://")
	n.comesToBeHealthy()
}

func TestProblemsAreGroupedAndRankedByUse(t *testing.T) {
	t.Parallel()
	feed := newOrigin(t, members(60)...)
	site := sitetest.New(t, "")
	site.Write("feed.pem", feed.signer.CertPEM)
	for i := range 60 {
		site.Service(i+1, member(i), feed.URL, sitetest.Fields{"metadataSignatureLocation": "feed.pem"})
	}
	n := serve(t, site)
	for i, lookups := range map[int]int{41: 5, 17: 2} {
		for range lookups {
			n.answers(member(i), 200)
		}
	}
	feed.feed.Store("")
	n.refresh()
	if problems := n.status().Problems; len(problems) != 1 || problems[0].Count != 60 || problems[0].Service != "S42" || problems[0].Lookups != 7 {
		t.Errorf("one outage gave %+v", problems)
	}

	feed.publish("", members(1)...)
	n.refresh()
	problems := n.status().Problems
	if len(problems) != 11 || problems[0].Service != "S42" || problems[1].Service != "S18" || problems[10].Count != 49 {
		t.Errorf("59 missing entities gave %+v", problems)
	}
}

func TestABanOutlastsTheFailureOfItsList(t *testing.T) {
	t.Parallel()
	site := scriptedSite(t, ".+", resolver)
	site.Write("samlark.yaml", "listen: 127.0.0.1:0\nsandbox: {files: [feed.xml, lists]}")
	list := site.Write("lists/banned.txt", member(0))
	n := serve(t, site)
	site.Write("scripts/feed.star", transforming(fmt.Sprintf(`return refuse("banned") if entity.entityId in fs.read(%q).text() else entity`, list)))
	n.comesToAnswer(member(0), 404)
	testkit.Must(t, os.Remove(list))
	// The first failure must not pave the way for a later one, nor may a restart.
	for range 3 {
		n.refresh()
		n.answers(member(0), 503)
	}
	n.Kill()
	site.Write("scripts/feed.star", transforming("entity.nothing()"))
	serve(t, site).answers(member(0), 503)
}

func TestWhatMDQWillNotSignIsAProblem(t *testing.T) {
	t.Parallel()
	feed := newOrigin(t, members(3)...)
	site := sitetest.New(t, "trust: {exceptions: [{service: S2, signUnverified: true}]}")
	site.Service(1, member(0), feed.URL)
	site.Service(2, member(1), feed.URL)
	site.Service(3, ".+", feed.URL+"/entities/{0}")
	n := serve(t, site)
	if p := n.problem("neither TLS nor a signature"); p.Service != "S1" || len(n.status().Problems) != 1 {
		t.Errorf("got %+v", n.status())
	}
	n.answers(member(0), 503)
	n.answers(member(1), 200)
	n.answers(member(2), 503)
	n.problem(member(2))
	n.Stop()

	site.Write("samlark.yaml", "listen: 127.0.0.1:0\nmdq: {signUnverified: true}")
	n = serve(t, site)
	n.answers(member(2), 200)
	if s := n.status(); !s.Healthy {
		t.Errorf("got %+v", s)
	}
}
