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
	c := newClinic(t)
	for _, example := range []string{"near-miss", "wrong-certificate", "expired-certificate"} {
		follow(t, c.Site, example)
	}
}
