// Package testkit has the helpers that tests of several packages share.
package testkit

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// root is found before any test can change the folder. The source's own path is not known under -trimpath.
var root = moduleAbove()

func moduleAbove() string {
	dir, _ := os.Getwd()
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil || dir == filepath.Dir(dir) {
			return dir
		}
		dir = filepath.Dir(dir)
	}
}

// Root returns the module's folder.
func Root() string { return root }

// Shared returns a path in the folder of outside samples beside the checkout,
// and skips the test where it is absent.
func Shared(t testing.TB, parts ...string) string {
	t.Helper()
	folder := filepath.Join(Root(), "..", "shared")
	if _, err := os.Stat(folder); err != nil {
		t.Skip("../shared is absent, and with it the outside samples")
	}
	return filepath.Join(folder, filepath.Join(parts...))
}

// Slow skips the test under -short. The kits call it before they start another program.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}

// Tool returns the path of a program, and skips the test where it is not installed.
// The program may read any file under the folder of the package being tested.
func Tool(t testing.TB, name string) string {
	t.Helper()
	Slow(t)
	Must(t, openPackageFolder())
	path, err := exec.LookPath(name)
	if err != nil {
		t.Skipf("%s is not installed", name)
	}
	return path
}

// Write creates a file and its folders, and returns its path.
func Write(t testing.TB, path, content string) string {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Read returns a file's content.
func Read(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// Eventually waits for a condition. Its deadline only ends a hang: it is no
// measure of speed.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
