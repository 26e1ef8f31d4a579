package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/samlark/samlark/server/internal/onewrite"
)

const (
	headerTimeout = 10 * time.Second
	readTimeout   = 2 * time.Minute
	// writeTimeout leaves time to send a whole federation over a slow link.
	writeTimeout = 15 * time.Minute
	idleTimeout  = 2 * time.Minute
	stopTimeout  = 15 * time.Second
	maxHeaders   = 64 << 10
)

// Listeners are the open addresses.
type Listeners struct {
	public, admin net.Listener
	tls           *tls.Config
	pair          atomic.Pointer[reloadingPair]
	// current answers the requests that arrive now.
	current atomic.Pointer[Server]
}

// Listen opens the public address, and the admin address if there is one. With
// a certificate both speak TLS, and take up a renewed one by themselves.
func Listen(public, admin, certificateFile, keyFile string, log *slog.Logger) (l *Listeners, err error) {
	l = new(Listeners)
	if certificateFile != "" {
		if err := l.UseCertificate(certificateFile, keyFile, log); err != nil {
			return nil, err
		}
		l.tls = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
			return l.pair.Load().get(hello)
		}}
	}
	if l.public, err = net.Listen("tcp", public); err != nil {
		return nil, err
	}
	if admin != "" {
		if l.admin, err = net.Listen("tcp", admin); err != nil {
			return nil, errors.Join(err, l.public.Close())
		}
	}
	return l, nil
}

// UseCertificate has listeners that speak TLS take their pair from other files. After an error they keep theirs.
func (l *Listeners) UseCertificate(certificateFile, keyFile string, log *slog.Logger) error {
	pair := &reloadingPair{certificateFile: certificateFile, keyFile: keyFile, log: log}
	if err := pair.load(); err != nil {
		return err
	}
	l.pair.Store(pair)
	return nil
}

// PublicURL is where this machine reaches the public routes.
func (l *Listeners) PublicURL() string { return l.url(l.public) }

// AdminURL is where this machine reaches the admin routes.
func (l *Listeners) AdminURL() string {
	if l.admin == nil {
		return l.PublicURL()
	}
	return l.url(l.admin)
}

func (l *Listeners) url(listener net.Listener) string {
	address := *listener.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	if l.tls != nil {
		return "https://" + address.String()
	}
	return "http://" + address.String()
}

// Serve answers until ctx ends, and then lets the requests under way finish.
func (s *Server) Serve(ctx context.Context, l *Listeners) error {
	s.Start()
	defer s.background.stop()
	l.HandOver(s)
	return l.Serve(ctx)
}

// Serve is [Server.Serve] for whichever server the listeners were last handed over to. There must be one.
func (l *Listeners) Serve(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	serve := func(listener net.Listener, handler http.Handler) {
		server := &http.Server{
			Handler: handler, TLSConfig: l.tls.Clone(), ErrorLog: log.New(connectionLog{l}, "", 0), MaxHeaderBytes: maxHeaders,
			ReadHeaderTimeout: headerTimeout, ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout,
			ConnContext: onewrite.ConnContext,
		}
		listener = onewrite.Listener(listener)
		group.Go(func() error {
			if l.tls != nil {
				return server.ServeTLS(listener, "", "")
			}
			return server.Serve(listener)
		})
		group.Go(func() error {
			<-ctx.Done()
			grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
			defer cancel()
			if server.Shutdown(grace) != nil {
				l.current.Load().log.Warn("ending the requests that did not finish in time")
				_ = server.Close()
			}
			return nil
		})
	}
	serve(l.public, l.handler(func(s *Server) http.Handler { return s.public }))
	if l.admin != nil {
		serve(l.admin, l.handler(func(s *Server) http.Handler { return s.admin }))
	}
	if err := group.Wait(); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// connectionLog takes net/http's messages: a recovered panic is an error, and a stranger's failed handshake is not.
type connectionLog struct{ listeners *Listeners }

func (c connectionLog) Write(line []byte) (int, error) {
	message, level := strings.TrimSpace(string(line)), slog.LevelError
	if strings.HasPrefix(message, "http: TLS handshake") || (strings.HasPrefix(message, "http2: ") && !strings.Contains(message, "panic")) {
		level = slog.LevelDebug
	}
	c.listeners.current.Load().log.Log(context.Background(), level, message)
	return len(line), nil
}

// A reloadingPair reads its files again for new connections, at most once a second.
type reloadingPair struct {
	certificateFile, keyFile string
	log                      *slog.Logger

	mu        sync.Mutex
	current   *tls.Certificate
	content   []byte
	checkedAt time.Time
}

func (p *reloadingPair) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.checkedAt) > time.Second {
		if err := p.load(); err != nil {
			p.log.Warn("keeping the previous TLS certificate", "error", err)
		}
	}
	return p.current, nil
}

// load reports a bad state of the files only the first time that it sees it.
func (p *reloadingPair) load() error {
	p.checkedAt = time.Now()
	certificate, certificateErr := os.ReadFile(p.certificateFile)
	key, keyErr := os.ReadFile(p.keyFile)
	content := slices.Concat(certificate, key)
	if p.current != nil && slices.Equal(content, p.content) {
		return nil
	}
	p.content = content
	if err := errors.Join(certificateErr, keyErr); err != nil {
		return fmt.Errorf("tls: %w", err)
	}
	pair, err := tls.X509KeyPair(certificate, key)
	if err != nil {
		return fmt.Errorf("%s with %s: %w", p.certificateFile, p.keyFile, err)
	}
	p.current = &pair
	return nil
}
