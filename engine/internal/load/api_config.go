package load

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/redact"
)

var (
	configType = &script.Type{Name: "Config", Doc: "Makes resolvers."}

	resolverType = &script.Type{Name: "Resolver", Doc: "One metadata document, parsed and checked. Return it from run."}
)

const texts = "string|list[string]"

func option(name, kind, doc string) script.Param {
	return script.Param{Name: name, Type: kind, Doc: doc, Optional: true, Named: true}
}

// The methods refer to their own types, so they cannot stand in the declarations.
func init() {
	configType.Methods = []script.Func{
		{
			Name: "resolver", Returns: "Resolver", Waits: true, Run: configResolver,
			Doc: "Parses a document and checks its signature and validity. A bad document raises nothing: the resolver's error says what is wrong, " +
				"and the previous good document of the same name goes on serving.",
			Params: slices.Concat([]script.Param{{Name: "xml", Type: "string|Body", Doc: "An EntityDescriptor or EntitiesDescriptor, or base64 of one."}}, sourceParams, []script.Param{
				option("name", "string", "Names the document in messages and from one run to the next. Without it, its URL, path or entityID does."),
				option("storedAs", "string", "The document's name in a store, which says that such documents have no order of preference. "+
					"Where several name one entity, the one named like the service answers, else the one that had it before, else the first."),
			}),
		},
		{
			Name: "resolve", Returns: "list[Resolver]", Waits: true, Run: configResolve,
			Doc: "Runs the script that takes another location, with the caller's grants. A script that passes on its own location reaches the next script that supports it. " +
				"The options hold for every document that it gives, beside whatever that script and the service ask.",
			Params: append([]script.Param{{Name: "location", Type: "string", Doc: "Anything that metadataLocation may be."}}, sourceParams...),
		},
		{
			Name: "entity", Returns: "Resolver", Run: configEntity,
			Doc: "Builds a service provider's metadata from plain values, which are escaped.",
			Params: []script.Param{
				{Name: "entityId", Type: "string", Named: true},
				{Name: "acs", Type: "string|list[any]", Named: true, Doc: "Assertion consumer URLs, or dicts with location and binding."},
				option("binding", "string", "The binding of each plain URL in acs, such as HTTP-POST (the default) or a full URN."),
				option("logout", "string|list[any]", "Single logout URLs (HTTP-Redirect), or dicts with location and binding."),
				option("certificates", texts, "PEM or bare base64, for both signing and encryption."),
				option("signingCertificates", texts, ""),
				option("encryptionCertificates", texts, ""),
				option("nameIdFormats", texts, ""),
				option("displayName", "string", ""),
				option("attributes", "dict[any]", "Entity attributes: a value or a list of values by name."),
			},
		},
		{
			Name: "path", Returns: "string", Run: configPath,
			Doc:    "Returns the absolute path of a file location, counted from the config's folder.",
			Params: []script.Param{{Name: "location", Type: "string"}},
		},
	}
}

func (r *Resolver) handle() script.Handle { return script.Handle{Type: resolverType, Value: r} }

// bodyOf takes text or a body, and returns nil for blank text.
func bodyOf(value any, origin string) (body *script.Body, isText bool) {
	if handle, ok := value.(script.Handle); ok {
		return handle.Value.(*script.Body), false
	}
	text, _ := value.(string)
	if strings.TrimSpace(text) == "" {
		return nil, true
	}
	return script.NewBody(origin, []byte(text)), true
}

func configResolver(call *script.Call, self any, args script.Args) (any, error) {
	f, name := self.(*frame), args.String("name")
	origin := name
	if origin == "" {
		origin = f.run.runner.label(f.script) + "'s XML"
	}
	body, composed := bodyOf(args["xml"], origin)
	if body == nil {
		body = script.NewBody(origin, nil)
	} else if !strings.Contains(body.Origin, name) {
		named := *body
		named.Origin = name + " in " + body.Origin
		body = &named
	}
	demands, own, err := f.readSource(args)
	if err != nil {
		return nil, err
	}
	r, err := f.run.admit(call.Context, body, demands, name)
	if err != nil {
		return nil, err
	}
	r.composed = composed
	r.addTransform(own)
	if r.StoredAs = args.String("storedAs"); r.StoredAs != "" && f.location != "" {
		r.Store = f.shownLocation()
	}
	return r.handle(), nil
}

