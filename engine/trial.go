package engine

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/ledger"
	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
)

// A Trial runs a script once, under the same checks and grants as a lookup, and caches no result.
type Trial struct {
	// Script is run whatever its supports function says. If it is nil, the service's location chooses.
	Script  *script.Script
	Service *registry.Service
	// Identifier is an entityID or {sha1}hex. If it is blank, everything is listed.
	Identifier string
	// Properties are laid over the config's.
	Properties map[string]any
	// Transport answers HTTP requests in place of the network, and then Hosts are granted too.
	Transport http.RoundTripper
	Hosts     []string
	// Trace is told each step as it happens. It must not be nil.
	Trace func(kind, text string)
}

// An Outcome is what a trial gave.
type Outcome struct {
	Entities []Entity
	// ByEntity is whether the script read its criteria, so that its result would be cached by entity.
	ByEntity bool
	// Warnings name the documents and entities that were skipped.
	Warnings []string
	// Refusals has, by entityID, the reasons that transforms gave to refuse.
	Refusals map[string]string
}

func (e *Engine) requestOf(t Trial) load.Request {
	return load.Request{
		Service: e.newMember(t.Service).Service, Query: load.ParseQuery(t.Identifier), Fresh: time.Now(), Trace: t.Trace, Log: slog.New(printed{t.Trace}),
		Trial: &load.Trial{Script: t.Script, Properties: t.Properties, Transport: t.Transport, Hosts: t.Hosts},
	}
}

// Choose returns the script that takes a trial's service, and does not run it.
// The warnings name the scripts whose supports function failed.
func (e *Engine) Choose(ctx context.Context, trial Trial) (chosen *script.Script, warnings []string, err error) {
	return e.runner.Choose(ctx, e.requestOf(trial))
}

// Supports asks a trial's script whether it takes the service.
func (e *Engine) Supports(ctx context.Context, trial Trial) (bool, error) {
	return e.runner.Supports(ctx, e.requestOf(trial), trial.Script)
}

// Call runs a further function of a trial's script, such as checkService, with
// the service's grants. The function gets the service, and then args.
func (e *Engine) Call(ctx context.Context, trial Trial, function string, args ...any) (any, error) {
	return e.runner.Call(ctx, e.requestOf(trial), trial.Script, function, args...)
}

// CallAlone runs a function that belongs to no service, such as listServices, with the
// call's own grants. It gets first, then the config's properties with more laid over them, and a logger.
func (e *Engine) CallAlone(call *script.Call, s *script.Script, function string, more map[string]any, first ...any) (any, error) {
	if call.Trace != nil {
		call.Logger = slog.New(printed{call.Trace})
	}
	return e.runner.CallAlone(call, s, function, more, first...)
}

// Inspect runs a function that reads one entity and cannot edit it, such as lintEntity, with
// the sandbox's grants beside the call's own. It gets the entity, a report, and the
// config's properties with more laid over them.
func (e *Engine) Inspect(call script.Call, s *script.Script, function string, entity Entity, report script.Handle, more map[string]any) error {
	if call.Trace != nil {
		call.Logger = slog.New(printed{call.Trace})
	}
	call.Logger = cmp.Or(call.Logger, e.log)
	return e.runner.Inspect(&call, s, function, entity.XML, entity.Groups, report, more)
}

// printed makes steps of what a script writes with print or console.
type printed struct{ trace func(kind, text string) }

func (p printed) Enabled(context.Context, slog.Level) bool { return true }
func (p printed) WithAttrs([]slog.Attr) slog.Handler       { return p }
func (p printed) WithGroup(string) slog.Handler            { return p }

func (p printed) Handle(_ context.Context, line slog.Record) error {
	p.trace("log", strings.ToLower(line.Level.String())+": "+line.Message)
	return nil
}

// headed keeps a listing's trace short: it names an entity only if more happens to it than passing the filters.
func headed(trace func(kind, text string), entityID string) func(kind, text string) {
	head := sync.OnceFunc(func() { trace("entity", entityID) })
	return func(kind, text string) {
		if kind != "filter" {
			head()
			trace(kind, text)
		}
	}
}

// Try runs a trial. An entity that is not found is no error: the outcome is empty.
func (e *Engine) Try(ctx context.Context, trial Trial) (Outcome, error) {
	if trial.Service.Fault != nil {
		return Outcome{}, trial.Service.Fault
	}
	request := e.requestOf(trial)
	ran := e.runner.Run(ctx, request)
	if errors.Is(ran.Err, load.ErrNeedsEntity) {
		return Outcome{ByEntity: true, Warnings: []string{load.ErrNeedsEntity.Error()}}, nil
	}
	if ran.Err != nil {
		return Outcome{}, ran.Err
	}
	res, q := ran.Result, request.Query
	res.Follow(nil, nil, load.Scale{}, e.now(), func(string, string) {})
	outcome := Outcome{ByEntity: ran.ByEntity, Refusals: map[string]string{}, Warnings: slices.Concat(ran.PassedOver, res.Summary().Warnings)}

	m := e.newMember(trial.Service)
	var entityIDs []string
	switch {
	case q.ByHash:
		entityIDs = []string{res.EntityIDOf(q.Hash)}
	case q.Everything():
		for c := range m.admitted(res) {
			entityIDs = append(entityIDs, c.Entry().ID)
		}
	default:
		entityIDs = []string{q.EntityID}
	}
	if hint := res.HiddenByRoles(m.Service, q, e.now()); hint != "" {
		trial.Trace("hint", hint)
	}
	for _, entityID := range entityIDs {
		if q.Everything() {
			request.Trace = headed(trial.Trace, entityID)
		}
		f := m.findIn(cache.View{Result: res}, entityID, request.Trace, func(job ledger.Job) (*ledger.Form, []byte, error) {
			job.Transformer = trialTransformer{ctx, e.runner, request}
			return ledger.Try(job)
		})
		if f.err != nil {
			return outcome, f.err
		}
		if f.refusal != "" {
			outcome.Refusals[entityID] = f.refusal
		}
		if f.found {
			f.XML, f.Groups = f.xml, f.claim.Entry().Groups()
			outcome.Entities = append(outcome.Entities, f.Entity)
		}
	}
	if len(outcome.Entities)+len(outcome.Refusals) == 0 {
		return outcome, res.Doubt()
	}
	return outcome, nil
}

// A trialTransformer tells its steps as they happen.
type trialTransformer struct {
	ctx     context.Context
	runner  *load.Runner
	request load.Request
}

func (t trialTransformer) Transform(c load.Claim, xml []byte) (load.Transformed, []load.Step, error) {
	result, err := t.runner.Transform(t.ctx, t.request, c, xml)
	return result, nil, err
}
