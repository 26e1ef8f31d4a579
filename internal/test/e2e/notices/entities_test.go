package notices

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
	"github.com/samlark/samlark/internal/test/testservers"
)

// recorded waits until the history has an entity's version.
func recorded(t *testing.T, server *sitetest.Server, entityID string, version int) {
	t.Helper()
	path := fmt.Sprintf("/admin/history/xml?version=%d&entityId=%s", version, url.QueryEscape(entityID))
	testkit.Eventually(t, "the history has "+entityID, func() bool { return server.Admin("GET", path, "").Status == http.StatusOK })
}

func members(from, to int, version string) (entities []string) {
	for i := from; i < to; i++ {
		entities = append(entities, sp(fmt.Sprint("urn:member:", i), version))
	}
	return entities
}

func TestAFeedMakesOneDigestAndItsFirstLoadNone(t *testing.T) {
	t.Parallel()
	h, mail := newHook(t), testservers.SMTP(t, "starttls")
	o := newOrigin(t, samltest.Aggregate("", members(0, 1000, "1")...))
	site := sitetest.New(t, fmt.Sprintf("mdq: {signUnverified: true}\nnotify: [{url: %q}, {mail: %s}]", h.URL, mailTo(mail, "to: ops@example.org, "+signIn(mail))))
	site.Service(1, "urn:.+", o.URL)
	server := site.Serve().Ready()
	recorded(t, server, "urn:member:999", 1)

	sitetest.Expect(t, server.Entity("urn:member:777"), http.StatusOK)
	const hostile = "urn:<!channel>[pay](https://evil.example)"
	o.publish(t, samltest.Aggregate("", slices.Concat(members(2, 400, "1"), members(400, 1000, "2"), []string{sp(hostile, "1")})...), server)
	h.await(t, "entityAdded", hostile)
	testkit.Eventually(t, "the mail is there", func() bool { return len(mail.Mails()) > 0 })
	posts, mails := h.posts(), mail.Mails()
	if len(posts) != 1 || len(posts[0].Events) != 603 || len(mails) != 1 {
		t.Fatalf("got %d posts with %d events, and %d mails", len(posts), len(h.events("", "")), len(mails))
	}
	if changed := h.events("entityChanged", "urn:member:400"); len(changed) != 1 || changed[0].Service != "S1" || len(changed[0].Changes) == 0 {
		t.Errorf("got %+v", changed)
	}
	testkit.Contains(t, posts[0].Text, "600 entities changed:\n- urn:member:777 ", "https://example.org/2", "and 590 more", "&lt;!channel&gt;")
	testkit.Lacks(t, posts[0].Text, "<!", "](")
	testkit.Contains(t, mails[0].Headers["Subject"], "[samlark] 600 entities changed, 2 entities were removed, 1 entity was added")
	testkit.Contains(t, mails[0].Text, hostile)
}

func TestAHeldChangeIsToldOnceAndThenItsAcceptance(t *testing.T) {
	t.Parallel()
	h, o := newHook(t), newOrigin(t, sp(wiki, "1"))
	site := sitetest.New(t, fmt.Sprintf("mdq: {signUnverified: true}\nnotify: {url: %q}", h.URL))
	site.Service(1, wiki, o.URL)
	site.Write("scripts/guard.star", "def reviewChange(change):\n    hold('ask the vendor')\n")
	server := site.Serve().Ready()
	recorded(t, server, wiki, 1)
	o.publish(t, sp(wiki, "2"), server)
	held := h.await(t, "changeHeld", "ask the vendor")
	// Once this is told, the hold has been seen among the problems too.
	site.Write("services/broken.json", "{")
	h.await(t, "problem", "broken.json")
	sitetest.Expect(t, server.Admin("POST", "/admin/changes/"+held.Hold+"/accept", ""), http.StatusOK)
	h.await(t, "entityChanged", wiki)
	h.wantKinds(t, "changeHeld", "problem", "entityChanged")
}

