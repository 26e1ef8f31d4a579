package notices

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
	"github.com/samlark/samlark/internal/test/testservers"
)

func mailTo(server testservers.MailServer, more string) string {
	return fmt.Sprintf(`{server: %q, from: "SAML desk <samlark@example.org>", %s}`, server.Addr, more)
}

func signIn(server testservers.MailServer) string {
	return fmt.Sprintf("caFile: %q, username: samlark, password: %s", server.CAFile, testservers.Password)
}

func TestMailOverEachKindOfConnection(t *testing.T) {
	t.Parallel()
	starttls, implicit, plain := testservers.SMTP(t, "starttls"), testservers.SMTP(t, "implicit"), testservers.SMTP(t, "none")
	const wrong = "a-wrong-password-123"
	targets := []struct{ name, mail, want string }{
		{"starttls", mailTo(starttls, "to: [gone@example.org, Zoë <ops@example.org>], "+signIn(starttls)), ""},
		{"implicit", mailTo(implicit, "to: ops@example.org, tls: implicit, "+signIn(implicit)), ""},
		{"relay", mailTo(plain, "to: ops@example.org, tls: none"), ""},
		{"no-tls-offered", mailTo(plain, "to: ops@example.org, "+signIn(plain)), "does not support STARTTLS"},
		{"stranger", mailTo(starttls, "to: ops@example.org, "+signIn(implicit)), "certificate"},
		{"wrong-password", mailTo(starttls, "to: ops@example.org, "+strings.Replace(signIn(starttls), testservers.Password, wrong, 1)), "535"},
		{"nobody", mailTo(starttls, "to: gone@example.org, "+signIn(starttls)), "no such user"},
	}
	config := "notify:\n"
	for _, target := range targets {
		config += fmt.Sprintf("  - {name: %s, mail: %s}\n", target.name, target.mail)
	}
	result := sitetest.New(t, config).Expect(1, "notify", "test")
	for i, line := range strings.Split(strings.TrimSpace(result.Stdout), "\n") {
		if target := targets[i]; target.want == "" {
			testkit.Contains(t, line, "sent    "+target.name)
		} else {
			testkit.Contains(t, line, "failed  "+target.name, target.want)
		}
	}
	testkit.Contains(t, result.Stderr, "refuses an address", "gone@example.org")
	testkit.Lacks(t, result.Stdout+result.Stderr, testservers.Password, wrong)
	testkit.Lacks(t, result.Stdout, "builtin:")
	for _, server := range []testservers.MailServer{starttls, implicit, plain} {
		mails, secure := server.Mails(), server != plain
		if len(mails) != 1 || mails[0].TLS != secure || mails[0].SignedIn != secure || !slices.Equal(mails[0].To, []string{"ops@example.org"}) {
			t.Fatalf("got %+v", mails)
		}
		testkit.Contains(t, mails[0].Headers["Subject"], "[samlark] This is a test notice")
		testkit.Contains(t, mails[0].Headers["From"], "SAML desk")
	}
}

func TestAStrangersTextStaysText(t *testing.T) {
	t.Parallel()
	server := testservers.SMTP(t, "starttls")
	site := sitetest.New(t, "notify: {script: hostile.js, mail: "+mailTo(server, "to: ops@example.org, "+signIn(server))+"}")
	site.Write("scripts/hostile.js", `export const onEvent = () =>
  notice.mail("Zürich\r\nBcc: thief@example.com\r\n\r\n\u202e=?utf-8?q?urgent?=", "one\r\n.\r\nMAIL FROM:<thief@example.com>\n" + "ü".repeat(2000))`)
	site.Expect(0, "notify", "test")
	mails := server.Mails()
	if len(mails) != 1 || mails[0].Headers["Bcc"] != "" || strings.TrimSpace(mails[0].Headers["Subject"]) != "Zürich Bcc: thief@example.com = ?utf-8?q?urgent?=" {
		t.Fatalf("got %+v", mails)
	}
	testkit.Contains(t, mails[0].Text, "one\r\n.\r\nMAIL FROM:<thief@example.com>\r\n"+strings.Repeat("ü", 2000))
}

func TestAWebhooksSecretsStayInTheHost(t *testing.T) {
	t.Parallel()
	h := newHook(t)
	const token = "bearer-token-0123456789"
	site := sitetest.New(t, `notify: [{url: "${HOOK}", headers: {Authorization: "file:token"}}]`)
	site.Env = []string{"HOOK=" + h.URL}
	site.Write("token", "Bearer "+token+"\n")
	site.Expect(0, "notify", "test", "webhook")
	if p := h.posts()[0]; p.header.Get("Authorization") != "Bearer "+token || p.header.Get("Content-Type") != "application/json" || p.Events[0].Kind != "test" {
		t.Errorf("got %+v", p)
	}
	testkit.Contains(t, site.Expect(3, "notify", "test", "chat").Stderr, "there are webhook")

	// An ejected copy needs no grant for the host, and learns neither the URL nor the headers from a failure.
	site.Expect(0, "script", "eject", "webhook-notice")
	site.Expect(0, "notify", "test")
	if posts := h.posts(); len(posts) != 2 || posts[0].Text != posts[1].Text {
		t.Errorf("got %+v", posts)
	}
	site.Write("scripts/webhook-notice.star", "def onEvent(events, properties):\n    fail('-'.join((attempt(notice.post, {}).error + str(properties)).elems()))\n")
	for status, want := range map[int]string{http.StatusForbidden: "403", http.StatusFound: "its own URL"} {
		h.refuse(with(status))
		told := strings.ReplaceAll(site.Expect(1, "notify", "test").Stdout, "-", "")
		testkit.Contains(t, told, want)
		testkit.Lacks(t, told, "hookSecret", "bearertoken")
	}
	if h.asked() != 4 {
		t.Errorf("the webhook got %d requests, want 4", h.asked())
	}

	site.Write("scripts/resolver.star", "def run():\n    notice.post({})\n")
	testkit.Contains(t, site.Expect(1, "script", "run", "resolver.star").Stderr, "there is no webhook")
}

