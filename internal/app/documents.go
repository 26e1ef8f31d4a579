package app

import (
	"context"
	"time"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/manage"
)

// Documents manages the documents of the config's stores.
func (a *App) Documents() *manage.Documents {
	return &manage.Documents{
		Stores: a.Stores, Fetch: a.fetch, Writing: a.writing, Log: a.Log, RefuseWeak: a.Config.Trust.RefuseWeak,
		IdPStore: a.IdPStore, Owners: a.Owners, Crypto: a.Config.IdP.Crypto,
	}
}

// fetch gets a URL that an operator gave, with the config's http settings. As
// for a built-in script, a link-local address must be listed.
func (a *App) fetch(ctx context.Context, url string) (*script.Body, error) {
	grants := script.Grants{Unlisted: true, Hosts: a.Config.Sandbox.Hosts}
	return a.HTTP.Get(&script.Call{Context: ctx, Grants: grants, Logger: a.Log, Fresh: time.Now(), Footprint: new(script.Footprint)}, url)
}
