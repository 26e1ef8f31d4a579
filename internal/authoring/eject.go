package authoring

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/scripts"
)

// Builtins returns the names of the built-in scripts.
func Builtins() []string {
	names, _ := fs.Glob(scripts.Files, "*.star")
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".star")
	}
	return names
}

func unknownBuiltin(name string) error {
	return fmt.Errorf("built-in script %q %w: there are %s", name, engine.ErrNotFound, strings.Join(Builtins(), ", "))
}

// Eject copies a built-in into the scripts folder, and returns the copy's path.
// It refuses where a script in any language already has that name.
func Eject(dir, name string) (string, error) {
	name = strings.TrimSuffix(strings.TrimPrefix(name, builtinPrefix), ".star")
	if !slices.Contains(Builtins(), name) {
		return "", unknownBuiltin(name)
	}
	source, err := fs.ReadFile(scripts.Files, name+".star")
	if err != nil {
		return "", err
	}
	present, _ := os.ReadDir(dir)
	for _, entry := range present {
		if extension, ok := strings.CutPrefix(entry.Name(), name); ok && slices.Contains([]string{".star", ".js", ".ts"}, strings.ToLower(extension)) {
			return "", fmt.Errorf("%s is there already: move it away to get a fresh copy", filepath.Join(dir, entry.Name()))
		}
	}
	path := filepath.Join(dir, name+".star")
	return path, create(path, source)
}

// create writes a file that must not exist yet. It is not private, as the server may run as another user.
func create(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Close()); err != nil {
		_ = os.Remove(path)
	}
	return err
}
