package authoring

import (
	"cmp"
	"errors"
	"fmt"
	"html"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
)

// WithTestAPI returns all that a test file can call, for stubs and the reference.
func WithTestAPI(builtins script.API) script.API { return new(bench).api(builtins) }

func option(name, kind, doc string) script.Param {
	return script.Param{Name: name, Type: kind, Doc: doc, Optional: true, Named: true}
}

// The options that several functions of the test module take, and newStage checks.
var (
	propertiesOption = option("properties", "dict[any]", "Laid over the config's, key by key.")
	repliesOption    = option("replies", "dict[any]", "As for `test.run`.")
	storesOption     = option("stores", "dict[any]", "As for `test.run`.")
)

func (b *bench) api(builtins script.API) script.API {
	subject := script.Param{Name: "script", Type: "string", Doc: "A path from the test file's folder, else from the config's or the scripts folder; or `builtin:NAME`."}
	const locationDoc = "The service's metadataLocation."
	service := option("service", "string|int|dict[any]", "The name or id of one of the config's services, or fields for a stand-in. "+
		"A stand-in matches every entityID, has the script for its location, and may call the hosts in replies. One of the config's has only its real grants.")
	module := &script.Module{
		Name: "test",
		Doc:  "Runs a script offline. Only the files that `samlark script test` runs have this module.",
		Funcs: []script.Func{{
			Name: "run", Returns: resultType.Name, Waits: true, Run: b.run,
			Doc: "Runs a script as a lookup would, with the checks, the filters and `transform`, whatever its `supports` says. " +
				"A request or a store call that has no canned answer fails the test, even if the script catches the error.",
			Params: []script.Param{
				subject,
				{Name: "entityId", Type: "string", Optional: true, Doc: "An entityID, or `{sha1}` and its hash. Without it, every entity is listed."},
				option("location", "string", locationDoc),
				service,
				propertiesOption,
				option("replies", "dict[any]", "HTTP replies by URL, such as `https://host/path?id=*` or `POST https://host/token`. "+
					"Each is text or a body, a status, a dict of `status`, `headers` and one of `body`, `json` and `error`, or a list of these to give in turn."),
				option("stores", "dict[any]", "What the store builtins return, by function, such as `sql.query`, or by function and second argument, "+
					"such as `git.read sp.xml`. A dict with only `error` fails the call."),
				option("at", "string", "The time at which validUntil is judged, in RFC 3339, so that a saved document does not expire."),
			},
		}, {
			Name: "supports", Returns: "bool", Waits: true, Run: b.supports,
			Doc:    "Asks a script's `supports` function.",
			Params: []script.Param{subject, {Name: "location", Type: "string", Optional: true, Doc: locationDoc}, service},
		}, {
			Name: "check", Returns: "list[" + problemType.Name + "]", Waits: true, Run: b.check,
			Doc: "Calls a script's `checkService`, and returns the problems that `samlark check` would show for it. " +
				"`report.online` is true if replies or stores is given.",
			Params: []script.Param{
				subject, option("location", "string", locationDoc), service,
				option("replies", "dict[any]", "As in `test.run`."), option("stores", "dict[any]", "As in `test.run`."),
			},
		}, {
			Name: "sp", Returns: "string", Run: sampleSP,
			Doc: "Returns a service provider's metadata, for a canned reply.",
			Params: []script.Param{
				{Name: "entityId", Type: "string"},
				option("acs", "string", "The assertion consumer URL. The default is https://sp.example.org/acs."),
				option("attributes", "dict[string|list[string]]", "Entity attributes by name."),
			},
		}, {
			Name: "aggregate", Returns: "string", Run: sampleAggregate,
			Doc:    "Returns an unsigned EntitiesDescriptor.",
			Params: []script.Param{{Name: "entities", Type: "list[string]", Doc: "The XML of each."}, option("name", "string", "The group's Name.")},
		}, b.lintFunc(subject), b.reviewFunc(subject, service), b.probeFunc(subject, service), b.listServicesFunc(subject), b.onEventFunc(subject)},
	}
	return script.API{
		Modules: append(slices.Clip(builtins.Modules), module),
		Types:   append(slices.Clip(builtins.Types), resultType, endpointType, requestType, storeCallType, problemType, findingType, listingType, deliveryType),
	}
}

func sampleSP(_ *script.Call, _ any, args script.Args) (any, error) {
	sp := metadata.SP{EntityID: args.String("entityId"), ACS: []metadata.Endpoint{{Location: cmp.Or(args.String("acs"), "https://sp.example.org/acs")}}}
	attributes := script.Args(args.Dict("attributes"))
	for _, name := range slices.Sorted(maps.Keys(attributes)) {
		sp.Attributes = append(sp.Attributes, metadata.Attribute{Name: name, Values: attributes.Strings(name)})
	}
	xml, err := metadata.BuildSP(sp)
	return string(xml), err
}

var xmlDeclaration = regexp.MustCompile(`^\s*<\?xml\s[^>]*>`)

func sampleAggregate(_ *script.Call, _ any, args script.Args) (any, error) {
	name := ""
	if args.String("name") != "" {
		name = ` Name="` + html.EscapeString(args.String("name")) + `"`
	}
	lines := []string{`<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata"` + name + ">"}
	for i, entity := range args.Strings("entities") {
		if !strings.HasPrefix(strings.TrimSpace(entity), "<") {
			return nil, fmt.Errorf("entities[%d]: want XML, such as test.sp gives", i)
		}
		lines = append(lines, xmlDeclaration.ReplaceAllString(entity, ""))
	}
	return strings.Join(append(lines, "</EntitiesDescriptor>"), "\n"), nil
}

var errNotPlain = errors.New("only plain values can be given here: read a body with text() or json()")

// plain refuses a handle at any depth, which would otherwise be marshalled by reflection.
func plain(value any) error {
	var parts []any
	switch value := value.(type) {
	case script.Handle:
		return errNotPlain
	case []any:
		parts = value
	case map[string]any:
		parts = slices.Collect(maps.Values(value))
	}
	for _, part := range parts {
		if err := plain(part); err != nil {
			return err
		}
	}
	return nil
}
