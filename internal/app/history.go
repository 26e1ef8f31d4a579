package app

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/stores"
	"github.com/samlark/samlark/stores/sql"
)

// HistoryFile is the database that keeps the history unless history.store names another.
func (a *App) HistoryFile() string { return filepath.Join(a.Config.Data, "history.db") }

// openHistoryDB takes a store's name, or "" for the data folder's own database.
func (a *App) openHistoryDB(name string) *history.DB {
	// Opening touches no file.
	own, ownErr := sql.Open(stores.Config{Name: "history", URL: "sqlite:" + filepath.Base(a.HistoryFile()), BaseDir: a.Config.Data})
	if ownErr == nil {
		a.OnClose(own.Close)
	}
	return history.NewDB(sync.OnceValues(func() (history.Database, error) {
		if name == "" {
			if err := os.MkdirAll(a.Config.Data, 0o700); err != nil {
				return nil, err
			}
			return own, ownErr
		}
		store, err := a.Stores.Store(name)
		if err != nil {
			return nil, err
		}
		return store.(history.Database), nil
	}))
}

// moveHistory carries the data folder's history into a store that the config has come to name,
// so that no hold is released by that. The file is renamed, and so this happens once.
func (a *App) moveHistory(ctx context.Context) error {
	file, store := a.HistoryFile(), a.Config.History.Store
	if _, err := os.Stat(file); store == "" || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	moved, err := a.openHistoryDB("").MoveInto(ctx, a.HistoryDB)
	if err != nil {
		return fmt.Errorf("%s cannot be moved into history.store; to begin without it, move it away: %w", file, err)
	}
	if moved {
		a.Log.Info("moved the history into its store", "store", store)
	} else {
		a.Log.Warn("history.store has a history already, so this node's own is set aside, with any holds and rollbacks in it", "store", store)
	}
	return os.Rename(file, file+".before-"+store)
}

// reviewsChanges reports whether the scripts folder has a reviewChange function, or may.
func (a *App) reviewsChanges() bool {
	scripts, err := a.Engine.Scripts().Defining("reviewChange")
	return len(scripts) > 0 || err != nil
}

// Publish runs work under the history's decisions. Where changes are reviewed, it then records
// what was published as the measure of the next changes, unless that was one service's alone.
func (a *App) Publish(ctx context.Context, whole bool, work func() error) error {
	if whole && a.reviewsChanges() {
		return a.History.RecordAfter(ctx, work)
	}
	if err := a.History.Catchup(ctx); err != nil {
		return fmt.Errorf("what is held or rolled back is not known: %w", err)
	}
	return work()
}

func (a *App) openHistory(opts Options) *history.Keeper {
	cfg := a.Config
	return history.New(history.Options{
		DB: a.HistoryDB, DecisionsFile: filepath.Join(cfg.Data, "history-decisions.json"), Keep: cfg.History.Keep,
		HoldShrink: float64(cfg.Changes.HoldShrink), Publishing: opts.Publishing, Logger: a.Log, Now: opts.Now,
		Exists: func() bool {
			_, err := os.Stat(a.HistoryFile())
			return cfg.History.Store != "" || !errors.Is(err, fs.ErrNotExist)
		},
	})
}

const (
	// A command records at most maxRecordedAlone entities itself, and spends recordingTime on that.
	maxRecordedAlone = 20
	recordingTime    = 10 * time.Second
)

// writing sees to it that the history has the versions on both sides of a write.
func (a *App) writing(ctx context.Context, w history.Write) (done func(written bool), err error) {
	entityIDs := slices.Concat(w.Changed, w.Removed)
	alone := false
	if w.Old != nil && len(entityIDs) > 0 && !a.History.Settle(ctx) {
		// A shared history has its servers elsewhere.
		alone = a.tellLocalServer(ctx, domain.Change{History: true}) != nil && a.Config.History.Store == "" && len(entityIDs) <= maxRecordedAlone
	}
	record := func() {
		ctx, cancel := context.WithTimeout(ctx, recordingTime)
		defer cancel()
		if err := a.History.RecordNow(ctx, entityIDs); err != nil {
			a.Log.Warn("the history lacks this version until a server records it", "error", err)
		}
	}
	if alone {
		record()
	}
	noted, err := a.History.Writing(ctx, w)
	return func(written bool) {
		if noted(written); written && alone {
			a.Engine.StoreWritten(ctx, w.Store, w.Name)
			record()
		}
	}, err
}

// AskServer has the server on this data folder, if one runs, write what it has seen and
// counted, and take in what has been decided. Any other reads that within seconds.
func (a *App) AskServer(ctx context.Context) {
	_ = a.tellLocalServer(ctx, domain.Change{History: true})
}
