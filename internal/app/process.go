package app

import (
	"context"
	"crypto/sha256"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/internal/base/atomicfile"
	"github.com/samlark/samlark/internal/config"
	"github.com/samlark/samlark/internal/hsm"
	"github.com/samlark/samlark/server"
)

const (
	// keyCheck is how often the MDQ key's files are read.
	keyCheck = time.Second
	// keyRetry is how often files that could not be used are tried again, for an HSM that was away.
	keyRetry = 30 * time.Second
	// drainTimeout is how long replaced routes have for the requests under way.
	drainTimeout = time.Minute
)

// ServeOptions tell [Serve] how to get an app, at start and at each reload.
type ServeOptions struct {
	LoadConfig func() (*config.Config, error)
	Open       func(*config.Config) (*App, error)
	// Reloads has the config read again.
	Reloads <-chan os.Signal
	// Started is told of the public and the admin address, once.
	Started func(a *App, public, admin string)
}

// A process keeps its listeners for life, and replaces what stands behind them.
// A new config gets a new app and new routes, and a new MDQ key only new routes.
// So no part needs to know of reloading, and a new setting reloads by itself.
type process struct {
	opts      ServeOptions
	listeners *server.Listeners

	// These belong to the goroutine that runs Serve.
	app     *App
	front   *front
	refused struct {
		edition [sha256.Size]byte
		at      time.Time
	}
	// retired is closed once all that has been replaced is closed.
	retired chan struct{}
	// stopNotices ends the notices, which only the config in force gives.
	stopNotices func()

	configProblem, keyProblem atomic.Pointer[server.Problem]
}

// A front is the routes over an app, with the key that they sign with.
type front struct {
	routes *server.Server
	key    *mdqKey
	stop   func()
}

// Serve runs the server until ctx ends.
func Serve(ctx context.Context, opts ServeOptions) error {
	cfg, err := opts.LoadConfig()
	if err != nil {
		return err
	}
	p := &process{opts: opts, retired: make(chan struct{})}
	close(p.retired)
	if p.app, err = opts.Open(cfg); err != nil {
		return err
	}
	defer func() { <-p.retired; _ = p.app.Close() }()
	if err := p.app.ensureMDQKey(); err != nil {
		return err
	}
	if cfg.HistoryIsUnshared() {
		p.app.Log.Warn("the cluster has no history.store, so each node keeps its own holds and rollbacks, and sends its own notices")
	}
	if err := p.app.moveHistory(ctx); err != nil {
		return err
	}
	// While an HSM is out of reach, the answers that it has signed are better than none.
	if p.front, err = p.openFront(p.app, true); err != nil {
		return err
	}
	defer func() { p.front.stop() }()
	if p.listeners, err = server.Listen(cfg.Listen, cfg.Admin.Listen, cfg.TLS.Certificate, cfg.TLS.Key, p.app.Log); err != nil {
		return err
	}
	p.app.startServing()
	p.front.routes.Start()
	p.listeners.HandOver(p.front.routes)
	p.stopNotices = p.app.giveNotices(p.front.routes)
	defer func() { p.stopNotices() }()
	if err := atomicfile.WriteCache(p.app.addressFile(), []byte(p.listeners.AdminURL()+"\n")); err != nil {
		p.app.Log.Warn("commands will not find this server to tell it of changes", "error", err)
	}
	defer os.Remove(p.app.addressFile())
	opts.Started(p.app, p.listeners.PublicURL(), p.listeners.AdminURL())

	ended := make(chan error, 1)
	go func() { ended <- p.listeners.Serve(ctx) }()
	ticker := time.NewTicker(keyCheck)
	defer ticker.Stop()
	for {
		select {
		case err := <-ended:
			return err
		case <-opts.Reloads:
			p.reload(ctx)
		case <-ticker.C:
			p.followKey()
		}
	}
}

// startServing begins a server's background work.
func (a *App) startServing() {
	a.Start(true)
	stop := a.upgradeInBackground(context.Background())
	a.OnClose(func() error { stop(); return nil })
}

// openFront fails if the key does not sign, unless that is for an outage of its HSM and bearOutage is set.
func (p *process) openFront(a *App, bearOutage bool) (_ *front, err error) {
	key, err := a.readMDQKey()
	if err != nil {
		return nil, err
	}
	f := &front{key: key}
	if err = key.try(); err == nil || bearOutage && hsm.IsOutage(err) {
		f.routes, err = a.routes(key, func() []server.Problem { return p.problems(key) })
	}
	if err != nil {
		_ = key.close()
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var watching sync.WaitGroup
	if key.hsm != nil {
		watching.Go(func() { key.hsm.Watch(ctx) })
	}
	f.stop = func() {
		cancel()
		f.routes.Close()
		watching.Wait()
		_ = key.close()
	}
	return f, nil
}

func (p *process) problems(key *mdqKey) (problems []server.Problem) {
	for _, noted := range []*server.Problem{p.configProblem.Load(), p.keyProblem.Load()} {
		if noted != nil {
			problems = append(problems, *noted)
		}
	}
	if err := key.problem(); err != nil {
		problems = append(problems, server.Problem{
			Kind: server.ProblemSigning, Message: "only answers that are already signed are served: " + err.Error(), Fix: "mend the HSM, and signing goes on by itself",
		})
	}
	return problems
}

// handOver puts a front, over the same app or a new one, behind the listeners. It
// closes what that replaces in the background, in the order of the replacements.
func (p *process) handOver(a *App, f *front) {
	finished := p.listeners.HandOver(f.routes)
	oldApp, oldFront, earlier, retired := p.app, p.front, p.retired, make(chan struct{})
	p.app, p.front, p.retired = a, f, retired
	p.keyProblem.Store(nil)
	oldApp.History.Pause()
	a.History.Resume()
	p.stopNotices()
	p.stopNotices = a.giveNotices(f.routes)
	if !f.key.certificate.Equal(oldFront.key.certificate) {
		a.Log.Info("signing MDQ answers with another certificate", "sha256", idp.Fingerprint(f.key.certificate))
	}
	go func() {
		defer close(retired)
		select {
		case <-finished:
		case <-time.After(drainTimeout):
		}
		oldFront.stop()
		if <-earlier; oldApp != a {
			_ = oldApp.Close()
		}
	}()
}

// followKey takes up the MDQ key's files once they have changed, and agree.
func (p *process) followKey() {
	edition := p.app.mdqKeyEdition()
	if edition == p.front.key.edition {
		p.keyProblem.Store(nil)
		return
	}
	known := edition == p.refused.edition && p.keyProblem.Load() != nil
	if known && time.Since(p.refused.at) < keyRetry {
		return
	}
	f, err := p.openFront(p.app, false)
	if err != nil {
		if !known {
			p.app.Log.Warn("keeping the previous MDQ key", "error", err)
		}
		p.refused.edition, p.refused.at = edition, time.Now()
		p.keyProblem.Store(&server.Problem{
			Kind: server.ProblemSigning, Message: "the previous MDQ key still signs: " + err.Error(), Fix: "mend the files before the next restart",
		})
		return
	}
	f.routes.Start()
	p.handOver(p.app, f)
}
