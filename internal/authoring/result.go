package authoring

import (
	"slices"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
)

var resultType = &script.Type{
	Name: "TestResult",
	Doc:  "What `test.run` gave, as plain values. From `xml` on, they describe the entity that was asked for, and are empty if there is none.",
	Attrs: []script.Attr{
		{Name: "found", Type: "bool", Doc: "Whether the entity would be served; in a listing, whether any would."},
		{Name: "error", Type: "string", Doc: "Why the lookup failed. It is empty for an entity that is merely absent."},
		{Name: "refusal", Type: "string", Doc: "The reason that `transform` gave to `refuse` the entity that was asked for, or an empty string."},
		{Name: "entityIds", Type: "list[string]", Doc: "The entities that would be served, in order."},
		{Name: "byEntity", Type: "bool", Doc: "Whether the script read its criteria, and so would run once for each entity."},
		{Name: "warnings", Type: "list[string]", Doc: "The documents and entities that were skipped and why, paths that can find nothing, and edits that broke the schema."},
		{Name: "logs", Type: "list[string]", Doc: "What the script logged or printed, such as `warn: no reply host=\"a\"`."},
		{Name: "requests", Type: "list[TestRequest]", Doc: "The HTTP requests, in order."},
		{Name: "storeCalls", Type: "list[TestStoreCall]", Doc: "The calls of store builtins, in order."},
		{Name: "xml", Type: "string", Doc: "The entity as it would be served."},
		{Name: "acs", Type: "list[string]", Doc: "Its assertion consumer URLs."},
		{Name: "endpoints", Type: "list[TestEndpoint]", Doc: "All its endpoints."},
		{Name: "certificates", Type: "list[string]", Doc: "The SHA-256 fingerprints of its certificates, in hex."},
		{Name: "nameIdFormats", Type: "list[string]", Doc: "Its NameID formats."},
		{Name: "attributes", Type: "dict[list[string]]", Doc: "Its entity attributes."},
		{Name: "requestedAttributes", Type: "list[string]", Doc: "The names of the attributes that it asks for."},
		{Name: "displayName", Type: "string", Doc: "Its name for people."},
		{Name: "trusted", Type: "bool", Doc: "False if it came with neither TLS nor a signature, which MDQ refuses to sign."},
	},
}

var endpointType = &script.Type{Name: "TestEndpoint", Doc: "An endpoint in a test's result.", Attrs: []script.Attr{
	{Name: "kind", Type: "string", Doc: "Such as AssertionConsumerService."},
	{Name: "binding", Type: "string", Doc: "The binding's URI."},
	{Name: "location", Type: "string", Doc: "The URL."},
	{Name: "isDefault", Type: "bool", Doc: "Whether it is marked as the default."},
}}

var requestType = &script.Type{Name: "TestRequest", Doc: "A request that a script made in a test.", Attrs: []script.Attr{
	{Name: "method", Type: "string", Doc: "GET, POST or DELETE."},
	{Name: "url", Type: "string", Doc: "As it was sent, escapes and query included."},
	{Name: "headers", Type: "dict[string]", Doc: "By their names in lower case. The config's credentials are left out."},
	{Name: "body", Type: "string", Doc: "What was posted."},
}}

var storeCallType = &script.Type{Name: "TestStoreCall", Doc: "A call of a store builtin in a test.", Attrs: []script.Attr{
	{Name: "name", Type: "string", Doc: "Such as sql.query."},
	{Name: "args", Type: "dict[any]", Doc: "The arguments by parameter name."},
}}

func newResult(identifier string, outcome engine.Outcome, failure error) (script.Record, error) {
	var entity engine.Entity
	details := new(metadata.Details)
	if identifier != "" && len(outcome.Entities) > 0 {
		entity = outcome.Entities[0]
		var err error
		if details, err = metadata.Describe(entity.XML); err != nil {
			return nil, err
		}
	}
	var entityIDs []string
	for _, each := range outcome.Entities {
		entityIDs = append(entityIDs, each.ID)
	}
	result := describe(details)
	result["found"], result["entityIds"], result["error"] = len(entityIDs) > 0, entityIDs, ""
	result["byEntity"], result["warnings"] = outcome.ByEntity, outcome.Warnings
	result["xml"], result["trusted"] = string(entity.XML), entity.Trusted
	if result["refusal"] = ""; identifier != "" {
		result["refusal"] = Refusal(outcome)
	}
	if failure != nil {
		result["error"] = failure.Error()
	}
	return result, nil
}

// Refusal returns why a trial for one entity refused it, or "".
func Refusal(outcome engine.Outcome) string {
	for _, reason := range outcome.Refusals {
		return reason
	}
	return ""
}

func describe(details *metadata.Details) script.Record {
	var endpoints []any
	var acs, certificates, formats, requested []string
	for _, role := range details.Roles {
		for _, each := range role.Endpoints {
			endpoints = append(endpoints, script.Record{"kind": each.Service, "binding": each.Binding, "location": each.Location, "isDefault": each.Default})
			if each.Service == "AssertionConsumerService" {
				acs = append(acs, each.Location)
			}
		}
		for _, each := range role.Certificates {
			if !slices.Contains(certificates, each.Fingerprint) {
				certificates = append(certificates, each.Fingerprint)
			}
		}
		for _, each := range role.RequestedAttributes {
			requested = append(requested, each.Name)
		}
		formats = append(formats, role.NameIDFormats...)
	}
	attributes := map[string]any{}
	for _, each := range details.Attributes {
		earlier, _ := attributes[each.Name].([]string)
		attributes[each.Name] = append(earlier, each.Values...)
	}
	return script.Record{
		"acs": acs, "endpoints": endpoints, "certificates": certificates, "nameIdFormats": formats,
		"attributes": attributes, "requestedAttributes": requested, "displayName": details.DisplayName,
	}
}
