package registry

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
)

// A loadedFile is what one file contributes.
type loadedFile struct {
	// service is the version in force, which a broken edit leaves as it was.
	service  *Service
	problems []Problem
	// source is the hash of the content that service came from.
	source [sha256.Size]byte
	// fallback is whether service is good enough to outlast a broken edit.
	fallback bool
	// pinned is the entityID that a file which gave no service seems to be for.
	pinned string
}

// Load reads every .json, .yml and .yaml file in and below dir. It never fails:
// whatever cannot be read is among the result's Problems, and keeps the version
// that previous, which may be nil, has of it.
func Load(dir string, opts Options, previous *Registry) *Registry {
	l := &loader{opts: opts, files: map[string]*loadedFile{}, seen: map[string]bool{}}
	if previous != nil {
		l.previous = previous.files
	}
	dir = absolute(dir, "")
	// Links wait until last, so that a file reached both ways goes by its own name.
	l.links = []string{dir}
	for i := 0; i < len(l.links); i++ {
		l.follow(l.links[i], i == 0)
	}
	return newRegistry(l.files, l.problems)
}

type loader struct {
	opts            Options
	previous, files map[string]*loadedFile
	problems        []Problem
	links           []string
	// seen has the paths of what was read, with links resolved.
	seen map[string]bool
}

func isDefinition(path string) bool {
	return isYAML(path) || strings.EqualFold(filepath.Ext(path), ".json")
}

func (l *loader) follow(path string, isRoot bool) {
	target, err := filepath.EvalSymlinks(path)
	var info fs.FileInfo
	if err == nil {
		info, err = os.Stat(target)
	}
	if err == nil && isRoot && !info.IsDir() {
		err = errors.New("not a folder")
	}
	if err != nil {
		l.unreadable(path, err)
		return
	}
	l.visit(path, target, info.Mode())
}

func (l *loader) visit(path, target string, mode fs.FileMode) {
	switch {
	case l.seen[target]:
	case mode&fs.ModeSymlink != 0:
		l.links = append(l.links, path)
	case mode.IsDir():
		l.seen[target] = true
		entries, err := os.ReadDir(target)
		if err != nil {
			l.unreadable(path, err)
			return
		}
		for _, entry := range entries {
			// Hidden names are a ConfigMap's ..data, editors' lock files and .git.
			if name := entry.Name(); !strings.HasPrefix(name, ".") {
				l.visit(filepath.Join(path, name), filepath.Join(target, name), entry.Type())
			}
		}
	case mode.IsRegular() && isDefinition(path):
		l.seen[target] = true
		if content, err := readBounded(target); err != nil {
			l.unreadable(path, err)
		} else {
			l.files[path] = l.load(path, content)
		}
	}
}

// readBounded reads enough to tell that a file is too large.
func readBounded(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, maxFileSize+1))
}

const keptNote = " (the last good version stays in force)"

// unreadable reports a file or folder, and keeps what was last read from it.
func (l *loader) unreadable(path string, err error) {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	problem := Problem{File: path, Message: "cannot be read: " + err.Error(), Fix: "check the path and its permissions"}
	kept := false
	for name, file := range l.previous {
		if file.service != nil && (name == path || strings.HasPrefix(name, path+string(filepath.Separator))) {
			l.files[name] = &loadedFile{service: file.service, problems: file.service.problems, source: file.source, fallback: file.fallback}
			kept = true
		}
	}
	if kept {
		problem.Message += keptNote
	}
	l.problems = append(l.problems, problem)
}

func (l *loader) load(path string, content []byte) *loadedFile {
	old := l.previous[path]
	if old == nil {
		old = &loadedFile{}
	}
	source := sha256.Sum256(content)
	unchanged := old.service != nil && old.source == source
	if unchanged && !bytes.ContainsRune(content, '$') {
		return &loadedFile{service: old.service, problems: old.service.problems, source: source, fallback: old.fallback}
	}

	result := parse(path, content, l.opts)
	service, broken := result.service, result.broken
	if broken == nil && service != nil && service.regex == nil && service.Pinned == "" {
		// A serviceId that matches nothing would hand the service's entities to a wildcard.
		broken, _ = errors.AsType[*Problem](service.Fault)
	}
	if result.empty && old.fallback {
		broken = &Problem{File: path, Message: "the file is empty", Fix: "delete it to remove the service"}
	}
	switch {
	case broken != nil && old.fallback && !unchanged:
		problem := *broken
		problem.Message += keptNote
		return &loadedFile{service: old.service, problems: []Problem{problem}, source: old.source, fallback: true}
	case broken != nil && service == nil:
		return &loadedFile{problems: []Problem{*broken}, pinned: salvagePinned(content)}
	case service == nil:
		return &loadedFile{}
	case unchanged && reflect.DeepEqual(service.Fields, old.service.Fields):
		service = old.service
	}
	return &loadedFile{service: service, problems: service.problems, source: source, fallback: broken == nil}
}
