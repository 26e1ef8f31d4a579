package manual

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/config"
	"github.com/samlark/samlark/internal/test/testkit"
)

var (
	fenced   = regexp.MustCompile("(?ms)^```(\\w*) ?([^\n]*)\n(.*?)^```$")
	variable = regexp.MustCompile(`\$\{(?:#env\w*\[')?([A-Z_]+)(?:'\])?\}`)
	link     = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	heading  = regexp.MustCompile(`(?m)^#+ (.*)$`)
)

func eachPage(t *testing.T, visit func(t *testing.T, path, text string)) {
	err := filepath.WalkDir(testkit.Root(), func(path string, _ fs.DirEntry, err error) error {
		if name, _ := filepath.Rel(testkit.Root(), path); err == nil && strings.HasSuffix(path, ".md") && !strings.Contains(path, "node_modules") {
			t.Run(name, func(t *testing.T) { visit(t, path, testkit.Read(t, path)) })
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

// A block says what it is after its language: samlark.yaml, service, or a script's file name.
func TestExamplesLoad(t *testing.T) {
	kinds := map[string]int{}
	eachPage(t, func(t *testing.T, _, text string) {
		dir, scripts := t.TempDir(), 0
		for _, block := range fenced.FindAllStringSubmatch(text, -1) {
			language, name, content := block[1], block[2], block[3]
			for _, match := range variable.FindAllStringSubmatch(content, -1) {
				// Long enough for a token, and a valid crypto key too.
				t.Setenv(match[1], strings.Repeat(match[1], 86)[:85]+"A")
			}
			var err error
			switch kind := filepath.Ext(name); {
			case name == "samlark.yaml":
				_, err = config.Load(testkit.Write(t, filepath.Join(dir, name), content))
				kinds["config"]++
			case name == "service":
				var service *registry.Service
				if service, err = registry.Parse("example."+language, []byte(content), registry.Options{BaseDir: dir}); err == nil {
					err = service.Fault
				}
				kinds["service"]++
			case kind == ".star" || kind == ".js" || kind == ".ts":
				testkit.Write(t, filepath.Join(dir, "scripts", filepath.Base(name)), content)
				scripts++
			}
			if err != nil {
				t.Errorf("%v\n%s", err, content)
			}
		}
		if kinds["script"] += scripts; scripts > 0 {
			loadScripts(t, dir)
		}
	})
	if kinds["config"] == 0 || kinds["service"] == 0 || kinds["script"] == 0 {
		t.Errorf("found only %v", kinds)
	}
}

func loadScripts(t *testing.T, dir string) {
	cfg, err := config.Load(testkit.Write(t, filepath.Join(dir, "samlark.yaml"), ""))
	if err != nil {
		t.Fatal(err)
	}
	a, err := app.Open(cfg, app.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer a.Close()
	for _, status := range a.Engine.Scripts().Status() {
		if status.Error != "" {
			t.Error(status.Error)
		}
	}
}

func TestLinksLeadSomewhere(t *testing.T) {
	eachPage(t, func(t *testing.T, path, text string) {
		for _, match := range link.FindAllStringSubmatch(fenced.ReplaceAllString(text, ""), -1) {
			target := path
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(path), match[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", match[0], err)
			} else if match[2] != "" && !anchors(testkit.Read(t, target))[match[2]] {
				t.Errorf("%s: no such heading", match[0])
			}
		}
	})
}

func anchors(text string) map[string]bool {
	found := map[string]bool{}
	for _, match := range heading.FindAllStringSubmatch(text, -1) {
		plain := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(match[1]), "")
		found[strings.ReplaceAll(plain, " ", "-")] = true
	}
	return found
}

// Some metrics appear only in a cluster or with partners in use, so the names are taken from the source.
func TestEveryMetricIsListed(t *testing.T) {
	page := testkit.Read(t, filepath.Join(testkit.Root(), "docs", "running.md"))
	found := 0
	for _, file := range []string{"metrics.go", "notices.go"} {
		source := testkit.Read(t, filepath.Join(testkit.Root(), "server", file))
		for _, match := range regexp.MustCompile(`\b(gauge|count)\("(\w+)"`).FindAllStringSubmatch(source, -1) {
			name := "samlark_" + match[2]
			if match[1] == "count" {
				name += "_total"
			}
			if found++; !strings.Contains(page, "`"+name+"`") {
				t.Errorf("docs/running.md lacks %s", name)
			}
		}
	}
	if found < 30 {
		t.Errorf("found only %d metrics", found)
	}
}
