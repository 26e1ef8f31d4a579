package app

import (
	"cmp"
	"path/filepath"
	"slices"

	"github.com/samlark/samlark/internal/base/buildinfo"
	"github.com/samlark/samlark/server"
	"github.com/samlark/samlark/stores"
)

// routes makes the admin token if there is none yet. problems are those of the process as a whole.
func (a *App) routes(key *mdqKey, problems func() []server.Problem) (*server.Server, error) {
	cfg := a.Config
	tokens, err := a.keyring()
	if err != nil {
		return nil, err
	}
	manager, err := a.IdP()
	if err != nil {
		return nil, err
	}
	return server.New(server.Options{
		Engine: a.Engine, IdP: manager, Owner: a.Owner, ParseOwner: stores.ParseOwner, Announce: a.Announce, Logger: a.Log, Version: buildinfo.Version(),
		History: a.History, UnreadStores: a.unreadStores, Documents: a.Documents(), Cluster: a.clusterStatus(), Arrived: a.HTTP.Arrived,
		EnsureIdP: cfg.IdP.EntityID != "",
		Tokens:    tokens.current, RESTStore: cmp.Or(cfg.Admin.RestStore, "jdbc"), Managers: a.managers(), CASVersion: cfg.CAS.Version,
		Targets: a.outbox.Status, InUse: a.History.EntitiesInUse,
		SeparateAdmin: cfg.Admin.Listen != "", Problems: problems,
		MDQ: server.MDQOptions{
			Signer: key.signer, Certificate: key.certificate, NextCertificate: key.next, Token: cfg.MDQ.Token, SignUnverified: cfg.MDQ.SignUnverified,
			RequireComplete: cfg.MDQ.RequireComplete, Validity: cfg.MDQ.Validity, CacheDuration: cfg.MDQ.CacheDuration, ScratchDir: filepath.Join(cfg.Data, "cache"),
		},
	}), nil
}

// managers returns the stores that serve a location and can be written, which CAS 8 calls managers.
func (a *App) managers() (names []string) {
	for name, store := range a.Config.Stores {
		if store.Kind == name && name != "rest" {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// addressFile tells commands where the server of this data folder listens.
func (a *App) addressFile() string { return filepath.Join(a.Config.Data, "server.url") }

// Start begins the background work of a long-lived process.
func (a *App) Start(preload bool) {
	// Listening comes first, so that no change falls between a load and the subscription.
	if a.node != nil {
		a.node.Start()
	}
	a.History.Start(preload)
	a.Registries.Start()
	a.Engine.Start(preload)
}
