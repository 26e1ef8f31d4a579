package load

import (
	"context"
	"maps"
	"slices"

	"github.com/samlark/samlark/engine/script"
)

// ProbeFunction is what a script that asks by entity defines to try its origin before any lookup does.
const ProbeFunction = "probeSource"

// Probe calls the probeSource function of each script that took one of the
// locations in request.Handlers, and reports whether there was any.
func (rn *Runner) Probe(ctx context.Context, request Request) (probed bool, err error) {
	r := rn.newRun(request)
	own, err := rn.scriptNamed(request.Handlers[""])
	if err != nil {
		return false, nil //nolint:nilerr // a script that is gone is the next load's to report
	}
	for _, location := range slices.Sorted(maps.Keys(request.Handlers)) {
		f := &frame{run: r, location: location}
		if f.script, err = rn.scriptNamed(request.Handlers[location]); err != nil || !f.script.Has(ProbeFunction) {
			continue
		}
		if location != "" && !own.Builtin {
			f.caller = own.Dir
		}
		if err := f.probe(ctx); err != nil {
			return true, err
		}
		probed = true
	}
	return probed, nil
}

// ProbeWith calls one script's probeSource function.
func (rn *Runner) ProbeWith(ctx context.Context, request Request, called *script.Script) error {
	return (&frame{run: rn.newRun(request), script: called}).probe(ctx)
}

func (f *frame) probe(ctx context.Context) error {
	_, err := f.call(ctx, ProbeFunction, f.service(), f.logger())
	return err
}