func TestAKillBetweenAChangeAndItsNotice(t *testing.T) {
	t.Parallel()
	mail, o := testservers.SMTP(t, "starttls"), newOrigin(t, sp(wiki, "1"))
	site := sitetest.New(t, "mdq: {signUnverified: true}\nnotify: {mail: "+mailTo(mail, "to: ops@example.org, "+signIn(mail))+"}")
	site.Service(1, wiki, o.URL)
	server := site.Serve().Ready()
	recorded(t, server, wiki, 1)

	// However slow the machine, the notice cannot leave before the kill.
	mail.Stop()
	o.publish(t, sp(wiki, "2"), server)
	recorded(t, server, wiki, 2)
	server.Kill()
	mail.Start()
	server = site.Serve().Ready()
	testkit.Eventually(t, "the mail is there", func() bool { return len(mail.Mails()) > 0 })
	testkit.Eventually(t, "all is sent", func() bool { return statusOf(t, server).Notices[0].Pending == 0 })

	// This kill may come before the history has the change.
	mail.Stop()
	o.publish(t, sp(wiki, "3"), server)
	server.Kill()
	mail.Start()
	site.Serve()
	testkit.Eventually(t, "the second mail is there", func() bool { return len(mail.Mails()) > 1 })
	for i, got := range mail.Mails() {
		testkit.Contains(t, got.Text, wiki, fmt.Sprint("https://example.org/", i+2))
	}
}

func TestThreeNodesSendEachNoticeOnce(t *testing.T) {
	t.Parallel()
	database, signer, h, o := testservers.Postgres(t), samltest.NewSigner(t), newHook(t), newOrigin(t, sp(wiki, "1"))
	var nodes []*sitetest.Server
	for i := range 3 {
		site := sitetest.New(t, fmt.Sprintf(`
admin: {token: %s}
mdq: {signingKey: mdq.key, signingCertificate: mdq.crt, signUnverified: true}
stores: {jdbc: {url: %[2]q}}
cluster: {url: %[2]q}
history: {store: jdbc}
notify: {url: %q, headers: {X-Node: %d}}`, sitetest.Token, database.URL, h.URL, i))
		site.Write("mdq.key", signer.KeyPEM)
		site.Write("mdq.crt", signer.CertPEM)
		site.Write("scripts/broken.star", "def run(:")
		site.Service(1, wiki, o.URL)
		nodes = append(nodes, site.Serve().Ready())
	}
	recorded(t, nodes[0], wiki, 1)
	o.publish(t, "", nodes...)
	h.await(t, "sourceFailed", "")
	h.await(t, "problem", "broken.star")
	o.publish(t, sp(wiki, "2"), nodes...)
	h.await(t, "sourceRecovered", "")
	h.await(t, "entityChanged", wiki)

	// The node that is sending dies, and another takes over.
	sender := make(chan string, len(nodes))
	h.refuse(func(r *http.Request) int {
		sender <- r.Header.Get("X-Node")
		<-r.Context().Done()
		return http.StatusBadGateway
	})
	o.publish(t, sp(wiki, "3"), nodes...)
	testkit.Eventually(t, "a node is sending", func() bool { return len(sender) > 0 })
	h.refuse(nil)
	nodes[testkit.Decode[int](t, <-sender)].Kill()
	testkit.Eventually(t, "another node has sent it", func() bool { return len(h.events("entityChanged", wiki)) > 1 })
	h.wantKinds(t, "sourceFailed", "problem", "sourceRecovered", "entityChanged", "entityChanged")

	exposed := ""
	for _, node := range nodes {
		exposed += node.Admin("GET", "/metrics", "").Body
	}
	for _, name := range regexp.MustCompile(`samlark_\w+`).FindAllString(testkit.Read(t, alertRules()), -1) {
		// The test of expiries has that one.
		if name != "samlark_partner_certificate_expiry_seconds" {
			testkit.Contains(t, exposed, "# TYPE "+name+" ")
		}
	}
}

