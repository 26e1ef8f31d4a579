// Package app wires a config to the engine, the stores and the identity
// provider's keys. The commands and the library both start here.
//
// [Open] makes an [App] of one config, and most files here add one part to it. [Serve]
// runs an app behind the listeners. No part can change its settings: for a new config,
// the process opens a second app and hands the listeners over (process.go, reload.go).
// So whatever a part starts must end in [App.Close].
package app

import (
	"cmp"
	"errors"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	httpbuiltin "github.com/samlark/samlark/builtins/http"
	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/atomicfile"
	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/cluster"
	"github.com/samlark/samlark/internal/config"
	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/internal/notice"
	"github.com/samlark/samlark/internal/registries"
	"github.com/samlark/samlark/scripts"
	"github.com/samlark/samlark/stores/catalog"
)

// Options are what a config does not say.
type Options struct {
	Logger *slog.Logger
	// Sandbox runs the operator's scripts in worker processes. The program must call script.RunWorker.
	Sandbox bool
	// Scratch keeps the engine and its downloads out of the data folder, so that no last good copy hides a fault.
	Scratch bool
	// DeferRegistries leaves the config's registries unlisted until [App.Start].
	DeferRegistries bool
	// Validate has the engine look for schema faults in what it parses.
	Validate bool
	// Publishing is that of [history.Options].
	Publishing bool
	// Modules are further builtins.
	Modules []*script.Module
	// Rewire, if set, may replace the functions of each family of builtins.
	Rewire func(*script.Module)
	// Progress is told of downloads.
	Progress func(origin string, done, total int64, finished bool)
	Now      func() time.Time
}

// An App is one opened config. It has connected to nothing yet.
type App struct {
	Config *config.Config
	Log    *slog.Logger
	Stores *catalog.Catalog
	HTTP   *httpbuiltin.Client
	Engine *engine.Engine
	// Registries list the services beside the folder's.
	Registries *registries.Set
	// HistoryDB has the tables of what cannot be rebuilt. Its first use creates them.
	HistoryDB *history.DB
	History   *history.Keeper
	// API is all that scripts can call.
	API script.API
	// IdP opens the identity provider's own artifacts on first use.
	IdP func() (*idp.Manager, error)

	// node is nil without a cluster.
	node    *cluster.Node
	outbox  *notice.Outbox
	unread  unreadStores
	closers []func() error
	// successor is the app that a reload is putting in this one's place, if any.
	successor atomic.Pointer[App]
}

// Open wires the parts. The caller must close the app.
func Open(cfg *config.Config, opts Options) (_ *App, err error) {
	a := &App{Config: cfg, Log: slog.New(redact.Handler(cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)).Handler()))}
	a.IdP = sync.OnceValues(func() (*idp.Manager, error) { return a.openIdP(opts.Scratch) })
	defer func() {
		if err != nil {
			_ = a.Close()
		}
	}()

	dataDir, storeConfigs := cfg.Data, maps.Clone(cfg.Stores)
	if opts.Scratch {
		if dataDir, err = os.MkdirTemp("", "samlark-"); err != nil {
			return nil, err
		}
		a.OnClose(func() error { return os.RemoveAll(dataDir) })
		for name, store := range storeConfigs {
			// The embedded database is the store itself, and must stay where it is.
			if kind, _ := catalog.Kind(store.Kind); kind.KeepsCopies {
				store.DataDir = filepath.Join(dataDir, "stores", name)
				storeConfigs[name] = store
			}
		}
	}
	a.Stores = catalog.New(storeConfigs)
	a.OnClose(a.Stores.Close)
	a.HistoryDB = a.openHistoryDB(cfg.History.Store)
	if a.HTTP, err = a.openHTTP(dataDir, opts); err != nil {
		return nil, err
	}
	a.OnClose(func() error { a.HTTP.Close(); return nil })

	builtins := a.builtins()
	builtins.Modules = append(builtins.Modules, opts.Modules...)
	if opts.Rewire != nil {
		for _, module := range builtins.Modules {
			opts.Rewire(module)
		}
	}
	a.API = engine.ScriptAPI(builtins)
	a.openRegistries(dataDir)
	a.History = a.openHistory(opts)
	var steward engine.Steward
	if !opts.Scratch {
		steward = a.History
	}
	a.Engine, err = engine.New(engine.Options{
		ServicesDir: cfg.Services,
		Registry:    a.definitions(opts),
		Scripts: script.Options{
			Builtins: scripts.Files, Dir: cfg.Scripts, API: builtins, Secrets: cfg.Secrets(), Logger: a.Log,
			Timeout: cfg.Sandbox.Timeout, Memory: int64(cfg.Sandbox.Memory), Sandbox: opts.Sandbox,
		},
		Sandbox: script.Grants{
			Hosts: cfg.Sandbox.Hosts, Stores: cfg.Sandbox.Stores,
			// json:// names this file without saying so, and an ejected script must still reach it.
			Files: append(slices.Clip(cfg.Sandbox.Files), filepath.Join(cfg.Dir, "saml-sp-metadata.json")),
		},
		OnlyListedStores: cfg.Sandbox.StoresListed,
		Properties:       a.properties(),
		DataDir:          dataDir,
		Lifetime:         cfg.Cache.Expiration,
		MaxStale:         cfg.Cache.MaxStale,
		RefuseWeak:       cfg.Trust.RefuseWeak,
		Exceptions:       a.exceptions(),
		Validate:         opts.Validate,
		Steward:          steward,
		Fetch:            a.HTTP.Get,
		Sweep:            a.HTTP.Sweep,
		DiskFaults:       a.HTTP.DiskFaults,
		Logger:           a.Log,
		Now:              opts.Now,
	})
	if err != nil {
		return nil, err
	}
	a.OnClose(func() error { a.Engine.Close(); return nil })
	a.History.Attach(a.Engine)
	a.OnClose(a.History.Close)
	a.outbox = notice.NewOutbox(a.Notices(), a.HistoryDB, a.Log)
	a.rememberSecrets()
	a.attachRegistries(opts)
	if err := a.openCluster(); err != nil {
		return nil, err
	}
	return a, nil
}

func (a *App) openHTTP(dataDir string, opts Options) (*httpbuiltin.Client, error) {
	settings := HTTPOptions(a.Config.HTTP, filepath.Join(dataDir, "cache", "http"))
	settings.Stores, settings.Progress = a.Stores, opts.Progress
	atomicfile.RemoveAbandoned(settings.CacheDir)
	return httpbuiltin.New(settings)
}

func (a *App) properties() map[string]any {
	own := a.Config.IdP
	properties := map[string]any{
		"idp": map[string]any{"entityId": own.EntityID, "baseUrl": own.BaseURL, "scope": own.Scope, "location": own.Location},
	}
	maps.Copy(properties, a.Config.Properties)
	return properties
}

// OnClose adds a step to Close. The last added runs first.
func (a *App) OnClose(closer func() error) { a.closers = append(a.closers, closer) }

// Close ends all work and connections.
func (a *App) Close() error {
	var failures []error
	for _, closer := range slices.Backward(a.closers) {
		failures = append(failures, closer())
	}
	a.closers = nil
	return errors.Join(failures...)
}
