package entityedit

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/script"
)

const bindingPrefix = "urn:oasis:names:tc:SAML:2.0:bindings:"

var bindings = vocabulary{"binding", under(bindingPrefix, "HTTP-POST", "HTTP-Redirect", "HTTP-Artifact", "HTTP-POST-SimpleSign", "SOAP", "PAOS", "URI")}

type endpointKind struct {
	binding   string // the usual one
	indexed   bool
	extension string // the namespace, for an SP's endpoint that stands in Extensions
}

var endpointKinds = map[string]endpointKind{
	"AssertionConsumerService":  {binding: "HTTP-POST", indexed: true},
	"SingleSignOnService":       {binding: "HTTP-Redirect"},
	"SingleLogoutService":       {binding: "HTTP-Redirect"},
	"ManageNameIDService":       {binding: "HTTP-Redirect"},
	"ArtifactResolutionService": {binding: "SOAP", indexed: true},
	"NameIDMappingService":      {binding: "SOAP"},
	"AssertionIDRequestService": {binding: "SOAP"},
	"AttributeService":          {binding: "SOAP"},
	"AuthnQueryService":         {binding: "SOAP"},
	"AuthzService":              {binding: "SOAP"},
	"DiscoveryResponse":         {binding: namespaces["idpdisc"], indexed: true, extension: namespaces["idpdisc"]},
	"RequestInitiator":          {binding: namespaces["init"], extension: namespaces["init"]},
}

func declareEndpoints() {
	const kinds = "The element's name, such as AssertionConsumerService, SingleLogoutService or DiscoveryResponse."
	filter := []script.Param{
		optional("kind", "string", kinds+" Default: all."),
		option("binding", "string", "Only this binding: a URI, or a short name such as HTTP-Artifact."),
		option("location", "string", "Only this location."),
		fromRole,
	}
	values := []script.Param{
		option("binding", "string", "A URI, or a short name such as HTTP-POST. For a new endpoint the default is the usual one of its kind."),
		option("responseLocation", "string", `Where responses go, if elsewhere; "" removes it.`),
		option("index", "int", "For the kinds that have one. For a new endpoint the default is the next free one."),
		option("isDefault", "bool", "True makes it the one default of its kind."),
	}
	reader(entityType, "endpoints", "list[Endpoint]", "The endpoints, in document order.", func(e *Entity, args script.Args) (any, error) {
		found, err := e.endpoints(args)
		return e.handles(endpointType, found), err
	}, filter...)
	edit("addEndpoint", "Adds an endpoint, or updates the one with that kind, binding and location.", addEndpoint,
		slices.Concat([]script.Param{param("kind", "string", kinds), param("location", "string", "Its URL.")}, values, []script.Param{toRole})...)
	edit("removeEndpoints", "Removes the endpoints that `endpoints` would return.", func(e *Entity, args script.Args) error {
		found, err := e.endpoints(args)
		remove(found...)
		return err
	}, filter...)

	t := endpointType
	attr(t, "kind", "string", "Such as AssertionConsumerService.", func(n node) any { return n.Tag })
	attr(t, "role", "string", "Such as SPSSODescriptor.", func(n node) any { return n.role() })
	attr(t, "binding", "string", "The binding's URI.", func(n node) any { return get(n.Element, "Binding") })
	attr(t, "location", "string", "The URL.", func(n node) any { return get(n.Element, "Location") })
	attr(t, "responseLocation", "string|None", "Where responses go, if elsewhere.", func(n node) any { return orNone(get(n.Element, "ResponseLocation")) })
	attr(t, "index", "int|None", "Its index, if it has one.", func(n node) any {
		if index, ok := indexOf(n.Element); ok {
			return index
		}
		return nil
	})
	attr(t, "isDefault", "bool", "Whether it is marked as the default.", func(n node) any { return isTrue(n.Element, "isDefault") })
	editNode(t, "update", "Changes what is given.", func(n node, args script.Args) error { return updateEndpoint(n.Element, args) },
		append([]script.Param{option("location", "string", "The new URL.")}, values...)...)
	declarePart(t)
}

func kindOfEndpoint(kind string) (endpointKind, error) {
	found, ok := endpointKinds[kind]
	if !ok {
		return found, unknown("kind", kind, slices.Sorted(maps.Keys(endpointKinds)))
	}
	return found, nil
}

func endpointsOf(role *etree.Element) (found []*etree.Element) {
	for _, parent := range append(children(role, md("Extensions")), role) {
		found = append(found, keep(parent.ChildElements(), func(element *etree.Element) bool {
			kind, ok := endpointKinds[element.Tag]
			return ok && nameOf(element).space == cmp.Or(kind.extension, namespaces["md"])
		})...)
	}
	return found
}