// withCertificates returns an SP whose signing certificates have so many days left.
func withCertificates(t *testing.T, signer *samltest.Signer, entityID string, days ...int) string {
	keys := ""
	for _, left := range days {
		template := &x509.Certificate{Subject: pkix.Name{CommonName: fmt.Sprint(left, " days")}, NotAfter: time.Now().AddDate(0, 0, left)}
		der, err := x509.CreateCertificate(rand.Reader, template, template, signer.Key.Public(), signer.Key)
		testkit.Must(t, err)
		keys += `<KeyDescriptor use="signing"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>` +
			base64.StdEncoding.EncodeToString(der) + `</X509Certificate></X509Data></KeyInfo></KeyDescriptor>`
	}
	return strings.NewReplacer("<AssertionConsumer", keys+"<AssertionConsumer", "</SPSSODescriptor>",
		`</SPSSODescriptor><ContactPerson contactType="technical"><EmailAddress>mailto:saml@example.com</EmailAddress></ContactPerson>`).Replace(sp(entityID, "1"))
}

func TestExpiriesOfPartnersInUseAndOurOwn(t *testing.T) {
	t.Parallel()
	h := newHook(t)
	site := sitetest.New(t, fmt.Sprintf("notify: {url: %q}", h.URL))
	own := &x509.Certificate{Subject: pkix.Name{CommonName: "ours"}, NotAfter: time.Now().AddDate(0, 0, 60)}
	der, err := x509.CreateCertificate(rand.Reader, own, own, site.Signer.Key.Public(), site.Signer.Key)
	testkit.Must(t, err)
	site.Write("data/mdq.crt", "-----BEGIN CERTIFICATE-----\n"+base64.StdEncoding.EncodeToString(der)+"\n-----END CERTIFICATE-----\n")
	until := func(days int) string {
		return `validUntil="` + time.Now().AddDate(0, 0, days).UTC().Format(time.RFC3339) + `"`
	}
	site.Service(1, "urn:ending", site.Write("ending.xml", strings.Replace(sp("urn:ending", "1"), "entityID", until(20)+" entityID", 1)))
	site.Service(2, "urn:.+", site.Write("feed.xml", samltest.Aggregate(until(2),
		withCertificates(t, site.Signer, "urn:soon", 5), withCertificates(t, site.Signer, "urn:lapsed", -100),
		withCertificates(t, site.Signer, "urn:unused", 3), withCertificates(t, site.Signer, "urn:renewed", 4, 400))))
	server := site.Serve().Ready()
	for _, entityID := range []string{"urn:ending", "urn:lapsed", "urn:renewed", "urn:soon"} {
		sitetest.Expect(t, server.Entity(entityID), http.StatusOK)
	}

	if soon := h.await(t, "certificateExpiring", "urn:soon"); soon.ExpiresAt == "" || soon.Service != "S2" || !strings.Contains(soon.Fix, "saml@example.com") {
		t.Errorf("got %+v", soon)
	}
	for kind, texts := range map[string][]string{
		"certificateExpiring": {"urn:lapsed (CN=-100 days) expired", "Our own mdq certificate"},
		"documentExpiring":    {"urn:ending", "The feed of the service S2"},
	} {
		for _, text := range texts {
			h.await(t, kind, text)
		}
	}
	h.wantKinds(t, "certificateExpiring", "certificateExpiring", "certificateExpiring", "documentExpiring", "documentExpiring")

	const day = 24 * 60 * 60
	if left := server.Metric(`samlark_partner_certificate_expiry_seconds{service="S2"}`); left < 4.9*day || left > 5.1*day || server.Metric("samlark_partner_certificates_expired") != 1 {
		t.Errorf("the next certificate has %v seconds left, or the expired one is not counted", left)
	}
	promtool(t, server.Admin("GET", "/metrics", "").Body, "check", "metrics")
}
