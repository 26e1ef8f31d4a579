package script

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/samlark/samlark/engine/script/internal/vm"
	"github.com/samlark/samlark/internal/base/paths"
	"github.com/samlark/samlark/internal/base/secretfile"
	"github.com/samlark/samlark/internal/base/textfile"
)

const (
	maxSourceSize  = 8 << 20
	maxSourceFiles = 1000
)

var errNoFile = missingFile{}

type missingFile struct{}

func (missingFile) Error() string        { return "there is no such file" }
func (missingFile) Is(target error) bool { return target == fs.ErrNotExist }

// sources serves one attempt to load a script, and remembers what it found.
type sources struct {
	// open takes a slash-separated name, relative to the script's folder.
	open func(name string) ([]byte, error)

	mu sync.Mutex
	// seen has each file's hash, or why it could not be read.
	seen map[string]string
}

func (s *sources) read(name string) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.seen) >= maxSourceFiles {
		return "", fmt.Errorf("a script may import at most %d files", maxSourceFiles)
	}
	content, err := s.open(name)
	if _, again := s.seen[name]; !again {
		s.seen[name] = fingerprint(content, err)
	}
	if err != nil {
		return "", err
	}
	text, err := textfile.Decode(content)
	if err == nil && strings.TrimSpace(text) == "" {
		err = errors.New("the file is empty")
	}
	if err == nil {
		err = secretfile.CheckSource(text)
	}
	if err != nil {
		return "", err
	}
	return text, nil
}

func fingerprint(content []byte, err error) string {
	if err != nil {
		return err.Error()
	}
	sum := sha256.Sum256(content)
	return hex.EncodeToString(sum[:])
}

func (s *sources) snapshot() map[string]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.seen)
}

// stale reports whether another attempt would find anything different.
func (s *sources) stale() bool {
	for name, before := range s.snapshot() {
		if fingerprint(s.open(name)) != before {
			return true
		}
	}
	return false
}

func (s *sources) hash() string {
	seen, sum := s.snapshot(), sha256.New()
	for _, name := range slices.Sorted(maps.Keys(seen)) {
		fmt.Fprintf(sum, "%q %q\n", name, seen[name])
	}
	return hex.EncodeToString(sum.Sum(nil))
}

// A folder opens a script and its imports. The script itself may be a link to
// anywhere, since the operator chose it; what it imports must lie inside.
type folder struct {
	dir, entry string
	secrets    []string
}

func (f folder) open(name string) ([]byte, error) {
	content, err := f.readConfined(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errNoFile
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, failure.Err
	}
	return content, err
}

func (f folder) readConfined(name string) ([]byte, error) {
	errOutside := errors.New("it is outside the script's folder")
	if !filepath.IsLocal(filepath.FromSlash(name)) {
		return nil, errOutside
	}
	path := filepath.Join(f.dir, filepath.FromSlash(name))
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil, err
	}
	base := filepath.Dir(target)
	if name != f.entry {
		if base, err = filepath.EvalSymlinks(f.dir); err != nil {
			return nil, err
		}
	}
	inside, ok := paths.Below(base, target)
	if !ok {
		return nil, errOutside
	}
	if err := secretfile.CheckPath(path, target, f.secrets); err != nil {
		return nil, err
	}
	// Opening a pipe would block.
	if info, err := os.Stat(target); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file")
	}
	// The root holds even if a link has been swapped in since the checks.
	file, err := os.OpenInRoot(base, inside)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxSourceSize+1))
	if len(content) > maxSourceSize {
		return nil, fmt.Errorf("the file is over the limit of %s", vm.FormatSize(maxSourceSize))
	}
	return content, err
}

var languages = map[string]string{".star": "starlark", ".js": "javascript", ".ts": "typescript"}

func languageOf(path string) string { return languages[vm.Ext(filepath.Base(path))] }

// mayResolve reports whether a file in the scripts folder can be a resolver.
// Most editors' temporary files already fail by their extension.
func mayResolve(name string) bool {
	if languageOf(name) == "" || strings.ContainsAny(name[:1], ".#~") {
		return false
	}
	return !slices.ContainsFunc([]string{"_test.star", ".test.js", ".test.ts", ".d.ts"}, func(suffix string) bool {
		return strings.HasSuffix(strings.ToLower(name), suffix)
	})
}

func stem(path string) string { return strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)) }
