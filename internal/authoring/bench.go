package authoring

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/config"
)

// maxSteps bounds what is kept of one test, to show if it fails.
const maxSteps = 200

// A bench runs the tests of one config, one at a time. The tests have a library
// of their own, so that a script under test sees only what it would in a server.
type bench struct {
	app   *app.App
	tests *script.Library
	// at replaces the engine's clock, unless it is nil.
	at atomic.Pointer[time.Time]
	// steps are those of the test in progress, from its latest run on.
	steps []engine.Step
}

func openBench(cfg config.Config) (b *bench, err error) {
	b = new(bench)
	// A test can read the requests, so they go without.
	cfg.HTTP.Credentials = nil
	b.app, err = app.Open(&cfg, app.Options{Sandbox: true, Scratch: true, DeferRegistries: true, Rewire: canStores, Now: b.now})
	if err != nil {
		return nil, err
	}
	b.tests, err = script.NewLibrary(script.Options{
		API: b.api(b.app.API), Testing: true, Secrets: cfg.Secrets(),
		Sandbox: true, Timeout: cfg.Sandbox.Timeout, Memory: int64(cfg.Sandbox.Memory),
	})
	if err != nil {
		return nil, errors.Join(err, b.app.Close())
	}
	return b, nil
}

func (b *bench) close() {
	b.tests.Close()
	_ = b.app.Close()
}

func (b *bench) now() time.Time {
	if at := b.at.Load(); at != nil {
		return *at
	}
	return time.Now()
}

func (b *bench) note(kind, text string) {
	switch {
	case len(b.steps) < maxSteps:
		b.steps = append(b.steps, engine.Step{Kind: kind, Text: text})
	case len(b.steps) == maxSteps:
		b.steps = append(b.steps, engine.Step{Kind: "script", Text: "further steps are not shown"})
	}
}

// subject loads the script under test.
func (b *bench) subject(call *script.Call, args script.Args) (*script.Script, error) {
	return Load(b.app, Locate(args.String("script"), call.Dir, b.app.Config.Dir, b.app.Config.Scripts))
}

// newTrial reads the arguments that name the script and the service.
func (b *bench) newTrial(call *script.Call, args script.Args, canned *stage) (trial engine.Trial, err error) {
	trial = engine.Trial{Transport: canned, Trace: b.note}
	if trial.Script, err = b.subject(call, args); err != nil {
		return trial, err
	}
	switch service := args["service"].(type) {
	case string, int64:
		if trial.Service, err = b.app.Engine.Service(fmt.Sprint(service)); err == nil && trial.Service == nil {
			err = errors.New("service: the name is empty")
		}
	default:
		trial.Hosts = canned.hosts()
		if err = plain(service); err == nil {
			trial.Service, err = StandIn(b.app, trial.Script, args.Dict("service"))
		}
		if err != nil {
			err = fmt.Errorf("service: %w", err)
		}
	}
	if err == nil {
		trial.Service = Relocate(trial.Service, args.String("location"))
	}
	return trial, err
}

func (b *bench) supports(call *script.Call, _ any, args script.Args) (any, error) {
	canned := new(stage)
	trial, err := b.newTrial(call, args, canned)
	if err != nil {
		return nil, err
	}
	yes, err := b.app.Engine.Supports(call.Context, trial)
	return yes, cmp.Or(canned.missing, err)
}

// newStage reads the canned replies and store results, and checks the properties.
func (b *bench) newStage(args script.Args) (*stage, error) {
	routes, err := parseRoutes(args.Dict("replies"))
	if err != nil {
		return nil, err
	}
	canned := &stage{routes: routes, stores: args.Dict("stores")}
	if err := checkStoreKeys(canned.stores, b.app.API); err != nil {
		return nil, err
	}
	if err := plain(args["properties"]); err != nil {
		return nil, fmt.Errorf("properties: %w", err)
	}
	return canned, nil
}

// stagedTrial reads all the arguments that a trial and its stage need.
func (b *bench) stagedTrial(call *script.Call, args script.Args) (trial engine.Trial, canned *stage, err error) {
	if canned, err = b.newStage(args); err == nil {
		trial, err = b.newTrial(call, args, canned)
	}
	return trial, canned, err
}

func (b *bench) run(call *script.Call, _ any, args script.Args) (any, error) {
	trial, canned, err := b.stagedTrial(call, args)
	if err != nil {
		return nil, err
	}
	if given := args.String("at"); given != "" {
		at, err := time.Parse(time.RFC3339, given)
		if err != nil {
			return nil, fmt.Errorf("at: got %q, want a time such as 2026-01-31T00:00:00Z", given)
		}
		b.at.Store(&at)
		defer b.at.Store(nil)
	}

	var logs, warnings []string
	trial.Identifier, trial.Properties = args.String("entityId"), args.Dict("properties")
	trial.Trace = func(kind, text string) {
		switch kind {
		case "log":
			logs = append(logs, text)
		case "warning":
			warnings = append(warnings, text)
		}
		b.note(kind, text)
	}
	b.steps = keepPrinted(b.steps)
	b.note("run", strings.TrimSpace(args.String("script")+" "+trial.Identifier))
	outcome, failure := Try(call.Context, b.app, trial)
	if canned.missing != nil {
		return nil, canned.missing
	}
	b.conclude(outcome, failure)
	outcome.Warnings = append(outcome.Warnings, warnings...)
	result, err := newResult(trial.Identifier, outcome, failure)
	if err != nil {
		return nil, err
	}
	result["logs"], result["requests"], result["storeCalls"] = logs, canned.requests, canned.storeCalls
	return result, nil
}

// keepPrinted drops the steps of an earlier run: the latest is nearly always the one at fault.
func keepPrinted(steps []engine.Step) (printed []engine.Step) {
	for _, step := range steps {
		if step.Kind == "print" {
			printed = append(printed, step)
		}
	}
	return printed
}

// conclude adds its steps past the limit, since they are the ones that explain a failure.
func (b *bench) conclude(outcome engine.Outcome, failure error) {
	for _, warning := range outcome.Warnings {
		b.note("warning", warning)
	}
	last := engine.Step{Kind: "result", Text: fmt.Sprintf("%d found", len(outcome.Entities))}
	if failure != nil {
		last = engine.Step{Kind: "error", Text: Explain(failure)}
	}
	b.steps = append(b.steps, last)
}
