package authoring

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/config"
	"github.com/samlark/samlark/internal/registries"
)

// RegistryFor returns the config's registry of a name, or with "" the first that
// the script lists. If it lists none, the result is a stand-in without a store.
func RegistryFor(a *app.App, lister *script.Script, name string) (source registries.Source, configured bool, err error) {
	for _, source := range a.Registries.Sources() {
		own, _ := source.Load()
		builtin := builtinPrefix + config.RegistryBuiltin(a.Config.Stores[source.Store].Kind)
		if source.Name == name || name == "" && (own == lister || lister.Name == builtin) {
			return source, true, nil
		}
	}
	if name != "" {
		return source, false, fmt.Errorf("registry %q %w", name, engine.ErrNotFound)
	}
	return registries.Source{Registry: config.Registry{Name: filepath.Base(lister.Name)}, Config: a.Config, Engine: a.Engine}, false, nil
}

// ListServices runs a registry's script once, and reads its definitions as a server would.
func ListServices(a *app.App, source registries.Source, call *script.Call, lister *script.Script, properties map[string]any) (*registry.Registry, error) {
	definitions, err := source.List(call, lister, properties)
	if err != nil {
		return nil, err
	}
	return source.Listing(definitions).Read(a.RegistryOptions()), nil
}

var listingType = &script.Type{
	Name: "TestListing",
	Doc:  "What `test.listServices` gave, as plain values.",
	Attrs: []script.Attr{
		{Name: "services", Type: "list[RegisteredService]", Doc: "The SAML services in the order in which they would be tried, with templates and defaults filled in."},
		{Name: "error", Type: "string", Doc: "Why the listing failed, or an empty string."},
		{Name: "problems", Type: "list[string]", Doc: "What is wrong with single definitions."},
		{Name: "logs", Type: "list[string]", Doc: "What the script logged or printed."},
		{Name: "requests", Type: "list[TestRequest]", Doc: "The HTTP requests, in order."},
		{Name: "storeCalls", Type: "list[TestStoreCall]", Doc: "The calls of store builtins, in order."},
	},
}

func (b *bench) listServicesFunc(subject script.Param) script.Func {
	return script.Func{
		Name: registries.Function, Returns: listingType.Name, Waits: true, Run: b.listServices,
		Doc: "Runs a script's `listServices`, and reads the definitions as a server would. It may call the hosts in replies.",
		Params: []script.Param{
			subject,
			option("store", "string", "The registry's store. The default is that of the config's first registry with this script."),
			option("location", "string", "The registry's location, with the same default."),
			propertiesOption, repliesOption, storesOption,
		},
	}
}

func (b *bench) listServices(call *script.Call, _ any, args script.Args) (any, error) {
	canned, err := b.newStage(args)
	if err != nil {
		return nil, err
	}
	lister, err := b.subject(call, args)
	if err != nil {
		return nil, err
	}
	if !lister.Has(registries.Function) {
		return nil, errors.New("the script has no " + registries.Function)
	}
	source, _, err := RegistryFor(b.app, lister, "")
	if err != nil {
		return nil, err
	}
	source.Store, source.Location = cmp.Or(args.String("store"), source.Store), cmp.Or(args.String("location"), source.Location)

	var logs, problems []string
	b.steps = keepPrinted(b.steps)
	b.note("run", args.String("script"))
	own := &script.Call{Context: call.Context, Transport: canned, Grants: script.Grants{Hosts: canned.hosts()}, Trace: func(kind, text string) {
		if b.note(kind, text); kind == "log" {
			logs = append(logs, text)
		}
	}}
	listed, failure := ListServices(b.app, source, own, lister, args.Dict("properties"))
	if canned.missing != nil {
		return nil, canned.missing
	}
	result := script.Record{"error": "", "logs": logs, "requests": canned.requests, "storeCalls": canned.storeCalls}
	if failure != nil {
		result["error"], listed = Explain(failure), new(registry.Registry)
		b.note("error", Explain(failure))
	}
	var services []any
	for _, service := range listed.Services() {
		services = append(services, asRecord(service.Fields))
	}
	for _, problem := range listed.Problems() {
		problems = append(problems, problem.Error())
		b.note("warning", problem.Error())
	}
	result["services"], result["problems"] = services, problems
	return result, nil
}

// asRecord gives fields attributes at every depth, as a resolver sees them.
func asRecord(fields map[string]any) script.Record {
	record := script.Record{}
	for name, value := range fields {
		if inner, ok := value.(map[string]any); ok {
			value = asRecord(inner)
		}
		record[name] = value
	}
	return record
}

// OnlyLists reports whether a script is a registry's, and resolves nothing.
func OnlyLists(s *script.Script) bool { return s.Has(registries.Function) && !s.Has("run") }
