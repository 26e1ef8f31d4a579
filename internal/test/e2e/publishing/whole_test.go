package publishing

import (
	"bufio"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const merging = `
def run(registeredService, config, properties, criteria, logger):
    return [config.resolver(fs.read("other.xml")), config.resolver(http.get(properties["url"]).body)]
`

func origin(t *testing.T, reply func(w http.ResponseWriter)) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { reply(w) }))
	t.Cleanup(server.Close)
	return server.URL + "/feed.xml"
}

func TestAMissingSourceLeavesTheEdition(t *testing.T) {
	t.Parallel()
	text := func(t *testing.T, body string) string {
		return origin(t, func(w http.ResponseWriter) { _, _ = w.Write([]byte(body)) })
	}
	other := samltest.Aggregate("", sp("urn:other:1"), sp("urn:other:2"))
	for name, spoil := range map[string]func(t *testing.T, site *sitetest.Site){
		"no file":             func(_ *testing.T, site *sitetest.Site) { site.Service(2, ".+", site.Path("absent.xml")) },
		"a broken definition": func(_ *testing.T, site *sitetest.Site) { site.Write("services/S2-2.json", `{"serviceId": ".+",`) },
		"plain HTTP":          func(t *testing.T, site *sitetest.Site) { site.Service(2, ".+", text(t, other)) },
		"a wrong signature": func(t *testing.T, site *sitetest.Site) {
			site.Service(2, ".+", site.Write("other.xml", samltest.NewSigner(t).Sign(t, other)), sitetest.Fields{"metadataSignatureLocation": site.Path("data/mdq.crt")})
		},
		"an error page beside a sound feed": func(t *testing.T, site *sitetest.Site) {
			site.Write("samlark.yaml", "listen: 127.0.0.1:0\nmdq: {requireComplete: true, signUnverified: true}\nsandbox: {files: [other.xml], hosts: [127.0.0.1]}\n"+
				"properties: {url: '"+text(t, "<html>Maintenance</html>")+"'}")
			site.Write("other.xml", other)
			site.Service(2, ".+", site.Write("scripts/merge.star", merging))
		},
		"a transform that always fails": func(_ *testing.T, site *sitetest.Site) {
			site.Write("members/other.xml", other)
			site.Write("samlark.yaml", "listen: 127.0.0.1:0\nmdq: {requireComplete: true}\nsandbox: {files: [members]}")
			site.Service(2, ".+", site.Write("scripts/picky.star", strings.Replace(picky, `== "urn:crash"`, "", 1)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			site := siteOver(t, "mdq: {requireComplete: true}", numbered(3)...)
			published(t, site, "--entities", "--discovery")
			before := state(t, site)
			setFeed(site, numbered(4)...)
			spoil(t, site)
			testkit.Contains(t, site.Expect(1, "publish", "out", "--force").Stderr, "S2")
			if !maps.Equal(state(t, site), before) {
				t.Error("the edition has changed")
			}
			want(t, "came from the sound service", published(t, site, "--service", "S1").Came, "urn:sp:003")

			server := site.Serve().Ready()
			for _, path := range []string{"/entities", "/discovery"} {
				sitetest.Expect(t, server.Get(path), http.StatusServiceUnavailable)
			}
			sitetest.Expect(t, server.Get("/services/S1/entities"), http.StatusOK, "urn:sp:003")
			sitetest.Expect(t, server.Entity("urn:sp:003"), http.StatusOK)
		})
	}
}

func TestALastGoodCopyStandsIn(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "mdq: {requireComplete: true}")
	var down atomic.Bool
	feed := site.Signer.Sign(t, samltest.Aggregate("", numbered(3)...))
	site.Service(1, ".+", origin(t, func(w http.ResponseWriter) {
		if down.Load() {
			w.WriteHeader(http.StatusForbidden)
		} else {
			_, _ = w.Write([]byte(feed))
		}
	}), sitetest.Fields{"metadataSignatureLocation": site.Path("data/mdq.crt")})
	published(t, site)
	down.Store(true)
	if report := published(t, site); report.Entities != 3 || len(report.Warnings) != 1 || !strings.Contains(report.Warnings[0], "last good copy") {
		t.Errorf("got %+v", report)
	}
	sitetest.Expect(t, site.Serve().Ready().Get("/entities"), http.StatusOK, "urn:sp:002")
}

func TestALargeLossNeedsForce(t *testing.T) {
	t.Parallel()
	entities := numbered(20)
	site := siteOver(t, "changes: {holdShrink: 30%}", entities[:10]...)
	published(t, site)
	before := state(t, site)
	// The folder alone says what is published, and those that come make up for none that go.
	testkit.Must(t, os.RemoveAll(site.Path("data/cache")))
	setFeed(site, entities[4:]...)
	refused := site.Expect(1, "publish", "out")
	testkit.Contains(t, refused.Stdout+refused.Stderr, "4 of 10", "--force", "urn:sp:003")
	if !maps.Equal(state(t, site), before) {
		t.Error("the edition has changed")
	}
	setFeed(site, entities[3:10]...)
	published(t, site)
	setFeed(site, entities[9])
	site.Expect(1, "publish", "out")
	published(t, site, "--force")
	want(t, "by force", entityIDs(verified(t, site, aggregate)), "urn:sp:009")

	site.Write(aggregate, "cut short")
	testkit.Contains(t, site.Expect(1, "publish", "out").Stderr, "cannot tell what would go")
	published(t, site, "--force")
	site.Service(1, "urn:none:.+", site.Path("feed.xml"))
	testkit.Contains(t, site.Expect(1, "publish", "out", "--force").Stderr, "no entities")
}

