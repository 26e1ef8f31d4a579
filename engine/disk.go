package engine

import (
	"cmp"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
)

const (
	// sweepGrace covers the time between writing a document and naming it in a last good copy.
	sweepGrace    = time.Minute
	abandonedTemp = time.Hour
	// maxCopiesPerService bounds what strangers can fill the disk with, where a script answers for any entityID.
	maxCopiesPerService = 50_000
	diskLogSpacing      = time.Minute
)

// disk is the cache folder. All that it holds can be rebuilt from the origins,
// so a failure to write costs only the last good copies.
type disk struct {
	dir       string
	log       *slog.Logger
	maxCopies int
	// inUse is held shared by each process that keeps results in memory for long.
	inUse *flock.Flock

	writeErrors, damagedFiles atomic.Uint64

	mu       sync.Mutex
	loggedAt time.Time
	// lastWrite counts failed writes too.
	lastWrite time.Time
}

func (d *disk) documentsDir() string { return filepath.Join(d.dir, "documents") }
func (d *disk) servicesDir() string  { return filepath.Join(d.dir, "services") }
func (d *disk) lock() *flock.Flock   { return flock.New(filepath.Join(d.dir, "lock")) }

func (d *disk) wrote() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.lastWrite = time.Now()
}

func (d *disk) failed(err error) {
	d.writeErrors.Add(1)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.lastWrite = time.Now(); time.Since(d.loggedAt) > diskLogSpacing {
		d.loggedAt = time.Now()
		d.log.Error("cannot write to the data folder: serving from memory, with no last good copy for a restart", "error", err)
	}
}

func (d *disk) damaged(path string, cause error) {
	d.damagedFiles.Add(1)
	d.log.Warn("a cache file is damaged or of an unknown format, and will be rebuilt from its origin", "file", path, "error", cause)
	_ = os.Remove(path)
}

func (d *disk) sinceLastWrite() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	return time.Since(d.lastWrite)
}

// claim keeps short-lived processes from sweeping away what this one serves.
func (d *disk) claim() {
	if d.dir != "" && os.MkdirAll(d.dir, 0o700) == nil {
		d.inUse = d.lock()
		_ = d.inUse.RLock()
	}
}

// sweepOnClose tidies up for those who only ever run commands.
func (e *Engine) sweepOnClose() {
	if e.disk.inUse != nil {
		_ = e.disk.inUse.Unlock()
		return
	}
	if e.documents.parses.Load() == 0 || e.disk.dir == "" {
		return
	}
	lock := e.disk.lock()
	if alone, _ := lock.TryLock(); alone {
		e.sweep(sweepGrace)
		_ = lock.Unlock()
	}
}

// sweep removes the last good copies that can no longer serve, and the documents that nothing names.
func (e *Engine) sweep(grace time.Duration) {
	e.forgetOldMisses()
	if e.disk.dir == "" {
		return
	}
	keepFor := map[string]time.Duration{}
	for _, s := range e.catalog.Load().sources {
		keepFor[s.copies.dir] = s.lifetime()
	}
	named := map[string]bool{}
	complete := true
	folders, _ := os.ReadDir(e.disk.servicesDir())
	for _, folder := range folders {
		dir := filepath.Join(e.disk.servicesDir(), folder.Name())
		for i, file := range youngestFirst(dir) {
			switch path, age := file.path, file.age; {
			case isTemp(path) && age < abandonedTemp:
			case isTemp(path) || i >= e.disk.maxCopies || age > max(e.opts.MaxStale, keepFor[dir], grace):
				_ = os.Remove(path)
			default:
				res, err := readCopy(path)
				complete = complete && !os.IsPermission(err)
				for _, r := range res.Resolvers {
					named[r.Document] = true
				}
			}
		}
		if _, current := keepFor[dir]; !current {
			_ = os.Remove(dir) // fails unless empty
		}
	}
	for _, file := range youngestFirst(e.disk.documentsDir()) {
		id := filepath.Base(file.path)
		if complete && file.age >= pick(isTemp(id), abandonedTemp, grace) && !named[id] && e.documents.held(id) == nil {
			_ = os.Remove(file.path)
		}
	}
	if e.opts.Sweep != nil {
		e.opts.Sweep()
	}
}

func isTemp(path string) bool { return strings.Contains(filepath.Base(path), ".tmp") }

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

type agedFile struct {
	path string
	age  time.Duration
}

func youngestFirst(dir string) (files []agedFile) {
	entries, _ := os.ReadDir(dir)
	now := time.Now()
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			files = append(files, agedFile{filepath.Join(dir, entry.Name()), max(now.Sub(info.ModTime()), 0)})
		}
	}
	slices.SortFunc(files, func(a, b agedFile) int { return cmp.Compare(a.age, b.age) })
	return files
}