func configResolve(call *script.Call, self any, args script.Args) (any, error) {
	f, location := self.(*frame), args.String("location")
	if strings.TrimSpace(location) == "" {
		return nil, errors.New("the location is empty")
	}
	demands, own, err := f.readSource(args)
	if err != nil {
		return nil, err
	}
	resolvers, err := f.run.resolve(call.Context, location, f, demands)
	if errors.Is(err, ErrNeedsEntity) {
		return nil, script.Abort(ErrNeedsEntity)
	}
	if err != nil {
		return nil, err
	}
	handles := make([]any, len(resolvers))
	for i, r := range resolvers {
		r.addTransform(own)
		handles[i] = r.handle()
	}
	return handles, nil
}

func configPath(_ *script.Call, self any, args script.Args) (any, error) {
	location := strings.TrimSpace(args.String("location"))
	path, ok := registry.LocalPath(location, self.(*frame).run.runner.BaseDir)
	if !ok {
		return nil, fmt.Errorf("%s is not a file location", redact.Location(location))
	}
	return path, nil
}

func configEntity(call *script.Call, self any, args script.Args) (any, error) {
	f, entityID := self.(*frame), args.String("entityId")
	sp := metadata.SP{
		EntityID: entityID, DisplayName: args.String("displayName"), NameIDFormats: nonBlank(args.Strings("nameIdFormats")),
		Certificates:           nonBlank(args.Strings("certificates")),
		SigningCertificates:    nonBlank(args.Strings("signingCertificates")),
		EncryptionCertificates: nonBlank(args.Strings("encryptionCertificates")),
	}
	var err error
	if sp.ACS, err = endpoints(args, "acs", args.String("binding")); err != nil {
		return nil, err
	}
	if sp.Logout, err = endpoints(args, "logout", "HTTP-Redirect"); err != nil {
		return nil, err
	}
	attributes, err := attributeValues(args)
	if err != nil {
		return nil, err
	}
	for name, values := range attributes {
		sp.Attributes = append(sp.Attributes, metadata.Attribute{Name: name, NameFormat: uriNameFormat, Values: values})
	}
	slices.SortFunc(sp.Attributes, func(a, b metadata.Attribute) int { return strings.Compare(a.Name, b.Name) })

	origin := fmt.Sprintf("entity %q from %s", entityID, f.run.runner.label(f.script))
	xml, err := metadata.BuildSP(sp)
	if err != nil {
		// One bad row of an inventory costs only itself, as one bad document does.
		rejected := &Resolver{Name: entityID, Origin: origin, claimed: []string{entityID}, rejection: fmt.Errorf("%s: %w", origin, err)}
		f.run.Trace("check", "rejected "+rejected.rejection.Error())
		return rejected.handle(), nil
	}
	r, err := f.run.admit(call.Context, script.NewBody(origin, xml), f.demands, entityID)
	if err != nil {
		return nil, err
	}
	r.composed = true
	return r.handle(), nil
}

func nonBlank(texts []string) []string {
	return slices.DeleteFunc(texts, func(text string) bool { return strings.TrimSpace(text) == "" })
}

func endpoints(args script.Args, param, binding string) ([]metadata.Endpoint, error) {
	items := args.List(param)
	if one := args.String(param); one != "" {
		items = []any{one}
	}
	var all []metadata.Endpoint
	for _, item := range items {
		if record, ok := item.(script.Record); ok {
			item = map[string]any(record)
		}
		switch item := item.(type) {
		case string:
			all = append(all, metadata.Endpoint{Binding: binding, Location: item})
		case map[string]any:
			own := script.Args(item).String("binding")
			all = append(all, metadata.Endpoint{Binding: cmp.Or(own, binding), Location: script.Args(item).String("location")})
		default:
			return nil, fmt.Errorf("%s: want URLs, or dicts with location and binding", param)
		}
	}
	return all, nil
}

func attributeValues(args script.Args) (map[string][]string, error) {
	given := script.Args(args.Dict("attributes"))
	attributes := make(map[string][]string, len(given))
	for name, value := range given {
		attributes[name] = given.Strings(name)
		if _, isList := value.([]any); slices.Contains(attributes[name], "") || (!isList && attributes[name] == nil) {
			return nil, fmt.Errorf("attributes[%q]: want a string or a list of strings", name)
		}
	}
	return attributes, nil
}
