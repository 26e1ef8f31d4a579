package app

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"

	"github.com/samlark/samlark/internal/base/atomicfile"
	"github.com/samlark/samlark/internal/base/buildinfo"
	"github.com/samlark/samlark/server"
	"github.com/samlark/samlark/stores"
)

// Server makes the routes, and the admin token and the MDQ key if there are none yet.
func (a *App) Server() (*server.Server, error) {
	cfg := a.Config
	tokens, err := a.keyring()
	if err != nil {
		return nil, err
	}
	signer, certificate, err := a.MDQSigner()
	if err != nil {
		return nil, err
	}
	manager, err := a.IdP()
	if err != nil {
		return nil, err
	}
	return server.New(server.Options{
		Engine: a.Engine, IdP: manager, Owner: a.Owner, ParseOwner: stores.ParseOwner, Announce: a.Announce, Logger: a.Log, Version: buildinfo.Version(),
		Documents: a.Documents(), Cluster: a.clusterStatus(), Arrived: a.HTTP.Arrived,
		EnsureIdP: cfg.IdP.EntityID != "",
		Tokens:    tokens.current, RESTStore: cmp.Or(cfg.Admin.RestStore, "jdbc"), Managers: a.managers(), CASVersion: cfg.CAS.Version,
		Targets: a.outbox.Status, InUse: a.entitiesInUse,
		SeparateAdmin: cfg.Admin.Listen != "",
		MDQ: server.MDQOptions{
			Signer: signer, Certificate: certificate, Token: cfg.MDQ.Token, SignUnverified: cfg.MDQ.SignUnverified,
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

// Serve runs the server until ctx ends. Once it listens, it tells started of the public and the admin address.
func (a *App) Serve(ctx context.Context, started func(public, admin string)) error {
	cfg := a.Config
	routes, err := a.Server()
	if err != nil {
		return err
	}
	defer routes.Close()
	listeners, err := server.Listen(cfg.Listen, cfg.Admin.Listen, cfg.TLS.Certificate, cfg.TLS.Key, a.Log)
	if err != nil {
		return err
	}
	a.Start(true)
	defer a.upgradeInBackground(ctx)()
	defer a.giveNotices(routes)()
	if err := atomicfile.WriteCache(a.addressFile(), []byte(listeners.AdminURL()+"\n")); err != nil {
		a.Log.Warn("commands will not find this server to tell it of changes", "error", err)
	}
	defer os.Remove(a.addressFile())
	started(listeners.PublicURL(), listeners.AdminURL())
	return routes.Serve(ctx, listeners)
}

// addressFile tells commands where the server of this data folder listens.
func (a *App) addressFile() string { return filepath.Join(a.Config.Data, "server.url") }

// Start begins the background work of a long-lived process.
func (a *App) Start(preload bool) {
	// Listening comes first, so that no change falls between a load and the subscription.
	if a.node != nil {
		a.node.Start()
	}
	a.Registries.Start()
	a.Engine.Start(preload)
}
