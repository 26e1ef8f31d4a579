package history

import (
	"crypto/sha1"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

var rollbackRoute = "/admin/rollback?entityId=" + url.QueryEscape(payroll)

func TestVersionsOfAFeedsMember(t *testing.T) {
	t.Parallel()
	hook := newListener(t)
	feed := newOrigin(t, append(members(20), payrollAt("a.example.com"))...)
	site := feed.site(hook.config())
	n := serve(t, site)

	// Another date, ID, signature or layout is the same version.
	end := time.Now().Add(48 * time.Hour).Truncate(time.Second)
	spaced := strings.ReplaceAll(withRoot(payrollAt("a.example.com"), `ID="_own"`), "><", ">\n  <")
	feed.publish(until(end), append(members(20), feed.signer.Sign(t, spaced))...)
	n.refresh()
	if got := n.hasVersions(payroll, "added").Versions[0].ValidUntil; !got.Equal(end) {
		t.Errorf("it is valid until %v, want %v", got, end)
	}

	feed.publish("", append(members(20), payrollAt("b.example.com"))...)
	n.refresh()
	feed.feed.Store("")
	n.refresh()
	n.Kill()
	n = serve(t, site)
	testkit.Contains(t, n.hasVersions(payroll, "added", "changed").Versions[1].Changes[0].What, "b.example.com")

	site.Write("own.xml", payrollAt("b.example.com"))
	site.Service(0, payroll, "own.xml", sitetest.Fields{"id": 7})
	testkit.Eventually(t, "the other service answers", func() bool { return len(n.timeline(payroll).Versions) == 3 })
	if change := n.timeline(payroll).Versions[2].Changes[0]; change.Kind != history.ServiceChange {
		t.Errorf("got %+v", change)
	}

	feed.publish("", members(19)...)
	n.refresh()
	n.hasVersions(member(19), "added", "removed")
	feed.publish("", members(20)...)
	n.refresh()
	n.hasVersions(member(19), "added", "removed", "added")
	hook.hears(history.EntityAdded, 1)
	hook.hears(history.EntityChanged, 2)
	hook.hears(history.EntityRemoved, 1)

	testkit.Contains(t, site.Expect(0, "history", payroll).Stdout, "version 2", "+ SPSSODescriptor: AssertionConsumerService https://b.example.com/acs", "served now")
	testkit.Contains(t, site.Expect(0, "history", payroll, "--xml", "1").Stdout, "a.example.com", until(end))
	site.Expect(3, "history", "https://nobody.example.org")
	site.Expect(3, "history", payroll, "--xml", "9")
}

func TestWritesKeepWhatTheyReplace(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "")
	site.Service(1, payroll, "jdbc://")
	put := func(host string) {
		site.Expect(0, "metadata", "put", site.Write("payroll.xml", payrollAt(host)))
	}
	put("a.example.com")
	put("b.example.com")
	if versions := testkit.Decode[history.Timeline](t, site.Expect(0, "history", payroll, "--json").Stdout).Versions; len(versions) != 2 || !strings.Contains(versions[1].Who, "command line") {
		t.Errorf("without a server, got %+v", versions)
	}
	site.Expect(0, "rollback", payroll)
	found := site.Expect(0, "resolve", payroll)
	testkit.Contains(t, found.Stdout+found.Stderr, "a.example.com", "rolled back to version 1")
	site.Expect(0, "rollback", payroll, "--undo")

	n := serve(t, site)
	for _, host := range []string{"c.example.com", "d.example.com"} {
		n.call(http.MethodPut, "/admin/stores/jdbc/documents/payroll", payrollAt(host), 200)
	}
	put("e.example.com")
	n.call(http.MethodPost, rollbackRoute, "", 200)
	n.serves(payroll, "d.example.com")
	site.Expect(0, "metadata", "rm", "payroll")
	n.answers(payroll, 404)
	versions := n.hasVersions(payroll, "added", "changed", "changed", "changed", "changed", "removed").Versions
	if versions[2].Who != "admin (token)" || versions[3].Who != "admin (token)" || !strings.Contains(versions[5].Who, "command line") {
		t.Errorf("got %+v", versions)
	}
	if got := site.Expect(0, "metadata", "get", "payroll", "--earlier", "2").Stdout; got != payrollAt("d.example.com") {
		t.Errorf("got %s", got)
	}
	site.Expect(3, "metadata", "get", "payroll", "--earlier", "6")

	site.Expect(0, "rollback", payroll)
	n.serves(payroll, "e.example.com")
	if n.listed() != 1 {
		t.Error("the listing lacks the entity that was brought back")
	}
}

