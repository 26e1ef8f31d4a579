package publish

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
	"golang.org/x/sync/errgroup"

	"github.com/samlark/samlark/internal/base/atomicfile"
)

const (
	aggregateName = "metadata.xml"
	entitiesName  = "entities"
	discoveryName = "discovery.json"

	lockName  = ".samlark-lock"
	draftName = ".samlark-draft"

	lockRetry = 100 * time.Millisecond
	// maxSyncs lets the file system serve many with one write to its journal.
	maxSyncs = 32
)

// A Folder is where editions are published. While it is open, no other run can use it.
type Folder struct {
	dir  string
	lock *flock.Flock
}

// Open makes the folder if need be. If another run has it, Open tells waiting, and waits.
func Open(ctx context.Context, dir string, waiting func()) (*Folder, error) {
	err := os.MkdirAll(dir, 0o777)
	if err == nil {
		dir, err = filepath.Abs(dir)
	}
	if err != nil {
		return nil, err
	}
	f := &Folder{dir: dir, lock: flock.New(filepath.Join(dir, lockName), flock.SetFlag(os.O_CREATE|os.O_RDWR), flock.SetPermissions(0o666))}
	locked, err := f.lock.TryLock()
	if err == nil && !locked {
		waiting()
		_, err = f.lock.TryLockContext(ctx, lockRetry)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot lock %s: %w", dir, err)
	}
	// A run that was killed has left its draft. Nobody else may look into one, as it may yet be refused.
	if err = os.RemoveAll(f.draftPath("")); err == nil {
		err = os.Mkdir(f.draftPath(""), 0o700)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// Close lets the next run begin.
func (f *Folder) Close() {
	_ = os.RemoveAll(f.draftPath(""))
	_ = f.lock.Close()
}

// Key is a file name that stands for the folder.
func (f *Folder) Key() string { return fmt.Sprintf("%.16x", sha256.Sum256([]byte(f.dir))) }

func (f *Folder) path(name string) string      { return filepath.Join(f.dir, name) }
func (f *Folder) draftPath(name string) string { return filepath.Join(f.dir, draftName, name) }

func (f *Folder) has(name string) bool { return exists(f.path(name)) }

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// beginEntities carries over what is not samlark's, such as a web server's own settings.
func (f *Folder) beginEntities() error {
	if err := os.Mkdir(f.draftPath(entitiesName), 0o777); err != nil {
		return err
	}
	info, err := os.Lstat(f.path(entitiesName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err == nil && !info.IsDir() {
		return fmt.Errorf("%s is not a folder", f.path(entitiesName))
	}
	files, err := os.ReadDir(f.path(entitiesName))
	for _, file := range files {
		if name := filepath.Join(entitiesName, file.Name()); !isOurs(file.Name()) && !f.keep(name) {
			return fmt.Errorf("%s is not samlark's, and cannot be kept: move it elsewhere", f.path(name))
		}
	}
	return err
}

func isOurs(fileName string) bool {
	digits, hashed := strings.CutPrefix(fileName, hashPrefix)
	return hashed && len(digits) == 40 && strings.Trim(digits, "0123456789abcdef") == ""
}

// keep gives the draft a file of the edition in force, with its date, and reports whether it could.
func (f *Folder) keep(name string) bool {
	if os.Link(f.path(name), f.draftPath(name)) == nil {
		return true
	}
	// Not every file system has hard links.
	info, err := os.Lstat(f.path(name))
	if err != nil || !info.Mode().IsRegular() {
		return false
	}
	content, err := os.ReadFile(f.path(name))
	return err == nil && writeNew(f.draftPath(name), content, info.Mode()) == nil &&
		os.Chtimes(f.draftPath(name), time.Time{}, info.ModTime()) == nil && syncFile(f.draftPath(name)) == nil
}

// writeIfChanged gives the draft a file with this content.
func (f *Folder) writeIfChanged(name string, content []byte) (written bool, err error) {
	if old, err := os.ReadFile(f.path(name)); err == nil && bytes.Equal(old, content) && f.keep(name) {
		return false, nil
	}
	return true, writeNew(f.draftPath(name), content, 0o666)
}

// dropIfUnchanged takes a large file out of the draft if the one in force is the same, which then keeps its date.
func (f *Folder) dropIfUnchanged(name string) bool {
	before := sumOf(f.path(name))
	return before != nil && bytes.Equal(before, sumOf(f.draftPath(name))) && os.Remove(f.draftPath(name)) == nil
}

// sumOf returns nil if the file cannot be read.
func sumOf(path string) []byte {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	sum := sha256.New()
	if _, err := io.Copy(sum, file); err != nil {
		return nil
	}
	return sum.Sum(nil)
}

// writeNew never writes into a file that is there, which may be a link to a published one.
func writeNew(path string, content []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Close())
}

func syncFile(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

// commit puts the draft in force, once the files that were written are on the disk. Nothing
// slow stands between its three renames. The aggregate's is last, as that names the edition.
func (f *Folder) commit(written []string) error {
	var syncs errgroup.Group
	syncs.SetLimit(maxSyncs)
	for _, name := range written {
		syncs.Go(func() error { return syncFile(f.draftPath(name)) })
	}
	if err := syncs.Wait(); err != nil {
		return err
	}
	atomicfile.SyncDir(f.draftPath(entitiesName))
	hasEntities, hasFeed := exists(f.draftPath(entitiesName)), exists(f.draftPath(discoveryName))
	if hasEntities {
		if err := f.commitEntities(); err != nil {
			return err
		}
	}
	if hasFeed {
		if err := os.Rename(f.draftPath(discoveryName), f.path(discoveryName)); err != nil {
			return err
		}
	}
	if err := os.Rename(f.draftPath(aggregateName), f.path(aggregateName)); err != nil {
		return err
	}
	atomicfile.SyncDir(f.dir)
	return nil
}

func (f *Folder) commitEntities() error {
	if !f.has(entitiesName) {
		return os.Rename(f.draftPath(entitiesName), f.path(entitiesName))
	}
	if exchange(f.draftPath(entitiesName), f.path(entitiesName)) == nil {
		return nil
	}
	return f.moveEntitiesOneByOne()
}

// moveEntitiesOneByOne is for a file system that cannot exchange two folders. No client finds an entity missing meanwhile.
func (f *Folder) moveEntitiesOneByOne() error {
	before, err := os.ReadDir(f.path(entitiesName))
	if err != nil {
		return err
	}
	after, err := os.ReadDir(f.draftPath(entitiesName))
	if err != nil {
		return err
	}
	stays := make(map[string]bool, len(after))
	for _, file := range after {
		name := filepath.Join(entitiesName, file.Name())
		if err := os.Rename(f.draftPath(name), f.path(name)); err != nil {
			return err
		}
		stays[file.Name()] = true
	}
	for _, file := range before {
		if !stays[file.Name()] && isOurs(file.Name()) {
			err = errors.Join(err, os.Remove(f.path(filepath.Join(entitiesName, file.Name()))))
		}
	}
	atomicfile.SyncDir(f.path(entitiesName))
	return err
}
