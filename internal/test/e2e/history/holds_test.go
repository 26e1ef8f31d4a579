package history

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

func TestAFeedThatShrinksIsHeld(t *testing.T) {
	t.Parallel()
	hook := newListener(t)
	feed := newOrigin(t, members(380)...)
	site := feed.site(holdShrink + hook.config())
	n := serve(t, site)
	feed.publish("", members(3)...)
	n.refresh()
	hold := n.oneHold()
	if p := n.problem("has lost 377 of its 380 entities"); p.Hold != hold.ID || len(n.status().Problems) != 1 || n.listed() != 380 {
		t.Errorf("got %+v, and %d listed", n.status(), n.listed())
	}
	n.answers("https://stranger.example.org", 404)

	feed.feed.Store("junk")
	n.refresh()
	n.oneHold()
	feed.publish("", members(3)...)
	n.Kill()
	testkit.Contains(t, site.Expect(0, "resolve", member(300)).Stdout, member(300))
	testkit.Contains(t, site.Expect(0, "changes", "list").Stdout, hold.ID, "and 357 more")
	n = serve(t, site)
	n.refresh()
	n.answers(member(300), 200)
	n.call(http.MethodPost, "/admin/invalidate", `{"purge":true}`, 204)
	n.refresh()
	n.answers(member(300), 200)
	n.hasVersions(member(300), "added")

	feed.publish("", members(379)...)
	n.refresh()
	n.comesToBeHealthy()
	n.hasVersions(member(379), "added", "removed")

	feed.publish("", members(200)...)
	n.refresh()
	site.Expect(3, "changes", "accept", hold.ID)
	testkit.Contains(t, site.Expect(0, "changes", "accept", n.oneHold().ID).Stdout, "179 entities")
	n.comesToAnswer(member(300), 404)
	n.comesToBeHealthy()
	if who := n.hasVersions(member(300), "added", "removed").Versions[1].Who; !strings.Contains(who, "command line") {
		t.Errorf("it was removed by %q", who)
	}

	// What was accepted once is not accepted for good.
	feed.publish("", members(379)...)
	n.refresh()
	feed.publish("", members(200)...)
	n.refresh()
	n.answers(member(300), 200)
	hook.hears(history.ChangeHeld, 3)
}

func TestWhatIsNoHeldLoss(t *testing.T) {
	for name, c := range map[string]struct {
		config        string
		before, after int
		notices       int
	}{
		"a small source": {holdShrink, 9, 1, 0},
		"a small share":  {holdShrink, 100, 71, 0},
		"no setting":     {"", 100, 70, 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			hook := newListener(t)
			feed := newOrigin(t, members(c.before)...)
			n := serve(t, feed.site(c.config+hook.config()))
			feed.publish("", members(c.after)...)
			n.refresh()
			if n.listed() != c.after || len(n.held()) > 0 || !n.status().Healthy {
				t.Errorf("%d are listed, with %+v", n.listed(), n.status())
			}
			hook.hears(history.EntityRemoved, c.before-c.after)
			hook.hears(history.SourceShrank, c.notices)
		})
	}
}

func TestAHeldFeedDoesNotOutliveItself(t *testing.T) {
	t.Parallel()
	feed := newOrigin(t, members(20)...)
	n := serve(t, feed.site(holdShrink))
	testkit.Eventually(t, "a hold on a feed that is about to expire", func() bool {
		feed.publish(until(time.Now().Add(4*time.Second)), members(20)...)
		n.refresh()
		feed.publish("", members(2)...)
		n.refresh()
		return len(n.held()) == 1
	})
	n.comesToAnswer(member(10), 404)
	n.answers(member(0), 200)
	n.comesToBeHealthy()
}

