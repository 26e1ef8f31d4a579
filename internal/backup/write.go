package backup

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"filippo.io/age"

	"github.com/samlark/samlark/internal/base/atomicfile"
	"github.com/samlark/samlark/internal/base/buildinfo"
	"github.com/samlark/samlark/stores/file"
)

// maxDepth ends a loop of links.
const maxDepth = 16

type writer struct {
	*Site
	ctx     context.Context
	archive *tar.Writer
	now     time.Time
	// written has the paths of the files so far.
	written []string
}

// Write makes a backup, which is encrypted if there are recipients. It returns the paths of the files in it.
func (s *Site) Write(ctx context.Context, out io.Writer, recipients []age.Recipient) (paths []string, err error) {
	var layers []io.Closer
	if len(recipients) > 0 {
		encrypted, err := age.Encrypt(out, recipients...)
		if err != nil {
			return nil, err
		}
		out, layers = encrypted, append(layers, encrypted)
	}
	compressed := gzip.NewWriter(out)
	w := &writer{Site: s, ctx: ctx, archive: tar.NewWriter(compressed), now: time.Now().UTC().Truncate(time.Second)}
	manifest, err := json.Marshal(Manifest{Format: format, Samlark: buildinfo.Version(), Created: w.now})
	if err == nil {
		err = w.put(manifestName, 0o600, int64(len(manifest)), bytes.NewReader(manifest))
	}
	for _, p := range s.parts {
		if err == nil {
			err = w.addPart(p)
		}
	}
	if err == nil && len(w.written) == 0 {
		err = fmt.Errorf("there is nothing to back up; check that %s is the right data folder", s.data)
	}
	// After a failure the layers stay open, so that what has been written cannot pass for a whole backup.
	for _, layer := range slices.Backward(append(layers, compressed, w.archive)) {
		if err == nil {
			err = layer.Close()
		}
	}
	return w.written, err
}

func (w *writer) put(name string, mode fs.FileMode, size int64, content io.Reader) error {
	if err := w.archive.WriteHeader(&tar.Header{Name: name, Mode: int64(mode.Perm()), Size: size, ModTime: w.now}); err != nil {
		return err
	}
	_, err := io.CopyN(w.archive, content, size)
	return err
}

func (w *writer) addPart(p part) error {
	if p.kind == tree {
		return w.addTree(p.name, p.path, 0)
	}
	if err := w.addKeys(p.name, p.path); err != nil || p.kind == keys {
		return err
	}
	entries, err := os.ReadDir(p.path)
	if err != nil {
		return unlessAbsent(err)
	}
	for _, entry := range entries {
		path := filepath.Join(p.path, entry.Name())
		if info, err := os.Stat(path); err == nil && info.IsDir() && !w.leftOut(path) {
			if err := w.addKeys(p.name+"/"+entry.Name(), path); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *writer) addKeys(name, dir string) error {
	files, err := file.Snapshot(w.ctx, dir)
	if err != nil {
		return err
	}
	for _, within := range slices.Sorted(maps.Keys(files)) {
		path, mode := filepath.Join(dir, filepath.FromSlash(within)), fs.FileMode(0o600)
		if info, err := os.Stat(path); err == nil {
			mode = info.Mode()
		}
		if err := w.put(name+"/"+within, mode, int64(len(files[within])), bytes.NewReader(files[within])); err != nil {
			return err
		}
		w.written = append(w.written, path)
	}
	return nil
}

// addTree takes all that it does not know to be dispensable, so that nothing new in the data folder is forgotten.
func (w *writer) addTree(name, path string, depth int) error {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		// A link that leads nowhere is more likely a volume that is not mounted.
		if _, linkErr := os.Lstat(path); linkErr == nil {
			return err
		}
		return unlessAbsent(err)
	case w.ctx.Err() != nil:
		return w.ctx.Err()
	case depth > maxDepth:
		return fmt.Errorf("%s is nested too deeply; look for a loop of links", path)
	case info.Mode().IsRegular():
		return w.addFile(name, path, info.Mode())
	case !info.IsDir():
		return nil
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return unlessAbsent(err)
	}
	for _, entry := range entries {
		if child := filepath.Join(path, entry.Name()); !w.leftOut(child) {
			if err := w.addTree(name+"/"+entry.Name(), child, depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}

// leftOut reports whether something in a folder is dispensable, or is a part of its own.
func (w *writer) leftOut(path string) bool {
	base := filepath.Base(path)
	unfinished, _ := filepath.Match(atomicfile.TempPattern, base)
	return unfinished || base == "lock" || slices.Contains(w.rebuilt, path) ||
		filepath.Dir(path) == w.data && strings.HasPrefix(base, replacedPrefix) ||
		slices.ContainsFunc(sqliteSuffixes, func(suffix string) bool {
			return strings.HasSuffix(base, suffix) && isSQLite(strings.TrimSuffix(path, suffix))
		}) ||
		slices.ContainsFunc(w.parts, func(p part) bool { return p.path == path })
}

func (w *writer) addFile(name, path string, mode fs.FileMode) error {
	source := path
	if isSQLite(path) {
		work, err := w.workFolder()
		if err != nil {
			return err
		}
		defer os.RemoveAll(work)
		source = filepath.Join(work, "copy")
		if err := copyDatabase(w.ctx, path, source); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	opened, err := os.Open(source)
	if err != nil {
		return unlessAbsent(err)
	}
	defer opened.Close()
	info, err := opened.Stat()
	if err == nil {
		err = w.put(name, mode, info.Size(), opened)
	}
	w.written = append(w.written, path)
	return err
}

func unlessAbsent(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