func TestRollback(t *testing.T) {
	t.Parallel()
	feed := newOrigin(t, payrollAt("a.example.com"))
	site := feed.site("admin: {tokens: [{name: desk, role: viewer, token: viewer-token-0123456789abcdef}]}")
	n := serve(t, site)
	site.Expect(1, "rollback", payroll)
	feed.publish("", payrollAt("b.example.com"))
	n.refresh()

	site.Expect(3, "rollback", payroll, "--to", "7")
	site.Expect(2, "rollback", payroll, "--for", "3")
	site.Expect(3, "rollback", payroll, "--undo")
	n.call(http.MethodPost, rollbackRoute+"&version=1", "", 400)
	sitetest.Expect(t, n.Do(http.MethodPost, n.AdminURL+rollbackRoute, "", "Authorization", "Bearer viewer-token-0123456789abcdef"), 403)

	site.Expect(0, "rollback", payroll)
	n.serves(payroll, "a.example.com")
	sitetest.Expect(t, n.Get("/entities"), 200, "a.example.com")
	sitetest.Expect(t, n.Get("/services/S1/entities/"+url.PathEscape(payroll)), 200, "a.example.com")
	testkit.Contains(t, n.Log(), "audit", "action=rollback")

	feed.publish("", payrollAt("c.example.com"))
	n.refresh()
	n.Kill()
	feed.feed.Store("")
	n = serve(t, site)
	n.call(http.MethodPost, "/admin/invalidate", `{"purge":true}`, 204)
	n.serves(payroll, "a.example.com")
	if timeline := n.hasVersions(payroll, "added", "changed", "changed"); !timeline.Versions[0].Serving || len(n.status().Rollbacks) != 1 {
		t.Errorf("got %+v and %+v", timeline, n.status())
	}

	feed.publish("", payrollAt("c.example.com"))
	n.refresh()
	n.call(http.MethodDelete, rollbackRoute, "", 204)
	n.serves(payroll, "c.example.com")
	n.call(http.MethodPost, rollbackRoute+"&to=2&for=1s", "", 200)
	n.comesToServe(payroll, "c.example.com")
	sitetest.Expect(t, n.Get("/entities"), 200, "c.example.com")

	n.call(http.MethodPost, rollbackRoute, "", 200)
	feed.service(site, sitetest.Fields{"metadataCriteriaDirection": "EXCLUDE", "metadataCriteriaPattern": ".*payroll.*"})
	n.comesToAnswer(payroll, 404)
}

func TestWhatIsRevivedIsStillRefusedAndExpires(t *testing.T) {
	t.Parallel()
	feed := newOrigin(t, payrollAt("a.example.com"), members(1)[0])
	site := feed.site("")
	n := serve(t, site)
	feed.publish("", members(1)...)
	n.refresh()
	n.call(http.MethodPost, rollbackRoute, "", 200)
	n.answers(payroll, 200)
	feed.service(site, sitetest.Fields{"accessStrategy": map[string]any{"@class": "org.apereo.cas.services.DefaultRegisteredServiceAccessStrategy", "enabled": false}})
	n.comesToAnswer(payroll, 404)
	feed.service(site)
	n.comesToAnswer(payroll, 200)
	n.call(http.MethodDelete, rollbackRoute, "", 204)

	// A busy machine may need more than one try at what must happen within a few seconds.
	testkit.Eventually(t, "a rollback to a version that is about to expire", func() bool {
		feed.publish(until(time.Now().Add(4*time.Second)), payrollAt("b.example.com"))
		n.refresh()
		feed.publish("", payrollAt("c.example.com"))
		n.refresh()
		return strings.Contains(n.Admin(http.MethodPost, rollbackRoute, "").Body, "until") && strings.Contains(n.Entity(payroll).Body, "b.example.com")
	})
	n.comesToServe(payroll, "c.example.com")
	testkit.Contains(t, n.call(http.MethodPost, rollbackRoute, "", 400), "expired")
}

