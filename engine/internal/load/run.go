package load

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/internal/disk"
	"github.com/samlark/samlark/engine/internal/entityedit"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/redact"
)

const (
	maxNesting   = 8
	maxResolvers = 200_000
)

// A run is one load of a service, nested calls included. One goroutine uses it at a time.
type run struct {
	Request
	runner *Runner

	keys         *trustedKeys
	used         Used
	passedOver   []string
	logLines     int
	readCriteria bool
	// shelf has the entities that scripts look into through a resolver.
	shelf entityedit.Shelf
}

func (rn *Runner) newRun(request Request) *run {
	if request.Progress == nil {
		request.Progress = func() {}
	}
	return &run{Request: request, runner: rn, used: Used{Handlers: map[string]string{}, Versions: map[string]string{}}}
}

func (r *run) outcome(res *Result, err error) Outcome {
	return Outcome{Result: res, Err: err, ByEntity: r.readCriteria, PassedOver: r.passedOver, Used: r.used}
}

func (r *run) waiting() (done func()) {
	if r.Waiting == nil {
		return func() {}
	}
	return r.Waiting(r.outcome(nil, nil))
}

// A frame is one script at work on one location.
type frame struct {
	run    *run
	script *script.Script
	// location is "" for the service's own.
	location string
	// caller is the folder of the outermost operator's script above this frame, or "".
	caller string
	parent *frame
	// demands are those of the scripts above this frame.
	demands []demand
}

func (r *run) execute(ctx context.Context) (res *Result, err error) {
	started, startedByClock := r.runner.Now(), time.Now()
	if r.keys, err = r.serviceKeys(ctx); err != nil {
		return nil, err
	}
	resolvers, err := r.resolve(ctx, "", nil, nil)
	if err != nil {
		return nil, err
	}

	used := &r.used
	res = &Result{Resolvers: resolvers, LoadedAt: started, Handlers: used.Handlers, Versions: used.Versions, Stores: append([]string{}, used.Stores...)}
	res.Location = disk.Digest(r.Service.MetadataLocation)
	if r.keys != nil {
		res.Trust = r.keys.fingerprint
	}
	if !used.Oldest.IsZero() && used.Oldest.Before(startedByClock) {
		res.LoadedAt = started.Add(used.Oldest.Sub(startedByClock))
	}
	// A store hands over certificates as plain values, without a body to carry the mark.
	taintedText := used.UnprotectedText || (used.Unprotected && len(used.Stores) > 0)
	for _, each := range resolvers {
		each.Serial, each.LoadedAt, each.run = r.runner.serials.Add(1), res.LoadedAt, nil
		if each.Edit, err = r.runner.editDigest(each.Transforms); err != nil {
			return nil, err
		}
		if each.composed && used.Unprotected {
			each.Unprotected, each.Signed = true, each.signedByService
		}
		if each.keyComposed && taintedText {
			each.Signed = each.signedByService
		}
	}
	res.name()
	return res, nil
}

// resolve runs the script that takes a location, and returns copies of its resolvers.
func (r *run) resolve(ctx context.Context, location string, parent *frame, demands []demand) ([]*Resolver, error) {
	f := &frame{run: r, location: location, parent: parent, demands: demands}
	if parent != nil {
		f.caller = parent.caller
		if f.caller == "" && !parent.script.Builtin {
			f.caller = parent.script.Dir
		}
	}
	if len(f.stack()) > maxNesting {
		return nil, fmt.Errorf("scripts are nested more than %d deep, perhaps in a cycle: %s", maxNesting, f.path())
	}
	if err := f.choose(ctx); err != nil {
		return nil, err
	}
	name := r.runner.label(f.script)
	r.used.Handlers[location], r.used.Versions[f.script.Name] = f.script.Name, f.script.Hash
	r.Trace("script", name+" takes "+f.shownLocation())
	if !f.script.Has("run") {
		return nil, fmt.Errorf("%s has no run function", name)
	}

	returned, err := f.call(ctx, "run", f.service(), script.Handle{Type: configType, Value: f},
		r.properties(), script.Handle{Type: criteriaType, Value: r}, f.logger())
	if err != nil {
		return nil, err
	}
	resolvers, err := collect(nil, returned)
	if err != nil {
		return nil, f.failed("run", fmt.Errorf("%s: %w", name, err))
	}
	own := transform{Script: f.script.Name, Location: location, Caller: f.caller, version: f.script}
	for _, each := range resolvers {
		if f.script.Has(transformFunction) {
			each.addTransform(&own)
		}
		if f.script.Has(ReviewFunction) {
			each.Reviewers = append(slices.Clip(each.Reviewers), own)
		}
	}
	return resolvers, nil
}

