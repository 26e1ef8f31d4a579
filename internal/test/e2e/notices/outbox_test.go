package notices

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

func TestAnOutageIsToldOnceAcrossARestart(t *testing.T) {
	t.Parallel()
	h, o := newHook(t), newOrigin(t, sp(wiki, "1"))
	site := sitetest.New(t, fmt.Sprintf("mdq: {signUnverified: true}\nnotify: [{url: %q}]", h.URL))
	site.Service(1, wiki, o.URL)
	site.Write("scripts/broken.star", "def run(:")
	server := site.Serve().Ready()
	o.publish(t, "", server)
	if failed := h.await(t, "sourceFailed", "last good copy"); failed.Service != "S1" || failed.ExpiresAt == "" || !strings.Contains(failed.Text, "copy: "+o.URL+" answered with status 500") {
		t.Errorf("got %+v", failed)
	}
	h.await(t, "problem", "scripts/broken.star:1")
	testkit.Eventually(t, "all is sent", func() bool { return statusOf(t, server).Notices[0].Pending == 0 })

	server.Kill()
	server = site.Serve().Ready()
	// Once this is told, the server has looked at all else too.
	site.Write("services/broken.json", "{")
	h.await(t, "problem", "broken.json")
	o.publish(t, sp(wiki, "1"), server)
	h.await(t, "sourceRecovered", "S1")
	h.wantKinds(t, "sourceFailed", "problem", "problem", "sourceRecovered")
}

func TestAFailingTargetLosesNothingAndHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	down, up, o := newHook(t), newHook(t), newOrigin(t, "")
	down.refuse(with(http.StatusBadGateway))
	site := sitetest.New(t, fmt.Sprintf("mdq: {signUnverified: true}\nnotify: [{name: pager, url: %q, events: [sourceFailed, sourceRecovered]}, {url: %q}]", down.URL, up.URL))
	site.Service(1, wiki, o.URL)
	server := site.Serve().Ready()
	up.await(t, "sourceFailed", "nothing to serve")
	o.publish(t, sp(wiki, "1"), server)
	up.await(t, "problem", "notices do not reach pager")
	up.await(t, "sourceRecovered", "")
	if s := statusOf(t, server); len(s.Problems) != 1 || s.Problems[0].Kind != "notice" || !strings.Contains(s.Problems[0].Message, "502") || s.Notices[0].Pending < 2 {
		t.Errorf("got %+v", s)
	}
	if server.Metric(`samlark_notice_failures{target="pager"}`) < 3 || server.Metric(`samlark_notice_pending_events{target="pager"}`) < 2 {
		t.Error("the metrics do not show it")
	}
	testkit.Lacks(t, server.Log()+server.Admin("GET", "/admin/status", "").Body+fmt.Sprint(up.posts()), "hookSecret")

	server.Stop()
	down.refuse(nil)
	server = site.Serve().Ready()
	down.await(t, "sourceRecovered", "")
	if posts := down.posts(); len(posts) != 1 || len(posts[0].Events) != 2 || posts[0].Events[0].Kind != "sourceFailed" {
		t.Errorf("got %+v", posts)
	}
	testkit.Eventually(t, "the problem is gone", func() bool {
		s := statusOf(t, server)
		return len(s.Notices) == 2 && len(s.Problems) == 0
	})
}

func TestAScriptIsPickedUpAndMendedWhileServing(t *testing.T) {
	t.Parallel()
	h, o := newHook(t), newOrigin(t, sp(wiki, "1"))
	site := sitetest.New(t, fmt.Sprintf("mdq: {signUnverified: true}\nproperties: {hook: %q}\nsandbox: {hosts: [127.0.0.1]}", h.URL))
	site.Service(1, wiki, o.URL)
	server := site.Serve().Ready()
	site.Write("scripts/pass.js", `export const onEvent = () => { throw new Error("not written yet") }`)
	testkit.Eventually(t, "the script is a target", func() bool { return len(statusOf(t, server).Notices) == 1 })
	o.publish(t, "", server)
	testkit.Eventually(t, "the script is a problem", func() bool {
		return slices.ContainsFunc(statusOf(t, server).Problems, func(p struct{ Kind, Message string }) bool {
			return p.Kind == "notice" && strings.Contains(p.Message, "pass.js:1") && strings.Contains(p.Message, "not written yet")
		})
	})
	site.Write("scripts/pass.js", `export const onEvent = (events, properties) => { http.post(properties.hook, { json: { events } }) }`)
	h.await(t, "sourceFailed", "S1")
}