func TestUsage(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "")
	for i, xml := range members(3) {
		site.Service(i+1, member(i), site.Write(member(i)[8:11]+".xml", xml))
	}
	testkit.Contains(t, site.Expect(0, "service", "list", "--unused", "180d").Stderr, "no server has counted")
	n := serve(t, site)
	n.answers(member(0), 200)
	n.answers(member(0), 200)
	sitetest.Expect(t, n.Get("/services/S2/entities"), 200)
	n.call(http.MethodGet, "/admin/explain?entityId="+url.QueryEscape(member(2)), "", 200)
	for i := range 700 {
		n.answers(member(i+3), 404)
	}
	n.answers("odd\x00\xff\x1b[2J", 404)
	n.Stop()

	n = serve(t, site)
	n.answers(member(0), 200)
	unused := site.Expect(0, "service", "list", "--unused", "180d")
	testkit.Contains(t, unused.Stdout+unused.Stderr, "S3", "never", "counted only since")
	testkit.Lacks(t, unused.Stdout, "S1", "S2")
	usage := testkit.Decode[history.Usage](t, n.call(http.MethodGet, "/admin/usage", "", 200))
	if usage.Services[0].Lookups != 3 || n.timeline(member(0)).Use.Lookups != 3 || len(usage.Unanswered) != 500 {
		t.Errorf("got %+v, and %d unanswered", usage.Services, len(usage.Unanswered))
	}
	listed := site.Expect(0, "service", "list", "--unanswered").Stdout
	testkit.Contains(t, listed, member(702), "odd")
	testkit.Lacks(t, listed, member(3), "\x1b")

	site.Service(9, member(702), site.Write("new.xml", members(703)[702]))
	n.comesToAnswer(member(702), 200)
	time.Sleep(2 * time.Millisecond)
	n.answers(member(702), 200)
	testkit.Lacks(t, site.Expect(0, "service", "list", "--unanswered").Stdout, member(702))
}

func TestWhatIsRevivedIsFoundByHashAndMayBeRefused(t *testing.T) {
	t.Parallel()
	site := scriptedSite(t, ".+", resolver)
	n := serve(t, site)
	site.Write("feed.xml", samltest.Aggregate("", members(2)...))
	n.comesToAnswer(member(2), 404)
	site.Expect(0, "rollback", member(2))
	n.answers(fmt.Sprintf("{sha1}%x", sha1.Sum([]byte(member(2)))), 200)
	site.Write("scripts/feed.star", transforming(`return refuse("suspended") if "sp2" in entity.entityId else entity`))
	n.comesToAnswer(member(2), 404)
	n.answers(member(1), 200)
}

func TestARollbackThatCannotBeServedIsAProblem(t *testing.T) {
	t.Parallel()
	tagged := strings.Replace(payrollAt("b.example.com"), "<SPSSO", `<Extensions><EntityAttributes xmlns="urn:oasis:names:tc:SAML:metadata:attribute">`+
		`<Attribute xmlns="urn:oasis:names:tc:SAML:2.0:assertion" Name="tier" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:uri"><AttributeValue>gold</AttributeValue></Attribute></EntityAttributes></Extensions><SPSSO`, 1)
	feed := newOrigin(t, payrollAt("a.example.com"))
	site := feed.site("")
	n := serve(t, site)
	feed.publish("", tagged)
	n.refresh()
	n.call(http.MethodPost, rollbackRoute, "", 200)
	feed.service(site, sitetest.Fields{"metadataCriteriaEntityAttributes": map[string]any{"tier": []string{"gold"}}})
	n.comesToAnswer(payroll, 503)
	n.problem("filters keep the earlier version out")
}
