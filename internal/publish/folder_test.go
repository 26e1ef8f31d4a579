package publish

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/samlark/samlark/internal/test/testkit"
)

func TestEntitiesMoveWhereFoldersCannotBeExchanged(t *testing.T) {
	f, err := Open(t.Context(), t.TempDir(), nil)
	testkit.Must(t, err)
	defer f.Close()
	stays, changes, goes, foreign := fileNameOf("stays"), fileNameOf("changes"), fileNameOf("goes"), filepath.Join(entitiesName, "index.html")
	for _, name := range []string{stays, changes, goes, foreign} {
		testkit.Write(t, f.path(name), "old")
	}
	testkit.Must(t, f.beginEntities())
	for name, content := range map[string]string{stays: "old", changes: "new"} {
		_, err := f.writeIfChanged(name, []byte(content))
		testkit.Must(t, err)
	}
	testkit.Must(t, f.moveEntitiesOneByOne())
	for name, want := range map[string]string{stays: "old", changes: "new", goes: "", foreign: "old"} {
		if got, _ := os.ReadFile(f.path(name)); string(got) != want {
			t.Errorf("%s has %q, want %q", name, got, want)
		}
	}
}
