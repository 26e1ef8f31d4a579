package load

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/redact"
)

const maxReason = 500

var refuseGlobal = script.Global(script.Func{
	Name: "refuse", Returns: "None", Quiet: true, Run: refuse,
	Doc: "Ends a `transform` at once, and with it the search: the entity is not found, even if a later document or service has it. " +
		"It cannot be caught.",
	Params: []script.Param{{Name: "reason", Type: "string", Doc: "Why, for the operator."}},
})

// A refusal is the error that carries a reason out of the script.
type refusal string

func (r refusal) Error() string { return string(r) }

type transformingKey struct{}

// mayRefuse marks the context of a call of transform.
func mayRefuse(ctx context.Context) context.Context {
	return context.WithValue(ctx, transformingKey{}, true)
}

func transforming(ctx context.Context) bool { return ctx.Value(transformingKey{}) != nil }

func refuse(call *script.Call, _ any, args script.Args) (any, error) {
	if !transforming(call.Context) {
		return nil, script.Abort(errors.New("only transform can refuse an entity"))
	}
	return nil, script.Abort(refusal(reasonIn(args)))
}

// reasonIn makes one short line of a script's reason.
func reasonIn(args script.Args) string {
	words := strings.FieldsFunc(redact.Text(args.String("reason")), func(c rune) bool { return unicode.IsSpace(c) || unicode.IsControl(c) })
	// A reason that came out blank must not let the entity through.
	if len(words) == 0 {
		return "no reason was given"
	}
	return fmt.Sprintf("%.*s", maxReason, strings.Join(words, " "))
}

// refusalIn returns the reason if refuse ended a call, and else "".
func refusalIn(err error) string {
	reason, _ := errors.AsType[refusal](err)
	return string(reason)
}
