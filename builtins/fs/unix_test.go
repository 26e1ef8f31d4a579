//go:build unix

package fs

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestANamedPipeIsRefusedAndDoesNotHang(t *testing.T) {
	s := newSite(t)
	s.must(unix.Mkfifo(s.path("granted/pipe"), 0o600))
	if _, err := s.run("read", "granted/pipe"); err == nil || !strings.Contains(err.Error(), "not a regular file") {
		t.Errorf("got %v", err)
	}
}
