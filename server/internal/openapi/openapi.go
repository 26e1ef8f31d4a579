// Package openapi writes an OpenAPI 3.1 description from a list of operations.
// It derives each JSON schema from the Go type that the route really sends.
package openapi

import (
	"maps"
	"net/http"
	"strconv"
	"strings"
)

// An Object is a part of the description, such as a JSON schema.
type Object = map[string]any

// An Operation is one method on one path.
type Operation struct {
	// Route is the method, a space and the path, with each parameter in braces.
	Route       string
	ID, Summary string
	Parameters  []Parameter
	Body        Content
	Replies     Replies
	// Failures are the further statuses that come with an error.
	Failures []int

	Tag string
	// Roles are those whose tokens are let in. With none, no token is needed.
	Roles []string
}

// A Parameter is in the path if that names it, and else in the query.
type Parameter struct {
	Name, Doc string
	Schema    Object
	Required  bool
	Header    bool
	// MayBeBlank is set where an empty value counts as none.
	MayBeBlank bool
	Example    any
}

// Content has a body for each media type: a value of the Go type that is sent, an
// [Object] with its schema, an [AnyOf] or an [Input].
type Content map[string]any

// JSON is content in that one media type.
func JSON(body any) Content { return Content{"application/json": body} }

// Text is content that has no schema.
func Text(mediaTypes ...string) Content {
	content := Content{}
	for _, mediaType := range mediaTypes {
		content[mediaType] = ""
	}
	return content
}

// Or joins two kinds of content.
func (c Content) Or(other Content) Content {
	joined := maps.Clone(c)
	maps.Copy(joined, other)
	return joined
}

// AnyOf is a body that has several forms.
type AnyOf []any

// An Input is a request's body. A field that is not required may be absent or null.
type Input struct {
	Of       any
	Required []string
	// Strict is set where an unknown field is refused.
	Strict  bool
	Example any
}

// A Reply has no content where there is no body.
type Reply struct {
	Doc     string
	Content Content
}

// Replies are by status.
type Replies map[int]Reply

// An API is all that is described.
type API struct {
	Title, Version, Doc string
	// Failure is a value of the type that every failure has, and Failures say what each status means.
	Failure    any
	Failures   map[int]string
	Operations []Operation
}

// Describe returns the description, to be sent as JSON.
func (a API) Describe() Object {
	s := newSchemas()
	paths := map[string]Object{}
	for _, operation := range a.Operations {
		method, path, _ := strings.Cut(operation.Route, " ")
		if paths[path] == nil {
			paths[path] = Object{}
		}
		paths[path][strings.ToLower(method)] = a.describe(operation, s)
	}
	return Object{
		"openapi": "3.1.0",
		"info":    Object{"title": a.Title, "version": a.Version, "description": a.Doc},
		// The description lies one folder below the root, and a proxy may add a prefix.
		"servers": []Object{{"url": ".."}},
		"paths":   paths,
		"components": Object{"schemas": s.named, "securitySchemes": Object{
			"bearer": Object{"type": "http", "scheme": "bearer"},
			"basic":  Object{"type": "http", "scheme": "basic", "description": "The token is the password, with any user name."},
		}},
	}
}

func (a API) describe(o Operation, s *schemas) Object {
	described := Object{"operationId": o.ID, "summary": o.Summary, "tags": []string{o.Tag}, "security": []Object{}}
	failures := o.Failures
	if len(o.Roles) > 0 {
		described["security"] = []Object{{"bearer": []string{}}, {"basic": []string{}}}
		described["description"], described["x-roles"] = "Needs a token with the role "+strings.Join(o.Roles, " or ")+".", o.Roles
		failures = append([]int{http.StatusUnauthorized, http.StatusForbidden}, failures...)
	}
	if len(o.Parameters) > 0 {
		described["parameters"] = o.parameters()
	}
	if o.Body != nil {
		described["requestBody"] = Object{"required": o.needsBody(), "content": s.ofContent(o.Body)}
	}
	responses := Object{}
	for _, status := range failures {
		responses[strconv.Itoa(status)] = Object{"description": a.Failures[status], "content": s.ofContent(JSON(a.Failure))}
	}
	for status, reply := range o.Replies {
		response := Object{"description": reply.Doc}
		if reply.Content != nil {
			response["content"] = s.ofContent(reply.Content)
		}
		responses[strconv.Itoa(status)] = response
	}
	described["responses"] = responses
	return described
}

func (o Operation) needsBody() bool {
	input, _ := o.Body["application/json"].(Input)
	return len(input.Required) > 0 || len(o.Body) > 1
}

func (o Operation) parameters() (all []Object) {
	for _, p := range o.Parameters {
		described := Object{"name": p.Name, "in": "query", "description": p.Doc, "required": p.Required, "schema": p.Schema}
		if p.Header {
			described["in"] = "header"
		} else if strings.Contains(o.Route, "{"+p.Name+"}") {
			described["in"], described["required"] = "path", true
		}
		if p.MayBeBlank {
			described["allowEmptyValue"] = true
		}
		if p.Example != nil {
			described["example"] = p.Example
		}
		all = append(all, described)
	}
	return all
}