func TestOnEventInEachLanguage(t *testing.T) {
	t.Parallel()
	h := newHook(t)
	site := sitetest.New(t, fmt.Sprintf("properties: {hook: %q}\nsandbox: {hosts: [127.0.0.1]}", h.URL))
	const body = ` {
  const reply = http.post(properties.hook, { json: { text: "NAME", events } })
  if (!reply.ok) throw new Error("refused")
  logger.info("passed on")
}`
	scripts := map[string]string{
		"a.star": "def onEvent(events, properties, logger):\n    if not http.post(properties.hook, json = {'text': 'NAME', 'events': events}).ok:\n        fail('refused')\n    logger.info('passed on')\n",
		"b.js":   "export async function onEvent(events, properties, logger)" + body,
		"c.ts":   "export const onEvent: samlark.OnEvent = (events, properties, logger) =>" + body,
	}
	tests := ""
	for name, source := range scripts {
		site.Write("scripts/"+name, strings.Replace(source, "NAME", name, 1))
		tests += fmt.Sprintf(`def test_%c():
    def hear(reply):
        return test.onEvent(%q, [{"kind": "entityAdded", "entityId": "urn:a"}], properties = {"hook": "https://hook.example.org/"}, replies = {"https://hook.example.org/": reply})
    assert.eq(json.decode(hear(200).requests[0].body)["events"][0]["entityId"], "urn:a")
    assert.eq(hear(200).logs, ["info: passed on"])
    assert.contains(hear(500).error, "refused")
`, name[0], name)
	}
	site.Write("scripts/all_test.star", tests+`def test_builtins():
    hostile = "<!channel> @here [bank](https://evil.example)\nops@example.org"
    post = test.onEvent("builtin:webhook-notice", [{"kind": "problem", "text": hostile}]).posts[0]
    assert.eq(post["text"], "&lt;!channel&gt; @\u200bhere [bank]\u200b(https://evil.example) ops@example.org")
    assert.eq(test.onEvent("builtin:mail-notice", [{"kind": "entityAdded"}] * 2).mails[0].subject, "[samlark] 2 entities were added")
    assert.fails(lambda: test.onEvent("a.star", [{"kind": "added"}]), "entityAdded")
    assert.fails(lambda: test.onEvent("a.star", [{"kind": "test", "entity": "urn:a"}]), "unknown field")

def test_a_federation_hides_no_partner():
    feed = [{"kind": "entityChanged", "service": "Feed", "entityId": "urn:member:%d" % i} for i in range(15000)]
    feed[9000]["changes"] = [{"kind": "keys", "action": "added", "what": "a key"}]
    post = test.onEvent("builtin:webhook-notice", feed + [{"kind": "entityChanged", "service": "Payroll", "entityId": "urn:payroll"}, {"kind": "sourceFailed"}]).posts[0]
    assert.true(post["text"].startswith("1 service fails to load:"))
    assert.contains(post["text"], "15001 entities changed:\n- urn:payroll")
    assert.contains(post["text"], "Payroll\n- urn:member:9000")
    assert.contains(post["text"], "- and 14990 more")
    assert.eq((len(post["events"]), post["omitted"]), (1000, 14002))
`)
	testkit.Contains(t, site.Expect(0, "script", "test").Stdout, "5 passed")
	testkit.Contains(t, site.Expect(0, "script", "run", "builtin:mail-notice", "urn:a").Stdout, "Subject: [samlark] urn:a: This is a sample of entityChanged.")
	if h.asked() != 0 {
		t.Fatal("a test reached the network")
	}

	site.Expect(0, "script", "run", "c.ts", "urn:a", "--event", "entityAdded", "--event", "entityRemoved")
	h.wantKinds(t, "entityAdded", "entityRemoved")
	site.Expect(0, "notify", "test")
	var senders []string
	for _, p := range h.posts()[1:] {
		senders = append(senders, p.Text)
	}
	if !slices.Equal(senders, []string{"a.star", "b.js", "c.ts"}) {
		t.Errorf("got posts from %v", senders)
	}
	testkit.Lacks(t, site.Expect(0, "script", "list").Stdout, "shared code")
}

func TestCheckFindsATargetThatCannotWork(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "notify:\n  - {script: deaf.star}\n  - {script: absent.js}\n  - {mail: {server: 127.0.0.1, caFile: absent.pem, from: a@example.org, to: b@example.org}}")
	site.Write("scripts/deaf.star", "def onevent(events):\n    pass\n")
	testkit.Contains(t, site.Expect(1, "check").Stdout, "samlark.yaml:3", "has no onEvent", "absent.js", "samlark.yaml:5", "absent.pem")
}
