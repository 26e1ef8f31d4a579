// Package http lets scripts call the hosts that they were granted. Below the
// scripts, identical requests share one exchange and one cached reply.
//
// A script's call becomes a request, which the [Client] checks against the grants. It
// is answered by a reply at hand, or joins the flight that is under way for it
// (fetch.go). An exchange is one conversation with the server, redirects and all
// (exchange.go). Passwords are added in the host, so scripts never see them
// (credentials.go).
package http

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/tlsconfig"
	"github.com/samlark/samlark/stores"
)

// Options configure a [Client]. All may be left out.
type Options struct {
	// CacheDir keeps large replies. Several processes may share it.
	CacheDir string
	// CacheSize bounds the bytes in CacheDir. The default is 2 GiB.
	CacheSize int64
	// CAFile has authorities to trust beside the system's.
	CAFile string
	// Proxy serves calls that name none, in place of the environment's.
	Proxy     string
	UserAgent string
	// Timeout bounds one whole exchange, redirects and body included.
	Timeout     time.Duration
	Credentials []Credential
	Hosts       []Host
	Stores      stores.Set
	// Progress is told of downloads, from any goroutine. It counts bytes as sent,
	// and total is -1 where the server does not say.
	Progress func(origin string, done, total int64, finished bool)
}

type limits struct {
	connect time.Duration
	// patience is the wait for a reply's headers, and then for each stride of its body.
	patience time.Duration
	stride   int64
	// brief is how long anything but a 2xx reply with content is reused.
	brief time.Duration
	// small is the largest reply that stays in memory when there is a CacheDir,
	// and inMemory the largest when there is none to write to.
	small, inMemory int64
	size            int64
	// Once a run holds thriftyAfter bytes of replies in memory, only tiny ones stay there.
	thriftyAfter, tiny int64
	// longestPause bounds Retry-After.
	longestPause time.Duration
	// loopCheck is how long a request goes unanswered before it may be repeated to find a loop.
	loopCheck time.Duration
	// Deflate reaches 1,000 to 1 on a bomb, and aggregates made from one template
	// stay under 200. The ratio is judged once ratioAfter bytes have come out.
	ratio, ratioAfter int64
}

var defaultLimits = limits{
	connect:  10 * time.Second,
	patience: 30 * time.Second, stride: 16 << 10,
	brief: 5 * time.Second,
	small: 256 << 10, inMemory: 256 << 20,
	size:         4 << 30,
	thriftyAfter: 16 << 20, tiny: 4 << 10,
	longestPause: 15 * time.Minute,
	loopCheck:    500 * time.Millisecond,
	ratio:        400, ratioAfter: 16 << 20,
}

// A Client is safe for concurrent use.
type Client struct {
	opts        Options
	limits      limits
	credentials []credential
	transports  *transports
	disk        disk
	shared      *shared
	pauses      pauses
	loops       loops
	tallies     *tallies

	// A shared exchange outlives the caller that began it, but not the client.
	lifetime context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup
}

// New checks the options. It touches neither the network nor CacheDir.
func New(opts Options) (*Client, error) {
	if opts.Timeout <= 0 {
		opts.Timeout = 10 * time.Minute
	}
	if opts.UserAgent == "" {
		opts.UserAgent = "samlark"
	}
	if opts.CacheSize <= 0 {
		opts.CacheSize = 2 << 30
	}
	tlsConfig, err := tlsconfig.Client(opts.CAFile)
	if err != nil {
		return nil, fmt.Errorf("http.%w", err)
	}
	if _, err := parseProxy(opts.Proxy); err != nil {
		return nil, fmt.Errorf("http.proxy: %w", err)
	}
	credentials, err := parseCredentials(opts.Credentials)
	if err != nil {
		return nil, fmt.Errorf("http.credentials: %w", err)
	}
	for i, host := range opts.Hosts {
		if host.ClientCertificate == "" {
			continue
		}
		if _, err := tlsconfig.Identity(host.ClientCertificate, host.ClientKey); err != nil {
			return nil, fmt.Errorf("http.hosts[%d]: %w", i, err)
		}
	}
	client := &Client{
		opts:        opts,
		limits:      defaultLimits,
		credentials: credentials,
		transports:  newTransports(tlsConfig, opts.Hosts, defaultLimits.connect),
		disk:        disk{dir: opts.CacheDir, faults: &diskFaults{}, upkeep: &upkeep{capacity: opts.CacheSize, leases: map[string]int{}}},
		shared:      newShared(),
		pauses:      newPauses(),
		loops:       loops{unanswered: map[string]departure{}, arrivals: map[*arrival]bool{}},
		tallies:     &tallies{},
	}
	client.lifetime, client.stop = context.WithCancel(context.Background())
	return client, nil
}

// Get fetches a URL as http.get does. Any status but 2xx is an error.
func (c *Client) Get(call *script.Call, url string) (*script.Body, error) {
	request, err := c.newRequest(call, http.MethodGet, script.Args{"url": url})
	if err != nil {
		return nil, err
	}
	reply, err := c.fetch(call, request)
	if err != nil {
		return nil, err
	}
	if !reply.ok() {
		return nil, errors.New(strings.TrimSuffix(fmt.Sprintf("%s: %s: %s", request, statusLine(reply.status), reply.advice), ": "))
	}
	return c.body(request, reply), nil
}

// Sweep removes from CacheDir what ended processes left unfinished, the bodies that
// nothing has referred to for a minute, the replies that nobody has asked for in 30
// days, and what is over CacheSize.
func (c *Client) Sweep() { c.disk.sweep(time.Now()) }

// DiskFaults counts the failed writes to CacheDir, and the damaged files found there.
func (c *Client) DiskFaults() (failedWrites, damagedFiles uint64) {
	return c.disk.faults.failedWrites.Load(), c.disk.faults.damagedFiles.Load()
}

// Close ends the exchanges under way.
func (c *Client) Close() {
	c.shared.mutex.Lock()
	c.stop()
	c.shared.mutex.Unlock()
	c.running.Wait()
	c.transports.close()
}
