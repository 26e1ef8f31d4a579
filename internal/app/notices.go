package app

import (
	"context"
	"sync"

	"github.com/samlark/samlark/internal/notice"
	"github.com/samlark/samlark/server"
)

// Notices is what notices are sent with.
func (a *App) Notices() notice.Site {
	inUse := func(entityID string) bool { return a.History.InUse(entityID) }
	return notice.Site{Config: a.Config, Engine: a.Engine, InUse: inUse, Deliver: a.HTTP.Deliver}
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
