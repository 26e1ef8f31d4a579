// Package check finds what is wrong with a set-up before it is deployed. It
// generates nothing, and keeps what it downloads out of the data folder.
//
// [Run] looks at the config and the services and, on request, asks the stores and the
// sources. Each subject has a file, and all add to one [Report].
package check

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/base/problem"
	"github.com/samlark/samlark/internal/config"
)

// Options say how far a check goes. With neither Stores nor Sources it stays off the network.
type Options struct {
	Stores, Sources bool
	// Progress is told of downloads.
	Progress func(origin string, done, total int64, finished bool)
}

// A Report is what docs/reviewing.md describes for check --json.
type Report struct {
	Errors   int `json:"errors"`
	Warnings int `json:"warnings"`
	// Complete is false if the config's problems kept the rest from being checked.
	Complete bool      `json:"complete"`
	Problems []Problem `json:"problems"`
	Services []Service `json:"services"`
	Stores   []Store   `json:"stores,omitempty"`
	// Unlisted names the registries whose services were not checked, for want of the network.
	Unlisted []string `json:"unlisted,omitempty"`
	// Scripts counts the operator's.
	Scripts int `json:"scripts"`
}

// A Problem's Severity is error where something will not work, or else warning.
type Problem struct {
	Severity string `json:"severity"`
	problem.Problem
}

const (
	severityError   = "error"
	severityWarning = "warning"
)

// A Service is the verdict on one definition.
type Service struct {
	ID    int64  `json:"id"`
	Name  string `json:"name"`
	File  string `json:"file"`
	State string `json:"state"`
	// Entities counts those that resolved.
	Entities int `json:"entities"`
	// Reason is why it resolves nothing.
	Reason string `json:"reason,omitempty"`
}

// A Store is the verdict on one entry of the config's stores.
type Store struct {
	Name  string `json:"name"`
	Kind  string `json:"kind"`
	State string `json:"state"`
}

const (
	stateOK       = "ok"
	stateFailing  = "failing"
	stateUntried  = "untried"
	stateDisabled = "disabled"
	stateEmpty    = "empty"
	stateByEntity = "by-entity"
	stateLeftOut  = "left-out"
)

const (
	// notice is how long before its end one of the operator's own certificates is reported.
	notice = 30 * 24 * time.Hour
	// atOnce bounds the stores or sources that are being waited for.
	atOnce = 8
)

type checker struct {
	opts   Options
	config *config.Config
	app    *app.App
	now    time.Time
	// copies returns the paths of the unchanged copies of built-ins.
	copies func() map[string]bool

	// mu guards the report's problems, and said.
	mu     sync.Mutex
	report *Report
	said   map[any]bool
}

func newChecker(opts Options) *checker {
	c := &checker{opts: opts, now: time.Now(), report: &Report{Problems: []Problem{}, Services: []Service{}}, said: map[any]bool{}}
	c.copies = sync.OnceValue(c.findCopies)
	return c
}

// Run checks the set-up of a config file; a blank one is the default. An error
// means that the check itself could not be made. The program must call script.RunWorker.
func Run(ctx context.Context, configFile string, opts Options) (*Report, error) {
	c := newChecker(opts)
	if err := cmp.Or(c.run(ctx, configFile), ctx.Err()); err != nil {
		return nil, err
	}
	slices.SortFunc(c.report.Problems, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Severity, b.Severity), cmp.Compare(a.Message, b.Message))
	})
	return c.report, nil
}

func (c *checker) run(ctx context.Context, configFile string) (err error) {
	c.config, err = config.Load(configFile)
	if problems, ok := errors.AsType[config.Errors](err); ok {
		for _, each := range problems {
			c.add(Problem{severityError, each})
		}
		return nil
	} else if err != nil {
		return err
	}
	c.checkFolders()
	c.checkTLS()
	if c.app, err = app.Open(c.config, app.Options{Sandbox: true, Scratch: true, DeferRegistries: true, Validate: true, Progress: c.opts.Progress}); err != nil {
		return err
	}
	defer c.app.Close()
	c.checkMDQKey()
	c.checkAdmin()
	c.checkCluster()
	c.checkRegistries(ctx)
	c.checkExceptions()
	c.checkNotify()
	c.checkStores(ctx)
	c.checkIdP(ctx)
	c.checkServices(ctx)
	// Last, since a service may name a script outside the scripts folder.
	c.checkScripts()
	c.report.Complete = true
	return nil
}

// first reports whether a key is new, so that a fault which many services share is told once.
func (c *checker) first(key any) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	seen := c.said[key]
	c.said[key] = true
	return !seen
}

func (c *checker) add(p Problem) {
	p.Message = strings.ReplaceAll(p.Message, "\n", "; ")
	if !c.first(p) {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.report.Problems = append(c.report.Problems, p)
	if p.Severity == severityError {
		c.report.Errors++
	} else {
		c.report.Warnings++
	}
}

// inConfig reports a problem with a key.
func (c *checker) inConfig(severity, key, message, fix string) {
	c.add(Problem{severity, problem.At(c.config.File, c.config.Line(key), key+": "+message, fix)})
}
