package app

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/config"
	"github.com/samlark/samlark/server"
)

const (
	// reloadTimeout is how long a new config has to become ready.
	reloadTimeout = 5 * time.Minute
	readyCheck    = 20 * time.Millisecond
)

// reload puts the config file in force, or else changes nothing and says why.
func (p *process) reload(ctx context.Context) {
	p.app.Log.Info("reloading the config")
	waiting, err := p.replaceApp(ctx)
	switch {
	case ctx.Err() != nil:
	case err != nil:
		p.configProblem.Store(&server.Problem{
			Kind: server.ProblemConfig, Message: "the config was not reloaded: " + err.Error(), Fix: "mend that, and send SIGHUP again",
		})
		p.app.Log.Error("keeping the previous config", "error", err)
	case len(waiting) > 0:
		keys := strings.Join(waiting, ", ")
		p.configProblem.Store(&server.Problem{Kind: server.ProblemConfig, Message: "a change waits for a restart: " + keys, Fix: "restart the server"})
		p.app.Log.Warn("reloaded the config, except for what needs a restart", "keys", keys)
	default:
		p.configProblem.Store(nil)
		p.app.Log.Info("reloaded the config")
	}
}

// replaceApp opens the config beside the running app, which serves until the new
// one is ready. It returns the keys whose change needs a restart.
func (p *process) replaceApp(ctx context.Context) (waiting []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, reloadTimeout)
	defer cancel()
	old := p.app
	cfg, err := p.opts.LoadConfig()
	if err != nil {
		return nil, err
	}
	if cfg.Data != old.Config.Data {
		return nil, errors.New("a change of data needs a restart, and other paths depend on it")
	}
	waiting = keepListeners(cfg, old.Config)
	if cfg.History.Store != old.Config.History.Store {
		return nil, errors.New("a change of history.store needs a restart, which moves the history there")
	}
	next, err := p.opts.Open(cfg)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			old.successor.Store(nil)
			_ = next.Close()
		}
	}()
	// No key is made here: clients would not know it.
	f, err := p.openFront(next, p.front.key.problem() != nil && cfg.MDQ.SigningKey == old.Config.MDQ.SigningKey)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			f.stop()
		}
	}()
	if err := next.inheritIdP(ctx, old); err != nil {
		return nil, err
	}
	old.successor.Store(next)
	// What a config would serve is no version until that config is in force.
	next.History.Pause()
	next.Registries.Refresh(ctx, "")
	next.startServing()
	f.routes.Start()
	for !f.routes.Ready() {
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("its services had not loaded after %s", reloadTimeout)
		case <-time.After(readyCheck):
		}
	}
	if err := errors.Join(lostScripts(old, next), lostServices(old, next)); err != nil {
		return nil, err
	}
	if err := next.History.Catchup(ctx); err != nil && next.reviewsChanges() {
		return nil, fmt.Errorf("changes would go unreviewed, since the history cannot be read: %w", err)
	}
	if cfg.TLS.Certificate != "" {
		if err := p.listeners.UseCertificate(cfg.TLS.Certificate, cfg.TLS.Key, next.Log); err != nil {
			return nil, err
		}
	}
	p.handOver(next, f)
	return waiting, nil
}

// keepListeners puts back the settings of the open listeners, and returns the keys that differed.
func keepListeners(next, running *config.Config) (differing []string) {
	if next.Listen != running.Listen {
		next.Listen, differing = running.Listen, append(differing, "listen")
	}
	if next.Admin.Listen != running.Admin.Listen {
		next.Admin.Listen, differing = running.Admin.Listen, append(differing, "admin.listen")
	}
	if (next.TLS.Certificate == "") != (running.TLS.Certificate == "") {
		next.TLS, differing = running.TLS, append(differing, "tls")
	}
	return differing
}

// inheritIdP carries over the identity provider's last good documents, which are
// only in memory. Where its settings have changed, the new ones must work instead.
func (a *App) inheritIdP(ctx context.Context, old *App) error {
	previous, oldErr := old.IdP()
	manager, err := a.IdP()
	if err := errors.Join(oldErr, err); err != nil {
		return err
	}
	store := a.Config.IdP.Store
	if reflect.DeepEqual(a.Config.IdP, old.Config.IdP) && reflect.DeepEqual(a.Config.Stores[store], old.Config.Stores[store]) {
		manager.Inherit(previous)
		return nil
	}
	if _, err := manager.Public(ctx, idp.Owner{}); err != nil {
		if _, oldErr := previous.Public(ctx, idp.Owner{}); oldErr == nil {
			return fmt.Errorf("the identity provider would lose its keys: %w", err)
		}
	}
	return nil
}

// lostScripts fails for a broken script whose last good version only the running app has.
func lostScripts(old, next *App) error {
	running := old.Engine.Scripts().Status()
	for _, s := range next.Engine.Scripts().Status() {
		if s.Error != "" && slices.ContainsFunc(running, func(r script.Status) bool { return r.Path == s.Path && r.Hash != "" }) {
			return fmt.Errorf("a script would lose its last good version: %s", s.Error)
		}
	}
	return nil
}

// lostServices fails for a service that answers now, and would not with the new
// app: its last good definition or copy may be only in memory.
func lostServices(old, next *App) error {
	statuses := map[int64]engine.ServiceStatus{}
	for _, status := range next.Engine.Status() {
		statuses[status.ID] = status
	}
	files := map[int64]string{}
	for _, service := range old.Engine.Registry().Services() {
		files[service.ID] = service.File
	}
	// These settings are there to shut a service out.
	mayRefuse := !reflect.DeepEqual(old.Config.Trust, next.Config.Trust) || !reflect.DeepEqual(old.Config.Sandbox, next.Config.Sandbox) ||
		old.Config.Cache.MaxStale != next.Config.Cache.MaxStale
	diskProblem := old.Engine.Stats().DiskProblem
	for _, running := range old.Engine.Status() {
		if running.State != engine.StateOK && running.State != engine.StateStale {
			continue
		}
		var cause error
		switch status, defined := statuses[running.ID]; {
		case !defined:
			cause = whyUndefined(old.Engine.Registry(), next.Engine.Registry(), files[running.ID])
		case running.State == engine.StateStale && diskProblem != "":
			cause = errors.New("its last good copy may be only in memory: " + diskProblem)
		case status.State == engine.StateFailing && !mayRefuse:
			cause = errors.New(status.LastError)
		}
		if cause != nil {
			return fmt.Errorf("the service %s would stop answering: %w", running.Name, cause)
		}
	}
	return nil
}

// whyUndefined returns nil for a definition that was left out on purpose.
func whyUndefined(old, next *registry.Registry, file string) error {
	for _, p := range next.Problems() {
		// A problem may be that of the file, of a folder above it, or of the folder that was to replace that.
		if !p.Warning && (strings.HasPrefix(file, p.File) || !slices.Contains(old.Problems(), p)) {
			return errors.New(p.Error())
		}
	}
	return next.Incomplete()
}
