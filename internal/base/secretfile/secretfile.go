// Package secretfile is the one guard for every way in which a script gets at a
// file: fs.read and its kin, load, import, and the script's own source.
package secretfile

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/samlark/samlark/internal/base/paths"
	"github.com/samlark/samlark/internal/base/redact"
)

// The refusals.
var (
	ErrPath       = errors.New("not allowed: no script may read the config file, the data folder or a private key")
	ErrPrivateKey = errors.New("the file holds a private key, which no script may read: keep the key in a file of its own")
)

// idpKeyFile goes by name, since a service may keep its keys in any folder, and in
// forms that no search of the content would know. A write stages each as .NAME.next.
var idpKeyFile = regexp.MustCompile(`(?i)/(\.?idp-(signing|encryption)\.key(\.next)?|\.samlark/(\.?journal\.json(\.next)?|asides(/.*)?))$`)

// CheckPath refuses a file that is one of the listed secrets or lies in one, and the
// identity provider's keys. path is as it was asked for, and real is its [paths.Real].
func CheckPath(path, real string, listed []string) error {
	if isListed(real, listed) || idpKeyFile.MatchString(filepath.ToSlash(path)) || idpKeyFile.MatchString(filepath.ToSlash(real)) {
		return ErrPath
	}
	return nil
}

var base64Line = regexp.MustCompile(`[A-Za-z0-9+/]{60}`)

// CheckSource refuses a script or an import that holds a private key, whatever its
// name. Code may well mention the line that a key begins with, so that alone passes.
func CheckSource(text string) error {
	if redact.HasPrivateKey([]byte(text)) && base64Line.MatchString(text) {
		return ErrPrivateKey
	}
	return nil
}

// isListed compares files and not names, which sees through hard links, bind
// mounts and file systems that ignore case.
func isListed(real string, listed []string) bool {
	var secrets []os.FileInfo
	_, absent := os.Stat(real)
	for _, secret := range listed {
		switch info, err := os.Stat(secret); {
		case err == nil:
			secrets = append(secrets, info)
		case absent == nil && errors.Is(err, os.ErrNotExist):
			// A file that exists is not in a secret that does not, and resolving each of those is slow.
		default:
			if paths.Within(paths.Real(secret), real) {
				return true
			}
		}
	}
	matches := func(path string) bool {
		info, err := os.Stat(path)
		return err == nil && slices.ContainsFunc(secrets, func(secret os.FileInfo) bool { return os.SameFile(secret, info) })
	}
	// SQLite keeps recent rows beside the database.
	for _, suffix := range []string{"-wal", "-shm", "-journal"} {
		if end := len(real) - len(suffix); end > 0 && strings.EqualFold(real[end:], suffix) && matches(real[:end]) {
			return true
		}
	}
	for path := real; len(secrets) > 0; path = filepath.Dir(path) {
		if matches(path) {
			return true
		}
		if path == filepath.Dir(path) {
			break
		}
	}
	return false
}
