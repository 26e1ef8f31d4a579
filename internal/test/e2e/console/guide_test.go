package console

import (
	"regexp"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

// follow runs the commands of one of the guide's examples. Each must print the lines shown after it, where … stands for any text.
func follow(t *testing.T, site *sitetest.Site, example string) {
	t.Helper()
	var printed string
	for line := range strings.Lines(testkit.Example(t, "troubleshooting.md", example)) {
		if command, ok := strings.CutPrefix(line, "$ samlark "); ok {
			result := site.Run(strings.Fields(command)...)
			printed = result.Stderr + result.Stdout
		} else if shown := strings.ReplaceAll(regexp.QuoteMeta(strings.TrimSpace(line)), "…", ".*"); !regexp.MustCompile(`(?m)^ *` + shown + `$`).MatchString(printed) {
			t.Errorf("%s shows %q, but samlark printed:\n%s", example, line, printed)
		}
	}
}

func TestTheGuidesLookups(t *testing.T) {
	t.Parallel()
	c := newClinic(t)
	for _, example := range []string{"near-miss", "wrong-certificate", "expired-certificate"} {
		follow(t, c.Site, example)
	}
}

func TestTheGuidesWayBack(t *testing.T) {
	t.Parallel()
	c := newChanging(t, "")
	c.Entity(idOf("wiki") + "/")
	follow(t, c.site, "unanswered")
	c.changeAll()
	follow(t, c.site, "roll-back")
	c.serves(idOf("wiki"), "first.example.org")
	follow(t, c.site, "held")
	testkit.Contains(t, c.site.Expect(0, "resolve", "urn:member:39").Stderr, "held")

	// Only the later version passes this filter.
	const category = `<Extensions><EntityAttributes xmlns="urn:oasis:names:tc:SAML:metadata:attribute"><Attribute xmlns="urn:oasis:names:tc:SAML:2.0:assertion"` +
		` Name="category" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:uri"><AttributeValue>staff</AttributeValue></Attribute></EntityAttributes></Extensions>`
	c.site.Write("wiki.xml", strings.Replace(movedTo("third.example.org", "wiki"), "<SPSSODescriptor", category+"<SPSSODescriptor", 1))
	c.site.Service(1, idOf("wiki"), "wiki.xml", sitetest.Fields{"name": "Wiki", "metadataCriteriaEntityAttributes": map[string][]string{"category": {"staff"}}})
	testkit.Contains(t, c.site.Expect(1, "resolve", idOf("wiki")).Stderr, "samlark: It is rolled back to a version that cannot be served.", `service "Wiki"`)
}
