package registry

import (
	"errors"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// A scheme has two letters at least, which tells it from a Windows drive.
var scheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]+:`)

// LocalPath returns the absolute path that a location names: a bare path, or
// one after file: or file://. A relative path counts from baseDir. It reports
// false for a blank location and for any other scheme.
func LocalPath(location, baseDir string) (path string, ok bool) {
	path = strings.TrimSpace(location)
	prefix := scheme.FindString(path)
	if path == "" || prefix != "" && !strings.EqualFold(prefix, "file:") {
		return "", false
	}
	if prefix == "" {
		return absolute(path, baseDir), true
	}
	path = path[len(prefix):]
	if rest, found := strings.CutPrefix(path, "//localhost/"); found {
		path = "/" + rest
	} else {
		path = strings.TrimPrefix(path, "//")
	}
	if len(path) > 2 && path[0] == '/' && path[2] == ':' && filepath.VolumeName(path[1:]) != "" {
		path = path[1:]
	}
	// People write both file:/a b and file:/a%20b, and a name may hold a real %.
	if unescaped, err := url.PathUnescape(path); err == nil && unescaped != path {
		if _, err := os.Lstat(absolute(path, baseDir)); errors.Is(err, fs.ErrNotExist) {
			path = unescaped
		}
	}
	return absolute(path, baseDir), true
}

func absolute(path, baseDir string) string {
	if !filepath.IsAbs(path) && !strings.HasPrefix(path, "/") {
		path = filepath.Join(baseDir, path)
	}
	if whole, err := filepath.Abs(path); err == nil {
		return whole
	}
	return path
}