// stalling keeps a run in the middle of its draft, for as long as the origin keeps it waiting.
const stalling = `
def lintEntity(entity, report, properties):
    if entity.entityId == "urn:sp:099":
        http.get(properties["url"])
`

func TestAKilledRunAndOneThatWaitsForIt(t *testing.T) {
	t.Parallel()
	var stall atomic.Bool
	reached, release := make(chan struct{}), make(chan struct{})
	url := origin(t, func(http.ResponseWriter) {
		if stall.CompareAndSwap(true, false) {
			close(reached)
			<-release
		}
	})
	defer close(release)
	site := siteOver(t, "mdq: {signUnverified: true}\nsandbox: {hosts: [127.0.0.1], timeout: 10m}\nproperties: {url: '"+url+"'}", numbered(40)...)
	site.Write("scripts/stall.star", stalling)
	published(t, site, "--entities")
	before := state(t, site)

	setFeed(site, numbered(100)[1:]...)
	stall.Store(true)
	first, second := site.Command("publish", "out"), site.Command("publish", "out")
	testkit.Must(t, first.Start())
	defer func() { _ = first.Process.Kill() }()
	<-reached
	said, err := second.StderrPipe()
	testkit.Must(t, err)
	testkit.Must(t, second.Start())
	line, _ := bufio.NewReader(said).ReadString('\n')
	testkit.Contains(t, line, "Waiting for another run")
	if !maps.Equal(state(t, site), before) {
		t.Error("a part of the next edition shows")
	}

	testkit.Must(t, first.Process.Kill())
	_ = first.Wait()
	testkit.Must(t, second.Wait())
	if files := state(t, site); len(verified(t, site, aggregate).Entries) != 99 || len(files) != 100 || files[ownFile("urn:sp:000")] != "" {
		t.Errorf("the next run left %d files", len(files))
	}
	if _, err := os.Stat(site.Path("out/.samlark-draft")); err == nil {
		t.Error("a draft is left")
	}
}

func TestARuleThatCrashesFailsTheRun(t *testing.T) {
	t.Parallel()
	site := siteOver(t, "", numbered(100)...)
	site.Write("scripts/rules.star", stalling)
	testkit.Contains(t, site.Expect(1, "publish", "out", "--entities").Stderr, "urn:sp:099", "lintEntity failed", "rules.star:4")
	if len(state(t, site)) > 0 {
		t.Error("something was published")
	}
}

func TestABrokenEditIsToldOnEveryRun(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "sandbox: {files: [feed.xml]}\nproperties: {stamp: one}")
	setFeed(site, numbered(4)...)
	site.Service(1, ".+", site.Write("scripts/stamp.star", stamping))
	published(t, site)
	failFor := func(condition string) {
		site.Write("scripts/stamp.star", strings.Replace(stamping, "    return entity", "    return fail(\"a slip\") if "+condition+" else entity", 1))
	}
	failFor(`entity.entityId == "urn:sp:001"`)
	for range 2 {
		testkit.Contains(t, site.Expect(0, "publish", "out").Stdout, "urn:sp:001: it is as it was before", "a slip", "Published 4 entities")
	}
	failFor("True")
	for range 2 {
		testkit.Contains(t, site.Expect(1, "publish", "out").Stderr, "S1", "a slip")
	}
}

func TestARollbackIsPublished(t *testing.T) {
	t.Parallel()
	site := siteOver(t, "", numbered(2)...)
	server := site.Serve().Ready()
	recorded := func(count int) func() bool {
		return func() bool {
			result := site.Run("history", "urn:sp:001", "--json")
			return result.Code == 0 && len(testkit.Decode[struct{ Versions []any }](t, result.Stdout).Versions) == count
		}
	}
	testkit.Eventually(t, "the first version is recorded", recorded(1))
	setFeed(site, sp("urn:sp:000"), edited("urn:sp:001", "/acs", "/moved"))
	testkit.Eventually(t, "the second version is recorded", recorded(2))
	server.Stop()
	published(t, site, "--entities")

	site.Expect(0, "rollback", "urn:sp:001")
	testkit.Contains(t, site.Expect(0, "publish", "out").Stdout, "urn:sp:001: it is an earlier version", "1 changed")
	verified(t, site, aggregate)
	testkit.Lacks(t, testkit.Read(t, site.Path(aggregate))+testkit.Read(t, site.Path(ownFile("urn:sp:001"))), "/moved")
	site.Expect(0, "rollback", "urn:sp:001", "--undo")
	want(t, "changed", published(t, site).Changed, "urn:sp:001")
}