func (e *Entity) endpoints(args script.Args) (found []*etree.Element, err error) {
	var binding string
	if given(args, "binding") {
		if binding, err = bindings.expand(args.String("binding")); err != nil {
			return nil, err
		}
	}
	if given(args, "kind") {
		if _, err := kindOfEndpoint(args.String("kind")); err != nil {
			return nil, err
		}
	}
	roles, err := e.roles(args.String("role"))
	for _, role := range roles {
		found = append(found, keep(endpointsOf(role), func(endpoint *etree.Element) bool {
			return (!given(args, "kind") || endpoint.Tag == args.String("kind")) &&
				(binding == "" || strings.TrimSpace(get(endpoint, "Binding")) == binding) &&
				(!given(args, "location") || get(endpoint, "Location") == args.String("location"))
		})...)
	}
	return found, err
}

func addEndpoint(e *Entity, args script.Args) error {
	tag := args.String("kind")
	kind, err := kindOfEndpoint(tag)
	if err != nil {
		return err
	}
	path, fits := []name{md(tag)}, takes(md(tag))
	if kind.extension != "" {
		path, fits = []name{md("Extensions"), {kind.extension, tag}}, isSP
	}
	role, err := e.target(args.String("role"), tag, fits)
	if err != nil {
		return err
	}
	binding, err := bindings.expand(cmp.Or(args.String("binding"), kind.binding))
	if err != nil {
		return err
	}
	present := children(role, path...)
	for _, endpoint := range present {
		if get(endpoint, "Binding") == binding && get(endpoint, "Location") == args.String("location") {
			return updateEndpoint(endpoint, args)
		}
	}
	endpoint := e.add(role, path...)
	put(endpoint, "Binding", binding)
	if err := updateEndpoint(endpoint, args); err != nil {
		endpoint.Parent().RemoveChild(endpoint)
		return err
	}
	if kind.indexed && !given(args, "index") {
		put(endpoint, "index", freeIndex(present))
	}
	return nil
}

func isSP(role string) bool { return role == roleSP }

// updateEndpoint changes nothing unless all is well.
func updateEndpoint(endpoint *etree.Element, args script.Args) error {
	changes := map[string]string{}
	for argument, attribute := range map[string]string{"location": "Location", "responseLocation": "ResponseLocation"} {
		if !given(args, argument) {
			continue
		}
		value := args.String(argument)
		if parsed, err := url.Parse(value); (err != nil || parsed.Scheme == "") && (value != "" || argument == "location") {
			return fmt.Errorf("%s: got %.200q, want an absolute URL", argument, value)
		}
		changes[attribute] = value
	}
	if given(args, "binding") {
		var err error
		if changes["Binding"], err = bindings.expand(args.String("binding")); err != nil {
			return err
		}
	}
	if (given(args, "index") || given(args, "isDefault")) && !endpointKinds[endpoint.Tag].indexed {
		return fmt.Errorf("a %s has neither index nor isDefault", endpoint.Tag)
	}
	others := keep(children(endpoint.Parent(), nameOf(endpoint)), func(other *etree.Element) bool { return other != endpoint })
	if index := args.Int("index"); given(args, "index") {
		if index < 0 || index > math.MaxUint16 || usedIndexes(others)[index] {
			return fmt.Errorf("index: got %d, want one from 0 to %d that no other %s has", index, math.MaxUint16, endpoint.Tag)
		}
		changes["index"] = strconv.FormatInt(index, 10)
	}
	if given(args, "isDefault") {
		changes["isDefault"] = strconv.FormatBool(args.Bool("isDefault"))
	}
	for _, other := range others {
		if args.Bool("isDefault") && isTrue(other, "isDefault") {
			put(other, "isDefault", "")
		}
	}
	for _, attribute := range slices.Sorted(maps.Keys(changes)) {
		put(endpoint, attribute, changes[attribute])
	}
	return nil
}

func indexOf(element *etree.Element) (int64, bool) {
	index, err := strconv.ParseInt(strings.TrimSpace(get(element, "index")), 10, 64)
	return index, err == nil
}

func usedIndexes(elements []*etree.Element) map[int64]bool {
	used := map[int64]bool{}
	for _, element := range elements {
		if index, ok := indexOf(element); ok {
			used[index] = true
		}
	}
	return used
}

// freeIndex prefers one above the rest, since some software defaults to the lowest.
func freeIndex(elements []*etree.Element) string {
	used, next := usedIndexes(elements), int64(0)
	for index := range used {
		if index < math.MaxUint16 {
			next = max(next, index+1)
		}
	}
	if used[next] {
		for next = 0; used[next]; {
			next++
		}
	}
	return strconv.FormatInt(next, 10)
}
