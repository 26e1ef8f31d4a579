package authoring

import (
	"cmp"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/review/check"
)

var problemType = &script.Type{Name: "TestProblem", Doc: "A problem that `test.check` found.", Attrs: []script.Attr{
	{Name: "severity", Type: "string", Doc: "error or warning."},
	{Name: "message", Type: "string", Doc: "As `samlark check` shows it, after the name of the field."},
	{Name: "fix", Type: "string", Doc: "What to do about it, or empty."},
}}

func (b *bench) check(call *script.Call, _ any, args script.Args) (any, error) {
	trial, canned, err := b.stagedTrial(call, args)
	if err != nil {
		return nil, err
	}
	found, err := check.TryScript(call.Context, b.app, trial, args["replies"] != nil || args["stores"] != nil)
	problems := make([]any, len(found))
	for i, each := range found {
		problems[i] = script.Record{"severity": each.Severity, "message": each.Message, "fix": each.Fix}
	}
	return problems, cmp.Or(canned.missing, err)
}
