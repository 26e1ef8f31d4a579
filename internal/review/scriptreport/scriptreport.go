// Package scriptreport declares the reports that a script's checkService and lintEntity
// get. They only record what the script says: packages check and lint judge that
// afterwards, so a script learns nothing through them of files or stores.
package scriptreport

import (
	"cmp"
	"fmt"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/redact"
)

const (
	maxRemarks = 100
	maxText    = 2000
)

// A Kind is the name of the method that made a [Remark].
type Kind string

// What a script can say, or ask to have checked.
const (
	Error    Kind = "error"
	Warning  Kind = "warning"
	Location Kind = "location"
	Store    Kind = "store"
	Run      Kind = "run"
	Shared   Kind = "shared"
)

// A Remark is one call of a report's method.
type Remark struct {
	Kind Kind
	// Text is the message, the location or the store's name.
	Text, Fix, Field string
	// Refusal is why the script may not read the store that it names.
	Refusal error
}

// A Report collects the remarks of one call of checkService.
type Report struct {
	// Online is whether the script may use the network.
	Online  bool
	Remarks []Remark
}

// Handle returns the report as a script's argument.
func (r *Report) Handle() script.Handle { return script.Handle{Type: reportType, Value: r} }

// API declares the reports' types.
func API() script.API { return script.API{Types: []*script.Type{reportType, entityReportType}} }

var reportType = &script.Type{
	Name: "Report",
	Doc:  "Takes what `checkService` finds wrong with a service. `samlark check` shows each problem at the service's file and line.",
	Attrs: []script.Attr{{
		Name: "online", Type: "bool", Doc: "Whether check was given `--sources`. Without that, HTTP requests fail, and a script should ask no store.",
		Get: func(_ *script.Call, self any) (any, error) { return self.(*Report).Online, nil },
	}},
	Methods: []script.Func{
		problemMethod(Error, "Says that the service will not work. Its source is then not loaded."),
		problemMethod(Warning, "Says that something deserves a look. It fails check only under `--strict`."),
		method(Location, "Has check look at a file, folder or URL, or a comma-separated list of them. A file must be readable, and plain HTTP needs a signature.",
			func(_ *script.Call, args script.Args) Remark { return Remark{Text: args.String("location")} },
			script.Param{Name: "location", Type: "string", Doc: "A relative path counts from the config's folder."}),
		method(Store, "Has check see that the config has a store, that the script may read it, and that it has TLS or the service a signature.",
			func(call *script.Call, args script.Args) Remark {
				return Remark{Text: args.String("name"), Refusal: call.Grants.CheckStore(args.String("name"))}
			},
			script.Param{Name: "name", Type: "string", Doc: "The store's name in the config."}),
		method(Run, "Has check call `run` even without `--sources`, and report its failure. It is for a script that reads only local files.",
			func(*script.Call, script.Args) Remark { return Remark{} }),
		method(Shared, "Says that the location holds the same entities for every service that names it, so that check can tell when an earlier service hides a later one.",
			func(*script.Call, script.Args) Remark { return Remark{} }),
	},
}

func shown(text string) string { return fmt.Sprintf("%.*s", maxText, redact.Text(text)) }

func problemMethod(kind Kind, doc string) script.Func {
	return method(kind, doc,
		func(_ *script.Call, args script.Args) Remark {
			return Remark{Text: shown(args.String("message")), Fix: shown(args.String("fix")), Field: shown(cmp.Or(args.String("field"), "metadataLocation"))}
		},
		script.Param{Name: "message", Type: "string", Doc: "What is wrong."},
		script.Param{Name: "fix", Type: "string", Optional: true, Named: true, Doc: "What to do about it."},
		script.Param{Name: "field", Type: "string", Optional: true, Named: true, Doc: "The service's field that is at fault; by default, metadataLocation."})
}

func method(kind Kind, doc string, read func(*script.Call, script.Args) Remark, params ...script.Param) script.Func {
	return script.Func{Name: string(kind), Doc: doc, Params: params, Returns: "None", Run: func(call *script.Call, self any, args script.Args) (any, error) {
		report, remark := self.(*Report), read(call, args)
		if len(report.Remarks) == maxRemarks {
			return nil, fmt.Errorf("a report takes at most %d calls for one service", maxRemarks)
		}
		remark.Kind = kind
		report.Remarks = append(report.Remarks, remark)
		return nil, nil
	}}
}