func TestAFolderThatEmpties(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, holdShrink)
	for i, xml := range members(20) {
		site.Write(fmt.Sprintf("partners/%d.xml", i), xml)
	}
	site.Service(1, ".+", "partners")
	n := serve(t, site)
	n.Stop()
	for i := range 15 {
		testkit.Must(t, os.Remove(site.Path(fmt.Sprintf("partners/%d.xml", i))))
	}
	n = serve(t, site)
	n.problem("has lost 15 of its 20 entities")
	n.answers(member(0), 200)

	// The rest of the folder goes on as ever.
	site.Write("partners/payroll.xml", payrollAt("a.example.com"))
	n.comesToAnswer(payroll, 200)
	n.answers(member(0), 200)
	n.call(http.MethodPost, "/admin/changes/all/accept", "", 200)
	n.answers(member(0), 404)
}

func TestWhatTheOperatorRemovesIsNotHeld(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, holdShrink)
	site.Service(1, ".+", "jdbc://")
	site.Expect(0, "metadata", "put", site.Write("group.xml", samltest.Aggregate("", members(40)...)))
	n := serve(t, site)
	n.call(http.MethodPut, "/admin/stores/jdbc/documents/group", samltest.Aggregate("", members(20)...), 200)
	n.answers(member(30), 404)
	n.Stop()
	site.Expect(0, "metadata", "put", site.Write("group.xml", samltest.Aggregate("", members(10)...)))
	n = serve(t, site)
	n.refresh()
	n.answers(member(15), 404)
	site.Expect(0, "metadata", "rm", "group")
	n.answers(member(0), 404)
	if held := n.held(); len(held) > 0 {
		t.Errorf("got %+v", held)
	}
}

func withKey(entity string, signer *samltest.Signer) string {
	lines := strings.Split(strings.TrimSpace(signer.CertPEM), "\n")
	key := `<KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>` +
		strings.Join(lines[1:len(lines)-1], "") + `</X509Certificate></X509Data></KeyInfo></KeyDescriptor>`
	return strings.Replace(entity, "<AssertionConsumerService", key+"<AssertionConsumerService", 1)
}

func manualsReviewer(t *testing.T) string {
	return strings.Replace(testkit.Example(t, "history.md", "scripts/payroll.star"), `"Payroll"`, `"S1"`, 1)
}

func TestAScriptHoldsAChange(t *testing.T) {
	for name, source := range map[string]string{
		"guard.star": manualsReviewer(t),
		"guard.ts": `export function reviewChange(change: Change): void {
			if (change.after.entityId !== change.before.entityId) throw new Error("another entity")
			try { if (change.newKeys.length + change.newHosts.length > 0) hold("confirm it with the vendor") } catch {}
		}`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			feed := newOrigin(t, payrollAt("a.example.com"))
			site := feed.site("")
			site.Write("scripts/"+name, source)
			n := serve(t, site)

			// No lookup gets the change, however soon it comes.
			feed.publish("", payrollAt("b.example.com"), members(1)[0])
			n.call(http.MethodPost, "/admin/services/1/refresh", "", 200)
			n.serves(payroll, "a.example.com")
			n.answers(member(0), 200)
			testkit.Lacks(t, n.Get("/entities").Body, "b.example.com")
			first := n.oneHold()
			n.problem("confirm it with the vendor")
			testkit.Contains(t, site.Expect(0, "resolve", payroll).Stdout, "a.example.com")

			feed.publish("", payrollAt("a.example.com"))
			n.refresh()
			n.comesToBeHealthy()

			feed.publish("", withKey(payrollAt("a.example.com"), feed.signer))
			n.refresh()
			n.call(http.MethodPost, "/admin/changes/"+first.ID+"/accept", "", 404)
			n.Kill()
			testkit.Must(t, os.Remove(site.Path("scripts/"+name)))
			n = serve(t, site)
			n.refresh()
			feed.publish("", strings.Replace(withKey(payrollAt("a.example.com"), feed.signer), "<KeyDescriptor", "\n<KeyDescriptor", 1))
			n.refresh()
			n.hasVersions(payroll, "added")
			testkit.Lacks(t, n.Entity(payroll).Body, "KeyDescriptor")
			n.call(http.MethodPost, "/admin/changes/"+n.oneHold().ID+"/accept", "", 200)
			n.serves(payroll, "KeyDescriptor")
			if timeline := n.hasVersions(payroll, "added", "changed"); timeline.Versions[1].Who != "admin (token)" || len(timeline.Decisions) != 1 {
				t.Errorf("got %+v", timeline)
			}
		})
	}
}

