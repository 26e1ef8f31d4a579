package load

import (
	"cmp"
	"log/slog"
	"maps"
	"slices"

	"github.com/samlark/samlark/engine/internal/entityedit"
	"github.com/samlark/samlark/engine/script"
)

// CallAlone runs a function that belongs to no service, with the call's own grants.
// It gets first, then the config's properties with more laid over them, and a logger.
func (rn *Runner) CallAlone(call *script.Call, called *script.Script, function string, more map[string]any, first ...any) (any, error) {
	r := rn.newRun(Request{Trace: func(string, string) {}})
	if call.Trace != nil {
		// As in any trial, what the script logs becomes a step.
		r.Trace, r.Trial = call.Trace, &Trial{}
	}
	return rn.callAlone(call, called, function, append(slices.Clip(first), rn.propertiesWith(more), (&frame{run: r, script: called}).logger())...)
}

// Inspect runs a function that reads one entity and cannot edit it, with the sandbox's grants
// beside the call's own. It gets the entity, a report, and the config's properties with more laid over them.
func (rn *Runner) Inspect(call *script.Call, called *script.Script, function string, xml []byte, groups []string, report script.Handle, more map[string]any) error {
	entity, err := entityedit.Open(xml)
	if err != nil {
		return err
	}
	defer entity.Close()
	entity.Groups, entity.ReadOnly = groups, true
	own, sandbox := call.Grants, rn.Sandbox
	call.Grants = script.Grants{
		Hosts: slices.Concat(sandbox.Hosts, own.Hosts), Files: slices.Concat(sandbox.Files, own.Files), Stores: slices.Concat(sandbox.Stores, own.Stores),
	}
	_, err = rn.callAlone(call, called, function, entity.Handle(), report, rn.propertiesWith(more))
	return err
}

func (rn *Runner) propertiesWith(more map[string]any) script.Record {
	if len(more) == 0 {
		return rn.properties
	}
	properties := maps.Clone(rn.properties)
	maps.Copy(properties, toRecord(more))
	return properties
}

func (rn *Runner) callAlone(call *script.Call, called *script.Script, function string, args ...any) (any, error) {
	call.Dir, call.Logger = called.Dir, cmp.Or(call.Logger, slog.New(slog.DiscardHandler)).With("script", rn.label(called))
	rn.Calls.Add(1)
	returned, err := called.Call(call, function, args...)
	if err != nil && call.Context.Err() == nil {
		rn.Errors.Add(1)
	}
	return returned, err
}