func collect(into []*Resolver, value any) ([]*Resolver, error) {
	switch value := value.(type) {
	case nil:
		return into, nil
	case []any:
		for _, item := range value {
			var err error
			if into, err = collect(into, item); err != nil {
				return nil, err
			}
		}
		return into, nil
	case script.Handle:
		if returned, ok := value.Value.(*Resolver); ok {
			if len(into) == maxResolvers {
				return nil, fmt.Errorf("run returned more than %d resolvers", maxResolvers)
			}
			own := *returned
			return append(into, &own), nil
		}
	}
	return nil, errors.New("run must return a resolver, a list of them or None: wrap XML in config.resolver(...)")
}

func (f *frame) stack() []*frame {
	if f == nil {
		return nil
	}
	return append(f.parent.stack(), f)
}

func (f *frame) path() string {
	var locations []string
	for _, each := range f.stack() {
		locations = append(locations, each.shownLocation())
	}
	return strings.Join(locations, " → ")
}

func (f *frame) fullLocation() string {
	if f.location == "" {
		return f.run.Service.MetadataLocation
	}
	return f.location
}

func (f *frame) shownLocation() string { return redact.Location(f.fullLocation()) }

// service is the definition as this frame's script sees it.
func (f *frame) service() script.Record {
	record := f.run.Service.record()
	if f.location != "" {
		record = maps.Clone(record)
		record[locationField] = f.location
	}
	return record
}

func (f *frame) logger() script.Handle { return script.Handle{Type: loggerType, Value: f} }

func (f *frame) call(ctx context.Context, function string, args ...any) (any, error) {
	rn := f.run.runner
	call := f.run.newCall(ctx, f.grants())
	call.Dir, call.Watch = f.script.Dir, !transforming(ctx)
	call.Logger = call.Logger.With("script", rn.label(f.script))
	rn.Calls.Add(1)
	returned, err := f.script.Call(call, function, args...)
	if err == nil || ctx.Err() != nil || errors.Is(err, ErrNeedsEntity) || refusalIn(err) != "" || holdIn(err) != "" {
		return returned, err
	}
	if f.parent == nil {
		rn.Errors.Add(1)
	}
	return returned, f.failed(function, err)
}

func (r *run) newCall(ctx context.Context, grants script.Grants) *script.Call {
	call := &script.Call{
		Context: ctx, Grants: grants, Logger: r.Log, Proxy: r.Service.ProxyLocation,
		Fresh: r.Fresh, Footprint: &r.used.Footprint, Trace: r.Trace, Brief: r.Trial == nil, Progress: r.Progress, Waiting: r.waiting,
	}
	if r.Trial != nil {
		call.Transport = r.Trial.Transport
	}
	return call
}

func (r *run) properties() script.Record {
	if r.Trial == nil {
		return r.runner.properties
	}
	return r.runner.propertiesWith(r.Trial.Properties)
}

// toRecord makes a read-only value whose maps have attributes at every depth.
func toRecord(fields map[string]any) script.Record {
	record := make(script.Record, len(fields))
	for name, value := range fields {
		record[name] = toScriptValue(value)
	}
	return record
}

func toScriptValue(value any) any {
	switch value := value.(type) {
	case map[string]any:
		return toRecord(value)
	case []any:
		items := make([]any, len(value))
		for i, item := range value {
			items[i] = toScriptValue(item)
		}
		return items
	}
	return value
}