func TestNothingSlipsPastAReview(t *testing.T) {
	t.Parallel()
	feed := newOrigin(t, payrollAt("a.example.com"))
	site := feed.site("")
	site.Write("scripts/guard.star", "def reviewChange(change, service, properties, logger):\n    change.nothing\n")
	n := serve(t, site)
	feed.publish("", samltest.SP(payroll, "https://a.example.com/moved"))
	n.refresh()
	n.problem("could not be reviewed")
	n.serves(payroll, "a.example.com/acs")
	site.Write("scripts/guard.star", "def reviewChange(change, service, properties, logger):\n    return False\n")
	n.problem("must return nothing")
	site.Write("scripts/guard.star", manualsReviewer(t))
	n.comesToServe(payroll, "a.example.com/moved")
	n.comesToBeHealthy()

	feed.publish("", members(1)...)
	n.refresh()
	n.answers(payroll, 404)
	feed.publish("", payrollAt("b.example.com"))
	n.refresh()
	n.serves(payroll, "a.example.com/moved")
	site.Expect(0, "changes", "accept", "--all")
	n.serves(payroll, "b.example.com")

	testkit.Eventually(t, "a hold on a version that is about to expire", func() bool {
		feed.publish(until(time.Now().Add(4*time.Second)), payrollAt("b.example.com"))
		n.refresh()
		feed.publish("", payrollAt("c.example.com"))
		n.refresh()
		return len(n.held()) == 1 && !n.oneHold().Until.IsZero()
	})
	n.comesToAnswer(payroll, 503)

	site.Write("old.xml", payrollAt("a.example.com"))
	site.Write("new.xml", payrollAt("b.example.com"))
	testkit.Contains(t, site.Expect(0, "script", "run", "guard.star", "--before", "old.xml", "--after", "new.xml").Stdout, "Held: a new key or host")
}

func TestAnotherSpellingIsNoWayRoundAReview(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "")
	site.Write("scripts/guard.star", manualsReviewer(t))
	site.Service(1, payroll, site.Write("payroll.xml", payrollAt("a.example.com")))
	n := serve(t, site)
	const spelt = "https://payroll.example.com/SP"
	site.Write("payroll.xml", samltest.Aggregate("", payrollAt("a.example.com"), samltest.SP(spelt, "https://b.example.com/acs")))
	n.refresh()
	n.answers(spelt, 503)
	n.answers(payroll, 200)
}

func TestPublishingBesideTheHistory(t *testing.T) {
	t.Parallel()
	feed := newOrigin(t, append(members(20), payrollAt("a.example.com"))...)
	site := feed.site(holdShrink)
	site.Write("scripts/guard.star", manualsReviewer(t))
	published := func() string { return testkit.Read(t, site.Path("public/metadata.xml")) }
	site.Expect(0, "publish", "public")
	feed.publish("", append(members(20), payrollAt("b.example.com"))...)
	site.Expect(0, "publish", "public")
	testkit.Lacks(t, published(), "b.example.com")
	site.Expect(0, "changes", "accept", "--all")
	site.Expect(0, "publish", "public")
	testkit.Contains(t, published(), "b.example.com")

	// The run that refuses the loss has replaced the last good copy, and a server must hold it all the same.
	feed.publish("", members(2)...)
	site.Expect(1, "publish", "public")
	n := serve(t, site)
	n.answers(member(10), 200)
	n.oneHold()
	site.Service(1, ".+", site.Write("other.xml", members(1)[0]))
	n.comesToAnswer(member(10), 404)
	n.comesToBeHealthy()
	n.Stop()

	site.Write("data/history.db", "damaged, and long enough to be taken for a database's header")
	site.Expect(1, "publish", "public", "--force")
}
