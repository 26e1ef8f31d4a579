package app

import (
	"os"
	"path/filepath"
	"sync"

	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/stores"
	"github.com/samlark/samlark/stores/sql"
)

// HistoryFile is the database that keeps the history unless history.store names another.
func (a *App) HistoryFile() string { return filepath.Join(a.Config.Data, "history.db") }

func (a *App) openHistoryDB() *history.DB {
	name := a.Config.History.Store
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
