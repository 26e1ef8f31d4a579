package history

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const (
	payroll    = "https://payroll.example.com/sp"
	holdShrink = "changes: {holdShrink: 30%}\n"
)

func payrollAt(host string) string { return samltest.SP(payroll, "https://"+host+"/acs") }

func member(i int) string { return fmt.Sprintf("https://sp%d.example.org/sp", i) }

func members(count int) (all []string) {
	for i := range count {
		all = append(all, samltest.SP(member(i), member(i)+"/acs"))
	}
	return all
}

func until(t time.Time) string { return `validUntil="` + t.UTC().Format(time.RFC3339) + `"` }

func withRoot(entity, attribute string) string {
	return strings.Replace(entity, " entityID=", " "+attribute+" entityID=", 1)
}

// An origin serves one signed feed, or 503 while that is blank.
type origin struct {
	*httptest.Server
	t      *testing.T
	signer *samltest.Signer
	feed   atomic.Value
}

func newOrigin(t *testing.T, entities ...string) *origin {
	o := &origin{t: t, signer: samltest.NewSigner(t)}
	o.publish("", entities...)
	o.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if feed := o.feed.Load().(string); feed != "" {
			fmt.Fprint(w, feed)
		} else {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	}))
	t.Cleanup(o.Close)
	return o
}

func (o *origin) publish(rootAttrs string, entities ...string) {
	o.feed.Store(o.signer.Sign(o.t, samltest.Aggregate(rootAttrs, entities...)))
}

// site has the feed as its service S1.
func (o *origin) site(config string, more ...sitetest.Fields) *sitetest.Site {
	site := sitetest.New(o.t, config)
	site.Write("feed.pem", o.signer.CertPEM)
	o.service(site, more...)
	return site
}

func (o *origin) service(site *sitetest.Site, more ...sitetest.Fields) {
	site.Service(1, ".+", o.URL+"/feed.xml", append(more, sitetest.Fields{"metadataSignatureLocation": "feed.pem"})...)
}

// A node is a server, with what these tests ask of one.
type node struct {
	*sitetest.Server
	t *testing.T
}

func serve(t *testing.T, site *sitetest.Site) node {
	t.Helper()
	n := node{site.Serve().Ready(), t}
	n.settle()
	return n
}

// settle has the server record what it serves.
func (n node) settle() {
	n.t.Helper()
	n.call(http.MethodPost, "/admin/invalidate", `{"history":true}`, 204)
}

func (n node) call(method, path, body string, status int) string {
	n.t.Helper()
	return sitetest.Expect(n.t, n.Admin(method, path, body), status).Body
}

func (n node) refresh() {
	n.t.Helper()
	n.call(http.MethodPost, "/admin/services/1/refresh", "", 200)
	n.settle()
}

func (n node) serves(entityID, text string) {
	n.t.Helper()
	sitetest.Expect(n.t, n.Entity(entityID), 200, text)
}

func (n node) comesToServe(entityID, text string) {
	n.t.Helper()
	testkit.Eventually(n.t, entityID+" has "+text, func() bool { return strings.Contains(n.Entity(entityID).Body, text) })
}

func (n node) answers(entityID string, status int) {
	n.t.Helper()
	sitetest.Expect(n.t, n.Entity(entityID), status)
}

func (n node) comesToAnswer(entityID string, status int) {
	n.t.Helper()
	testkit.Eventually(n.t, fmt.Sprint(entityID, " gets ", status), func() bool { return n.Entity(entityID).Status == status })
}

func (n node) listed() int { return strings.Count(n.Get("/entities").Body, " entityID=") }

func (n node) timeline(entityID string) history.Timeline {
	n.t.Helper()
	return testkit.Decode[history.Timeline](n.t, n.call(http.MethodGet, "/admin/history?entityId="+url.QueryEscape(entityID), "", 200))
}

func (n node) hasVersions(entityID string, kinds ...string) history.Timeline {
	n.t.Helper()
	timeline := n.timeline(entityID)
	var got []string
	for _, v := range timeline.Versions {
		got = append(got, v.Kind)
	}
	if !slices.Equal(got, kinds) {
		n.t.Fatalf("%s has the versions %+v, want %v", entityID, timeline.Versions, kinds)
	}
	return timeline
}

func (n node) held() []history.Hold {
	n.t.Helper()
	return testkit.Decode[history.InForce](n.t, n.call(http.MethodGet, "/admin/changes", "", 200)).Held
}

func (n node) oneHold() history.Hold {
	n.t.Helper()
	held := n.held()
	if len(held) != 1 {
		n.t.Fatalf("got the holds %+v, want one", held)
	}
	return held[0]
}

type problem struct {
	Kind, Service, File, Message, Fix, EntityID, Hold string
	Line, Count                                       int
	Lookups                                           int64
}

type status struct {
	Healthy   bool
	Problems  []problem
	Rollbacks []history.Rollback
}

func (n node) status() status {
	n.t.Helper()
	return testkit.Decode[status](n.t, n.call(http.MethodGet, "/admin/status", "", 200))
}

// problem waits for one whose message has a text.
func (n node) problem(text string) (found problem) {
	n.t.Helper()
	testkit.Eventually(n.t, "a problem with "+text, func() bool {
		s := n.status()
		i := slices.IndexFunc(s.Problems, func(p problem) bool { return strings.Contains(p.Message, text) })
		if i >= 0 {
			found = s.Problems[i]
		}
		return i >= 0 && !s.Healthy
	})
	if found.Fix == "" || n.Metric("samlark_healthy") != 0 {
		n.t.Errorf("%+v has no fix, or the metric says healthy", found)
	}
	return found
}

func (n node) comesToBeHealthy() {
	n.t.Helper()
	testkit.Eventually(n.t, "the status is healthy", func() bool { return n.status().Healthy })
}

type event struct{ Kind, Text string }

// A listener is a webhook that keeps the events which it is sent.
type listener struct {
	*httptest.Server
	bodies chan string
	events []event
	t      *testing.T
}

func newListener(t *testing.T) *listener {
	l := &listener{bodies: make(chan string, 1000), t: t}
	l.Server = httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		l.bodies <- string(body)
	}))
	t.Cleanup(l.Close)
	return l
}

func (l *listener) config() string { return "notify: [{url: " + l.URL + "}]\n" }

func (l *listener) count(kind string) (count int) {
	for len(l.bodies) > 0 {
		l.events = append(l.events, testkit.Decode[struct{ Events []event }](l.t, <-l.bodies).Events...)
	}
	for _, event := range l.events {
		if event.Kind == kind {
			count++
		}
	}
	return count
}

func (l *listener) hears(kind string, count int) {
	l.t.Helper()
	testkit.Eventually(l.t, fmt.Sprint(count, " of ", kind), func() bool { return l.count(kind) >= count })
	if l.count(kind) != count {
		l.t.Fatalf("got %d of %s, want %d: %+v", l.count(kind), kind, count, l.events)
	}
}
