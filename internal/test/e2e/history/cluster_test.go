package history

import (
	"fmt"
	"net/http"
	"os"
	"syscall"
	"testing"

	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
	"github.com/samlark/samlark/internal/test/testservers"
)

func sharedHistory(url string) string {
	return fmt.Sprintf("history: {store: jdbc}\nstores: {jdbc: {url: %q}}\n", url)
}

func TestThreeNodesShareTheHistory(t *testing.T) {
	t.Parallel()
	database, hook := testservers.Postgres(t), newListener(t)
	edition := func(host string, count int) []string { return append(members(count), payrollAt(host)) }
	feed := newOrigin(t, edition("a.example.com", 40)...)
	var sites []*sitetest.Site
	var nodes []node
	for i := range 3 {
		sites = append(sites, feed.site(""))
		if i == 0 {
			serve(t, sites[0]).Stop()
		}
		sites[i].Write("samlark.yaml", "listen: 127.0.0.1:0\n"+sharedHistory(database.URL)+holdShrink+hook.config())
		sites[i].Write("scripts/guard.star", manualsReviewer(t))
		nodes = append(nodes, serve(t, sites[i]))
	}
	each := func(do func(node)) {
		for _, n := range nodes {
			do(n)
		}
	}

	feed.publish("", edition("b.example.com", 40)...)
	nodes[0].refresh()
	nodes[1].refresh()
	nodes[2].settle()
	each(func(n node) { n.serves(payroll, "a.example.com") })
	sites[2].Expect(0, "changes", "accept", nodes[2].oneHold().ID)
	nodes[0].comesToServe(payroll, "b.example.com")
	nodes[1].comesToServe(payroll, "b.example.com")
	// A node that has yet to refresh neither holds nor records the way back.
	nodes[2].serves(payroll, "a.example.com")
	nodes[2].refresh()
	nodes[2].serves(payroll, "b.example.com")
	nodes[0].hasVersions(payroll, "added", "changed")

	nodes[0].call(http.MethodPost, rollbackRoute, "", 200)
	each(func(n node) { n.comesToServe(payroll, "a.example.com") })

	feed.publish("", edition("b.example.com", 2)...)
	each(node.refresh)
	nodes[2].Kill()
	testkit.Must(t, os.RemoveAll(sites[2].Path("data/cache")))
	nodes[2] = serve(t, sites[2])
	each(func(n node) { n.answers(member(30), 200); n.oneHold() })
	hook.hears(history.ChangeHeld, 2)

	database.Stop()
	nodes[0].problem("the history is not being kept")
	nodes[1].Kill()
	nodes[1] = node{sites[1].Serve().Ready(), t}
	for _, n := range nodes[:2] {
		n.serves(payroll, "a.example.com")
		n.answers(member(30), 200)
	}
	database.Start()

	testkit.Eventually(t, "the loss is accepted", func() bool { return nodes[1].Admin(http.MethodPost, "/admin/changes/all/accept", "").Status == 200 })
	each(func(n node) { n.comesToAnswer(member(30), 404); n.comesToBeHealthy() })
	hook.hears(history.EntityRemoved, 38)
	hook.hears(history.ChangeHeld, 2)
	hook.hears(history.EntityChanged, 1)
	hook.hears(history.EntityAdded, 0)
}

func TestAChangeIsReviewedWhileTheDatabaseIsDown(t *testing.T) {
	t.Parallel()
	database, hook := testservers.MySQL(t), newListener(t)
	feed := newOrigin(t, payrollAt("a.example.com"), members(1)[0])
	site := feed.site("")
	site.Write("scripts/guard.star", manualsReviewer(t))
	n := serve(t, site)
	site.Expect(0, "rollback", member(0), "--to", "1")
	n.Stop()
	site.Write("samlark.yaml", "listen: 127.0.0.1:0\n"+sharedHistory(database.URL)+hook.config())
	n = serve(t, site)
	if rollbacks := n.status().Rollbacks; len(rollbacks) != 1 {
		t.Errorf("after the move to the store, got %+v", rollbacks)
	}
	n.answers(payroll, 200)
	n.answers("https://stranger.example.org/ü", 404)
	n.settle()

	database.Stop()
	n.problem("the history is not being kept")
	testkit.Must(t, n.Cmd.Process.Signal(syscall.SIGHUP))
	n.problem("changes would go unreviewed")
	feed.publish("", payrollAt("b.example.com"), members(2)[1])
	n.call(http.MethodPost, "/admin/services/1/refresh", "", 200)
	n.serves(payroll, "a.example.com")
	n.answers(member(1), 200)
	hold := n.oneHold()

	database.Start()
	hook.hears(history.ChangeHeld, 1)
	hook.hears(history.EntityAdded, 1)
	site.Expect(0, "changes", "accept", hold.ID)
	n.serves(payroll, "b.example.com")
	site.Expect(0, "rollback", payroll)
	n.serves(payroll, "a.example.com")
	n.hasVersions(member(0), "added", "removed")
	testkit.Contains(t, site.Expect(0, "service", "list", "--unanswered").Stdout, "stranger.example.org/ü")
	site.Write("payroll.xml", payrollAt("c.example.com"))
	for range 2 {
		site.Expect(0, "metadata", "put", "payroll.xml")
	}
	site.Expect(0, "metadata", "get", "payroll", "--earlier", "1")
}
