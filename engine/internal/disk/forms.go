package disk

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/samlark/samlark/internal/base/atomicfile"
)

// A form's file holds what transforms made of one entity.
const formFormat = "samlark-form 1 "

// ReadForm returns a form's content, or nil.
func (f *Folder) ReadForm(key string) []byte {
	path := filepath.Join(f.ledgerDir(), key)
	content, err := readSealed(formFormat, path)
	if errors.Is(err, errBadFile) {
		f.damaged(path, err)
	}
	return content
}

// WriteForm reports whether the disk took the form.
func (f *Folder) WriteForm(key string, content []byte) bool {
	err := atomicfile.WriteCache(filepath.Join(f.ledgerDir(), key), seal(formFormat, content))
	if err != nil {
		f.Failed(err)
		return false
	}
	f.wrote()
	return true
}

// SweepForms removes the forms that are not in use.
func (f *Folder) SweepForms(inUse map[string]bool, grace time.Duration) {
	for key := range namesIn(f.ledgerDir()) {
		if inUse[key] {
			continue
		}
		path := filepath.Join(f.ledgerDir(), key)
		if info, err := os.Lstat(path); err == nil && time.Since(info.ModTime()) >= grace {
			_ = os.Remove(path)
		}
	}
}
