package app

import (
	"context"
	"sync"
	"time"

	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/internal/notice"
	"github.com/samlark/samlark/server"
)

// inUseFor is how long after its last lookup a partner counts as in use.
const inUseFor = 180 * 24 * time.Hour

// Notices is what notices are sent with.
func (a *App) Notices() notice.Site {
	return notice.Site{Config: a.Config, Engine: a.Engine, Deliver: a.HTTP.Deliver}
}

// giveNotices watches the server and sends what it finds, until stop is called.
func (a *App) giveNotices(routes *server.Server) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	view := notice.View{Services: a.Engine.Status, Troubles: routes.Troubles, Expiries: routes.ExpiriesInUse}
	var running sync.WaitGroup
	running.Go(func() { notice.Watch(ctx, a.Notices(), view, a.HistoryDB, a.Log) })
	running.Go(func() { a.outbox.Run(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

func (a *App) entitiesInUse(ctx context.Context) (map[string]bool, error) {
	used := map[string]bool{}
	err := a.HistoryDB.Read(ctx, func(tx *history.Tx) error {
		var entityID string
		tx.Rows("SELECT name FROM samlark_usage WHERE kind = 'entity' AND last_at > ?", []any{history.Millis(time.Now().Add(-inUseFor))}, func() { used[entityID] = true }, &entityID)
		return nil
	})
	return used, err
}
