package scriptreport

import (
	"fmt"
	"regexp"

	"github.com/samlark/samlark/engine/script"
)

// A Breach is one call of an [EntityReport]'s error or warning.
type Breach struct {
	Kind Kind
	// Rule is blank where the script names none.
	Rule, Message, Fix string
}

// An EntityReport collects what one call of lintEntity finds.
type EntityReport struct {
	Breaches []Breach
	// Omitted counts the breaches past the limit. An error is always kept if there is none yet.
	Omitted int

	hasError bool
}

// Handle returns the report as a script's argument.
func (r *EntityReport) Handle() script.Handle {
	return script.Handle{Type: entityReportType, Value: r}
}

var entityReportType = &script.Type{
	Name: "EntityReport",
	Doc:  "Takes what `lintEntity` finds wrong with an entity.",
	Methods: []script.Func{
		breachMethod(Error, "Says that the entity breaks a rule. `samlark lint` fails, and `samlark publish` leaves the entity out."),
		breachMethod(Warning, "Says that something deserves a look. It fails `samlark lint` only under `--strict`."),
	},
}

// ruleName keeps out what --only and --ignore could not name.
var ruleName = regexp.MustCompile(`^[^\s,"\pC]{0,80}$`)

func breachMethod(kind Kind, doc string) script.Func {
	return script.Func{
		Name: string(kind), Doc: doc, Returns: "None",
		Params: []script.Param{
			{Name: "message", Type: "string", Doc: "What is wrong."},
			{Name: "rule", Type: "string", Optional: true, Named: true, Doc: "The name under which findings are counted, such as `needs-contact`; by default, the script's file name."},
			{Name: "fix", Type: "string", Optional: true, Named: true, Doc: "What to do about it."},
		},
		Run: func(_ *script.Call, self any, args script.Args) (any, error) {
			report, rule := self.(*EntityReport), args.String("rule")
			if !ruleName.MatchString(rule) {
				return nil, fmt.Errorf("rule: got %.100q, want a short name without spaces or commas, such as needs-contact", rule)
			}
			// An entity with a thousand faulty endpoints must not fail the script, and with it the whole review.
			if len(report.Breaches) >= maxRemarks && (kind != Error || report.hasError) {
				report.Omitted++
				return nil, nil
			}
			report.hasError = report.hasError || kind == Error
			report.Breaches = append(report.Breaches, Breach{kind, rule, shown(args.String("message")), shown(args.String("fix"))})
			return nil, nil
		},
	}
}
