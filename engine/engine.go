// Package engine turns an entityID into verified metadata.
//
// A request runs one way: service, script, bytes, verified document, entity,
// ledger. Services that would run alike share a source, which runs their script
// and caches the result. One walk asks the matching services in CAS's order, for
// lookups, listings and search alike. The engine knows no backend: what a
// location means stands in the scripts.
//
// The walk is in walk.go, and its result for every entity is a table (table.go).
// sharing.go decides which services share a source, arrangement.go carries out a change
// to that, and copies.go finds each source's last good copies. A [Steward] has the last
// word on what is served (oversight.go), and may name an earlier [Version].
package engine

import (
	"context"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/disk"
	"github.com/samlark/samlark/engine/internal/ledger"
	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/bounded"
	"github.com/samlark/samlark/internal/base/watch"
)

const maxKnownHashes = 50_000

// Options configure an [Engine]. Paths are absolute.
type Options struct {
	ServicesDir string
	Registry    registry.Options
	// Scripts.API holds the builtins; the engine adds its own objects.
	Scripts script.Options
	// Sandbox is what the operator's scripts may reach beside a service's own location.
	Sandbox script.Grants
	// OnlyListedStores keeps a location from granting the store that it is named like.
	OnlyListedStores bool
	// Properties are handed to scripts.
	Properties map[string]any

	// DataDir is never watched. Documents and last good copies live in its cache folder.
	// Without one, nothing is read from or kept on disk.
	DataDir string
	// Lifetime applies to a service whose metadataExpirationDuration is blank.
	Lifetime time.Duration
	// MaxStale is how long after its last successful load a copy may stand in for its source.
	MaxStale   time.Duration
	RefuseWeak bool
	Exceptions []Exception
	// Validate finds the Faults of each document that is parsed. One that is found in DataDir has none.
	Validate bool

	// Steward, if set, may have earlier versions served.
	Steward Steward

	// Fetch gets a metadataSignatureLocation that is a URL.
	Fetch func(call *script.Call, url string) (*script.Body, error)
	// Sweep is called whenever the engine tidies its own files.
	Sweep func()
	// DiskFaults has the builtins' counts, which Stats adds to the engine's own.
	DiskFaults func() (failedWrites, damagedFiles uint64)
	Logger     *slog.Logger
	// Now is the clock; nil means the system's.
	Now func() time.Time
}

// An Engine is safe for concurrent use.
type Engine struct {
	opts    Options
	log     *slog.Logger
	now     func() time.Time
	created time.Time

	library    *script.Library
	runner     *load.Runner
	folder     *disk.Folder
	pool       *cache.Pool
	forms      *ledger.Forms
	ledger     *tables
	sharing    *sharing
	catalog    atomic.Pointer[catalog]
	hashes     bounded.Cache[[20]byte, string]
	keptHashes atomic.Pointer[keptHashes]
	lookups    lookupCounts
	// reviewers are the scripts that review every service's changes.
	reviewers atomic.Pointer[Reviewers]
	// writtenAt has, by a store's name, when it was last written.
	writtenAt sync.Map

	reloadMu sync.Mutex
	// scriptsReadAt is when the last reload of the scripts began. reloadMu guards it.
	scriptsReadAt time.Time
	watcher       atomic.Pointer[watch.Watcher]
	ready         atomic.Bool
	wake          chan struct{}

	ctx     context.Context
	stop    context.CancelFunc
	tasksMu sync.RWMutex
	tasks   sync.WaitGroup
}

// New reads the services and scripts. It fetches nothing until it is asked to.
func New(opts Options) (*Engine, error) {
	e := &Engine{
		opts: opts, log: opts.Logger, now: opts.Now, created: time.Now(), ledger: newTables(), wake: make(chan struct{}, 1),
		hashes: otter.Must(&otter.Options[[20]byte, string]{MaximumSize: maxKnownHashes}),
	}
	if e.now == nil {
		e.now = time.Now
	}
	cacheDir := ""
	if opts.DataDir != "" {
		cacheDir = filepath.Join(opts.DataDir, "cache")
	}
	e.ctx, e.stop = context.WithCancel(context.Background())
	e.folder = disk.Open(cacheDir, e.log)
	e.folder.Documents.Validate = opts.Validate
	e.pool = cache.NewPool(cache.Options{Context: e.ctx, Spawn: e.spawn, Now: e.now, MaxStale: opts.MaxStale})
	e.sharing = &sharing{engine: e, families: map[string]*family{}}

	opts.Scripts.API = ScriptAPI(opts.Scripts.API)
	opts.Scripts.OnChange = e.scriptsLoadedLate
	// A late script must find the library and the services in place.
	e.reloadMu.Lock()
	defer e.reloadMu.Unlock()
	library, err := script.NewLibrary(opts.Scripts)
	if err != nil {
		e.stop()
		return nil, err
	}
	e.library, e.scriptsReadAt = library, e.created
	e.runner = load.NewRunner(load.Options{
		Library: library, Documents: e.folder.Documents, BaseDir: opts.Registry.BaseDir, ScriptsDir: opts.Scripts.Dir,
		Sandbox: opts.Sandbox, OnlyListedStores: opts.OnlyListedStores, Properties: opts.Properties, RefuseWeak: opts.RefuseWeak,
		Fetch: opts.Fetch, ScriptRead: e.watchScripts, Now: e.now,
	})
	e.forms = ledger.NewForms(e.runner, e.folder)
	e.findReviewers()
	e.reloadServices()
	return e, nil
}

// ScriptAPI adds the engine's own objects, such as config and criteria, to the builtins.
func ScriptAPI(builtins script.API) script.API { return load.ScriptAPI(builtins) }

// ScriptPath returns the path in a location, and reports whether it names a script file.
func (e *Engine) ScriptPath(location string) (string, bool) { return e.runner.ScriptPath(location) }

// Scripts returns the script library.
func (e *Engine) Scripts() *script.Library { return e.library }

// Close ends all loads and background work.
func (e *Engine) Close() {
	e.tasksMu.Lock()
	e.stop()
	e.tasksMu.Unlock()
	if watcher := e.watcher.Load(); watcher != nil {
		watcher.Close()
	}
	e.tasks.Wait()
	e.sweepOnClose()
	e.library.Close()
}

// spawn runs a task that Close waits for, and reports false once the engine is closed.
func (e *Engine) spawn(task func()) bool {
	e.tasksMu.RLock()
	defer e.tasksMu.RUnlock()
	if e.ctx.Err() != nil {
		return false
	}
	e.tasks.Go(task)
	return true
}
