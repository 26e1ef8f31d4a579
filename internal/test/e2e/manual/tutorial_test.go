package manual

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const defaultAddress = "http://127.0.0.1:8480"

// These commands change nothing, and show what the server does in the background, so they may be typed again.
var repeatable = regexp.MustCompile(`^(curl|samlark history) `)

// A reader follows the tutorial in an empty folder.
type reader struct {
	t      *testing.T
	site   *sitetest.Site
	server *sitetest.Server
}

// shows reports whether the lines were printed in their order, where … stands for any text.
func shows(printed, lines string) bool {
	pattern := "(?m)"
	for line := range strings.Lines(lines) {
		pattern += `^ *` + strings.ReplaceAll(regexp.QuoteMeta(strings.TrimSpace(line)), "…", ".*") + `$(?s:.*)`
	}
	return regexp.MustCompile(pattern).MatchString(printed)
}

// here puts the test server's address in place of the tutorial's.
func (r *reader) here(text string) string {
	if r.server == nil {
		return text
	}
	return strings.ReplaceAll(text, defaultAddress, r.server.URL)
}

func (r *reader) awaitLog(lines string) {
	testkit.Eventually(r.t, "the log has "+lines, func() bool { return shows(r.server.Log(), r.here(lines)) })
}

func (r *reader) enter(command, lines string) {
	if command == "samlark serve" {
		r.server = r.site.Start(r.site.Command("serve", "--listen", "127.0.0.1:0"))
		r.awaitLog(lines)
		return
	}
	path := filepath.Dir(sitetest.Binary(r.t)) + string(os.PathListSeparator) + os.Getenv("PATH")
	testkit.Eventually(r.t, command+" prints "+lines, func() bool {
		cmd := exec.Command(testkit.Tool(r.t, "sh"), "-c", r.here(command))
		cmd.Dir, cmd.Env = r.site.Dir, append(os.Environ(), "no_proxy=*", "PATH="+path)
		printed, err := cmd.CombinedOutput()
		wantsFailure := strings.HasPrefix(lines, "samlark: ")
		if (err != nil) == wantsFailure && shows(string(printed), lines) {
			return true
		}
		r.t.Logf("%s: %v\n%s", command, err, printed)
		if !repeatable.MatchString(command) {
			r.t.Fatalf("the tutorial shows:\n%s", lines)
		}
		return false
	})
}

func TestTheTutorialCanBeFollowed(t *testing.T) {
	testkit.Tool(t, "curl")
	r := &reader{t: t, site: sitetest.New(t, "")}
	r.site.Dir = t.TempDir()
	for _, block := range fenced.FindAllStringSubmatch(testkit.Read(t, filepath.Join(testkit.Root(), "docs", "tutorial.md")), -1) {
		switch language, name, content := block[1], block[2], block[3]; {
		case language == "console":
			for _, step := range strings.Split("\n"+content, "\n$ ")[1:] {
				command, lines, _ := strings.Cut(step, "\n")
				r.enter(command, lines)
			}
		case name == "log":
			r.awaitLog(content)
		default:
			r.site.Write(name, content)
		}
	}
	if r.server == nil || r.server.Stop() != 0 {
		t.Error("the tutorial's server did not run to a clean end")
	}
}
