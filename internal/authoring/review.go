package authoring

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/history"
)

const reviewFunction = "reviewChange"

// OnlyReviews reports whether a script reviews changes, and resolves nothing.
func OnlyReviews(s *script.Script) bool { return s.Has(reviewFunction) && !s.Has("run") }

// Review shows a trial's script the change between two documents of one entity,
// and returns why it holds that, or "". As in a server, no change is no call.
func Review(ctx context.Context, a *app.App, trial engine.Trial, before, after *metadata.Document) (reason string, err error) {
	if !trial.Script.Has(reviewFunction) {
		return "", errors.New("the script has no " + reviewFunction)
	}
	var xml [2][]byte
	for i, doc := range []*metadata.Document{before, after} {
		if len(doc.Entries) != 1 {
			return "", errors.New("each of the two documents must be one entity")
		}
		if xml[i], err = doc.Read(&doc.Entries[0], metadata.AllRoles, time.Time{}); err != nil {
			return "", err
		}
	}
	change, changes, err := history.Describe(after.Entries[0].ID, xml[0], xml[1])
	if err != nil || len(changes) == 0 {
		return "", err
	}
	for _, each := range changes {
		trial.Trace("change", each.Action+" "+each.What)
	}
	return a.Engine.TryReview(ctx, trial, change)
}

func (b *bench) reviewFunc(subject, service script.Param) script.Func {
	return script.Func{
		Name: "review", Returns: "string", Waits: true, Run: b.review,
		Doc: "Calls a script's `reviewChange` for two versions of one entity, and returns the reason that it gave to `hold`, or an empty string.",
		Params: []script.Param{
			subject,
			{Name: "before", Type: "string|Body", Doc: "The EntityDescriptor that was served, such as `test.sp` gives."},
			{Name: "after", Type: "string|Body", Doc: "The new one."},
			service,
			propertiesOption, repliesOption, storesOption,
		},
	}
}

func (b *bench) review(call *script.Call, _ any, args script.Args) (any, error) {
	trial, canned, err := b.stagedTrial(call, args)
	if err != nil {
		return nil, err
	}
	trial.Properties = args.Dict("properties")
	before, errBefore := parseArgument(call, args["before"])
	after, errAfter := parseArgument(call, args["after"])
	if err := errors.Join(errBefore, errAfter); err != nil {
		return nil, err
	}
	b.steps = keepPrinted(b.steps)
	reason, err := Review(call.Context, b.app, trial, before, after)
	return reason, cmp.Or(canned.missing, err)
}

func (b *bench) probeFunc(subject, service script.Param) script.Func {
	return script.Func{
		Name: "probe", Returns: "string", Waits: true, Run: b.probe,
		Doc: "Calls a script's `probeSource`, and returns why it failed, or an empty string.",
		Params: []script.Param{
			subject, option("location", "string", "The service's metadataLocation."), service,
			repliesOption, storesOption,
		},
	}
}

func (b *bench) probe(call *script.Call, _ any, args script.Args) (any, error) {
	trial, canned, err := b.stagedTrial(call, args)
	if err != nil {
		return nil, err
	}
	if !trial.Script.Has("probeSource") {
		return nil, errors.New("the script has no probeSource")
	}
	if err := b.app.Engine.TryProbe(call.Context, trial); err != nil {
		return Explain(err), canned.missing
	}
	return "", canned.missing
}
