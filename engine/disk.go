package engine

import (
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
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
)

// disk is the cache folder. All that it holds can be rebuilt from the origins,
// so a failure to write costs only the last good copies.
type disk struct {
	dir string
	log *slog.Logger
	// inUse is held shared by each process that keeps results in memory for long.
	inUse *flock.Flock

	writeErrors, damagedFiles atomic.Uint64

	mu        sync.Mutex
	problem   error
	failedAt  time.Time
	lastWrite time.Time
}

func (d *disk) documentsDir() string { return filepath.Join(d.dir, "documents") }
func (d *disk) servicesDir() string  { return filepath.Join(d.dir, "services") }
func (d *disk) lock() *flock.Flock   { return flock.New(filepath.Join(d.dir, "lock")) }

func (d *disk) wrote() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.lastWrite = time.Now()
	// A nearly full disk takes small files and refuses large ones.
	if time.Since(d.failedAt) > time.Minute {
		d.problem = nil
	}
}

func (d *disk) failed(err error) {
	d.writeErrors.Add(1)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.problem == nil {
		d.log.Error("cannot write to the data folder: serving from memory, with no last good copy for a restart", "error", err)
	}
	d.problem, d.failedAt = err, time.Now()
}

func (d *disk) damaged(path string, cause error) {
	d.damagedFiles.Add(1)
	d.log.Warn("a cache file is damaged or of an unknown format, and will be rebuilt from its origin", "file", path, "error", cause)
	_ = os.Remove(path)
}

func (d *disk) state() (lastWrite time.Time, problem error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.lastWrite, d.problem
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
		eachOlder(dir, 0, func(path string, age time.Duration) {
			switch {
			case isTemp(path) && age < abandonedTemp:
			case isTemp(path) || age > max(e.opts.MaxStale, keepFor[dir], grace):
				_ = os.Remove(path)
			default:
				res, err := readCopy(path)
				complete = complete && !os.IsPermission(err)
				for _, r := range res.Resolvers {
					named[r.Document] = true
				}
			}
		})
		if _, current := keepFor[dir]; !current {
			_ = os.Remove(dir) // fails unless empty
		}
	}
	eachOlder(e.disk.documentsDir(), grace, func(path string, age time.Duration) {
		id := filepath.Base(path)
		if complete && !named[id] && e.documents.held(id) == nil && (!isTemp(path) || age > abandonedTemp) {
			_ = os.Remove(path)
		}
	})
	if e.opts.Sweep != nil {
		e.opts.Sweep()
	}
}

func isTemp(path string) bool { return strings.Contains(filepath.Base(path), ".tmp") }

func eachOlder(dir string, than time.Duration, visit func(path string, age time.Duration)) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		var info fs.FileInfo
		if info, _ = entry.Info(); info != nil && (than == 0 || time.Since(info.ModTime()) >= than) {
			visit(filepath.Join(dir, entry.Name()), time.Since(info.ModTime()))
		}
	}
}
