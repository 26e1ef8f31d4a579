package blobs

import (
	"errors"
	"os"
	"strings"
	"testing"
	"testing/iotest"
)

func TestKeyIsFoundAcrossWrites(t *testing.T) {
	const marker = "-----BEGIN RSA PRIVATE KEY-----"
	content := []byte(strings.Repeat("x", 200) + marker + strings.Repeat("x", 200))
	for size := 1; size < len(content); size++ {
		finder := &keyFinder{}
		for start := 0; start < len(content); start += size {
			_, _ = finder.Write(content[start:min(len(content), start+size)])
		}
		if !finder.found {
			t.Errorf("missed in writes of %d bytes", size)
		}
	}
}

func TestOnlyWholeContentUnderItsOwnNameOpens(t *testing.T) {
	folder := Folder{Path: t.TempDir()}
	if _, err := folder.Put("cut", iotest.TimeoutReader(strings.NewReader("half"))); err == nil {
		t.Error("Put hid a failed read")
	}
	if _, err := folder.Put("a", strings.NewReader("content")); err != nil {
		t.Fatal(err)
	}
	if err := os.Rename(folder.live("a"), folder.live("b")); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"cut", "a", "b"} {
		if _, err := folder.Open(name); !errors.Is(err, ErrMissing) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if left := names(folder.Path); len(left) != 0 {
		t.Errorf("%q is left", left)
	}
}
