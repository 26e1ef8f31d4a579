// Package paths says where a file's path really leads, and whether that is in a folder.
package paths

import "path/filepath"

// Real resolves symlinks in as much of a path as exists.
func Real(path string) string {
	if real, err := filepath.EvalSymlinks(path); err == nil {
		return real
	}
	parent := filepath.Dir(path)
	if parent == path {
		return path
	}
	return filepath.Join(Real(parent), filepath.Base(path))
}

// Within reports whether a path is the folder or lies below it. It goes by the
// names alone, so a guard passes both through [Real] first.
func Within(folder, path string) bool {
	_, ok := Below(folder, path)
	return ok
}

// Below is [Within], and also returns the path as seen from the folder.
func Below(folder, path string) (relative string, ok bool) {
	relative, err := filepath.Rel(folder, path)
	return relative, err == nil && filepath.IsLocal(relative)
}
