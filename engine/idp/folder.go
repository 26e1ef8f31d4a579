package idp

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/samlark/samlark/internal/atomicfile"
)

// Import stores the five files of a folder, under CAS's names. Their keys may
// be plain or sealed. Force and the result are as for [Manager.Generate].
func (m *Manager) Import(ctx context.Context, owner Owner, dir string, force bool) (backup string, err error) {
	var read Artifacts
	for _, field := range read.fields() {
		content, err := os.ReadFile(filepath.Join(dir, field.file))
		if err != nil {
			return "", err
		}
		*field.value = string(content)
	}
	var doc *document
	if read, err = read.mapKeys(m.keeping.unwrapAny); err == nil {
		doc, err = parseDocument(read, m.keeping.password)
	}
	if err != nil {
		return "", fmt.Errorf("%w in %s: %w", ErrInvalid, dir, err)
	}
	return m.put(ctx, owner, doc, force)
}

// Export writes an owner's own document as five private files, with plain keys.
// Unless forced, it returns [fs.ErrExist] rather than change a file.
func (m *Manager) Export(ctx context.Context, owner Owner, dir string, force bool) error {
	_, doc, err := m.load(ctx, owner)
	if err != nil {
		return err
	}
	var absent []field
	for _, field := range doc.plain.fields() {
		path := filepath.Join(dir, field.file)
		switch content, err := os.ReadFile(path); {
		case force || errors.Is(err, fs.ErrNotExist):
			absent = append(absent, field)
		case err != nil:
			return err
		case string(content) != *field.value:
			return fmt.Errorf("%s: %w", path, fs.ErrExist)
		}
	}
	write := atomicfile.Create
	if force {
		write = atomicfile.Write
	}
	for _, field := range absent {
		if err := write(filepath.Join(dir, field.file), []byte(*field.value)); err != nil {
			return err
		}
	}
	return nil
}
