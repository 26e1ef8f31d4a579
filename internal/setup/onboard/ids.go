package onboard

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/base/textfile"
)

var idField = regexp.MustCompile(`(?m)(?:^|[{,])\s*["']?id["']?\s*:\s*["']?(\d+)`)

// takenIDs says what has each id. CAS numbers the services of all protocols alike, and the
// registry passes over the others and those of other environments, so their files are searched too.
func takenIDs(services *registry.Registry, folder string) map[int64]string {
	taken := map[int64]string{}
	// The separator has a folder that is a link followed.
	_ = filepath.WalkDir(folder+string(filepath.Separator), func(path string, _ fs.DirEntry, _ error) error {
		if !slices.Contains([]string{".json", ".yml", ".yaml"}, strings.ToLower(filepath.Ext(path))) {
			return nil
		}
		for _, found := range idField.FindAllStringSubmatch(textOf(path), -1) {
			if id, err := strconv.ParseInt(found[1], 10, 64); err == nil {
				taken[id] = path
			}
		}
		return nil
	})
	for _, service := range services.Services() {
		taken[service.ID] = "the service " + engine.Label(service)
	}
	return taken
}

// textOf returns "" for what cannot be read, which the registry reports.
func textOf(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	content, _ := os.ReadFile(path)
	text, _ := textfile.Decode(content)
	return text
}
