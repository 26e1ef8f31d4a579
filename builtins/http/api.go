package http

import (
	"net/http"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/script"
)

// API declares the http module.
func (c *Client) API() script.API {
	option := func(name, kind, doc string) script.Param {
		return script.Param{Name: name, Type: kind, Doc: doc, Optional: true, Named: true}
	}
	url := script.Param{Name: "url", Type: "string", Doc: "An http or https URL on a host in sandbox.hosts."}
	query := option("query", "dict[any]", "Parameters to add, escaped. A list repeats its parameter, and None leaves it out.")
	options := []script.Param{
		query,
		option("headers", "dict[string]", "Headers to send. A redirect to another host gets only the Accept ones."),
		option("username", "string", "For basic authentication, in place of the URL's or http.credentials."),
		option("password", "string", "Goes with username."),
		option("timeout", "int|float", "Seconds to wait, where that is less than http.timeout."),
	}
	bodiless := func(method, doc string) script.Func {
		return script.Func{
			Name: strings.ToLower(method), Doc: doc, Params: slices.Concat([]script.Param{url}, options), Returns: replyType.Name, Waits: true,
			Run: c.run(func(call *script.Call, args script.Args) (*request, error) { return c.newRequest(call, method, args) }),
		}
	}
	get := bodiless(http.MethodGet, "Fetches a URL. Identical requests share one reply, which is renewed by conditional request when the service is due.")
	head := bodiless(http.MethodHead, "Asks for a URL's status and headers alone. It is sent each time and never shared.")
	remove := bodiless(http.MethodDelete, "Asks a server to delete what is at a URL, such as its cache. It is sent each time and never shared.")
	return script.API{
		Types: []*script.Type{replyType},
		Modules: []*script.Module{{
			Name: "http",
			Doc:  "Calls web servers and the stores that speak HTTP.",
			Funcs: []script.Func{get, head, {
				Name: "post",
				Doc:  "Posts to a URL, with at most one of body, json and form. It is sent each time and never shared.",
				Params: slices.Concat([]script.Param{
					url,
					option("body", "string", "Text to send as it is."),
					option("json", "any", "A value to send as JSON."),
					option("form", "dict[any]", "Fields to send as a form."),
				}, options),
				Returns: replyType.Name, Waits: true,
				Run: c.run(func(call *script.Call, args script.Args) (*request, error) {
					return c.newRequest(call, http.MethodPost, args)
				}),
			}, remove, {
				Name: "store",
				Doc:  "Reads from a rest or couchdb store, which supplies the URL, the credentials and the method. IdP documents are withheld.",
				Params: []script.Param{
					{Name: "name", Type: "string", Doc: "The store's key in the config."},
					option("path", "string", "A path below the store's URL, not escaped. For CouchDB, _all_docs or a document's id."),
					query,
					option("headers", "dict[string]", "Content-Type, Samlark-Match and the Accept headers."),
				},
				Returns: replyType.Name, Waits: true,
				Run: c.run(c.newStoreRequest),
			}},
		}},
	}
}

func (c *Client) run(build func(*script.Call, script.Args) (*request, error)) func(*script.Call, any, script.Args) (any, error) {
	return func(call *script.Call, _ any, args script.Args) (any, error) {
		request, err := build(call, args)
		if err != nil {
			return nil, err
		}
		reply, err := c.fetch(call, request)
		if err != nil {
			return nil, err
		}
		return c.scriptReply(request, reply), nil
	}
}
