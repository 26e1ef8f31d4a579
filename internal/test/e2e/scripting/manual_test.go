package scripting

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/authoring"
	"github.com/samlark/samlark/internal/config"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

var update = flag.Bool("update", false, "rewrite docs/script-reference.md")

func TestTheReferenceIsCurrent(t *testing.T) {
	cfg, err := config.Load(testkit.Write(t, filepath.Join(t.TempDir(), "samlark.yaml"), ""))
	testkit.Must(t, err)
	a, err := app.Open(cfg, app.Options{})
	testkit.Must(t, err)
	defer a.Close()
	path, want := filepath.Join(testkit.Root(), "docs", "script-reference.md"), script.Reference(authoring.WithTestAPI(a.API))
	if *update {
		testkit.Must(t, os.WriteFile(path, []byte(want), 0o644))
	}
	if testkit.Read(t, path) != want {
		t.Error("docs/script-reference.md is out of date: go test ./internal/test/e2e/scripting -run Reference -update")
	}
}

var (
	guides = []string{"scripting", "from-groovy", "notices"}
	fenced = regexp.MustCompile("(?ms)^```(\\w*) ?([^\n]*)\n(.*?)^```$")
)

type block struct{ language, name, content string }

func blocksOf(t *testing.T, page string) (blocks []block) {
	for _, match := range fenced.FindAllStringSubmatch(testkit.Read(t, filepath.Join(testkit.Root(), "docs", page+".md")), -1) {
		blocks = append(blocks, block{match[1], match[2], match[3]})
	}
	return blocks
}

// A page is followed from top to bottom: its files are saved, and each command must print what the page shows.
func TestTheGuidesCanBeFollowed(t *testing.T) {
	for _, page := range guides {
		t.Run(page, func(t *testing.T) {
			site, commands := sitetest.New(t, ""), 0
			site.Env = []string{"CHAT_TOKEN=token-for-tests", "SMTP_PASSWORD=password-for-tests"}
			for _, block := range blocksOf(t, page) {
				switch {
				case block.language == "console":
					command, want, _ := strings.Cut(strings.TrimPrefix(block.content, "$ samlark "), "\n")
					result := site.Run(strings.Fields(command)...)
					if got := result.Stderr + result.Stdout; got != want {
						t.Errorf("samlark %s printed:\n%s\nThe page shows:\n%s", command, got, want)
					}
					commands++
				case block.name == "service":
					site.Write("services/Example-1.json", block.content)
				case block.name != "":
					site.Write(block.name, block.content)
				}
			}
			if commands == 0 {
				t.Error("the page has no commands")
			}
		})
	}
}
