package server

import (
	"cmp"
	"encoding/json"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/server/internal/openapi"
)

const apiDoc = "samlark finds SAML metadata, proves it authentic, and serves it. " +
	"Where the config has admin.listen, the routes tagged Admin, History, Documents, CAS actuator and Console answer only on that address, " +
	"and those tagged MDQ, Identity provider and CAS REST only on the public one. The routes under /actuator answer under /cas/actuator too. " +
	"Later releases may add fields to any reply."

// failure is the body of every reply that is one.
type failure struct {
	Error string `json:"error"`
	// Message repeats it for CAS 8's management endpoint.
	Message string `json:"message,omitempty"`
}

var failureDocs = map[int]string{
	http.StatusBadRequest:              "The request is wrong, and would fail again as it stands.",
	http.StatusUnauthorized:            "The token is missing or unknown.",
	http.StatusForbidden:               "The token's role may not do this, or another site's page sent the request.",
	http.StatusNotFound:                "There is no such thing.",
	http.StatusNotAcceptable:           "The client takes none of the media types.",
	http.StatusConflict:                "It exists already.",
	http.StatusRequestEntityTooLarge:   "The body is too large.",
	http.StatusUnprocessableEntity:     "The answer would be too large for CAS.",
	http.StatusInternalServerError:     "The document was refused, or the store failed. CAS has this status for both.",
	http.StatusServiceUnavailable:      "samlark could not find out, or could not do it now.",
	http.StatusHTTPVersionNotSupported: "MDQ needs HTTP/1.1 or later.",
	http.StatusLoopDetected:            "One of this server's own loads has caused the request.",
}

func (s *Server) routeOpenAPI(admin *echo.Group) {
	description := sync.OnceValues(func() ([]byte, error) {
		return json.MarshalIndent(openapi.API{
			Title: "samlark", Version: cmp.Or(s.opts.Version, "unknown"), Doc: apiDoc,
			Failure: failure{}, Failures: failureDocs, Operations: s.operations(),
		}.Describe(), "", "  ")
	})
	admin.GET("/openapi.json", func(c echo.Context) error {
		body, err := description()
		if err != nil {
			return err
		}
		return c.JSONBlob(http.StatusOK, body)
	})
}

var pathParameter = regexp.MustCompile(`\{(\w+)\}`)

// echoRoute spells an operation's route as it is registered. The last parameter of these two may hold slashes.
func echoRoute(operation openapi.Operation) string {
	route := strings.NewReplacer("/entities/{identifier}", "/entities/*", "/console/{file}", "/console/*").Replace(operation.Route)
	return pathParameter.ReplaceAllString(route, ":$1")
}

// operations are the routes as this server's options shape them.
func (s *Server) operations() (all []openapi.Operation) {
	add := func(tag string, roles []Role, operations []openapi.Operation) {
		for _, operation := range operations {
			operation.Tag = tag
			for _, role := range []Role{roleAdmin, roleViewer, roleMetrics, roleREST, roleMDQ} {
				if slices.Contains(roles, role) || slices.Contains(grants[role], echoRoute(operation)) {
					operation.Roles = append(operation.Roles, string(role))
				}
			}
			all = append(all, operation)
		}
	}
	admin := []Role{roleAdmin}
	var forMDQ []Role
	if s.opts.MDQ.Token != "" {
		forMDQ = []Role{roleAdmin, roleMDQ}
	}
	add("MDQ", forMDQ, mdqOperations())
	add("MDQ", nil, certificateOperations())
	add("Identity provider", nil, idpOperations())
	add("Health", nil, healthOperations())
	add("Admin", admin, adminOperations())
	if s.opts.History != nil {
		add("History", admin, historyOperations())
	}
	add("Documents", admin, documentOperations())
	add("CAS REST", []Role{roleAdmin, roleREST}, restOperations())
	if s.opts.RESTStore != "" {
		add("CAS REST", admin, restStoreOperations())
	}
	add("CAS actuator", admin, s.actuatorOperations())
	add("Console", nil, rootOperations())
	add("Console", admin, consoleOperations())
	return all
}

// The examples are of one site, against which a test sends each of them.
const (
	exampleService  = "Wiki"
	exampleEntityID = "https://wiki.example.org/saml"
	exampleStore    = "jdbc"
	exampleDocument = "shop"
	exampleXML      = `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="https://shop.example.org/saml">` +
		`<SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">` +
		`<AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://shop.example.org/acs" index="0"/>` +
		`</SPSSODescriptor></EntityDescriptor>`
)

func textParameter(name, doc string) openapi.Parameter {
	return openapi.Parameter{Name: name, Doc: doc, Schema: openapi.Object{"type": "string"}}
}

func neededParameter(name, doc, example string) openapi.Parameter {
	return openapi.Parameter{Name: name, Doc: doc, Schema: openapi.Object{"type": "string", "minLength": 1}, Required: true, Example: example}
}

func flagParameter(name, doc string, otherwise bool) openapi.Parameter {
	return openapi.Parameter{Name: name, Doc: doc, Schema: openapi.Object{"type": "boolean", "default": otherwise}, MayBeBlank: true}
}

func numberParameter(name, doc string, least, most int) openapi.Parameter {
	return openapi.Parameter{Name: name, Doc: doc, Schema: openapi.Object{"type": "integer", "minimum": least, "maximum": most}, MayBeBlank: true}
}

func choiceParameter(name, doc string, choices ...string) openapi.Parameter {
	return openapi.Parameter{Name: name, Doc: doc, Schema: openapi.Object{"type": "string", "enum": choices}, MayBeBlank: true}
}

// strictly is for a route at which an empty value could make a change that was not meant.
func strictly(p openapi.Parameter) openapi.Parameter {
	p.MayBeBlank = false
	return p
}

func okJSON(doc string, body any) openapi.Replies {
	return openapi.Replies{http.StatusOK: {Doc: doc, Content: openapi.JSON(body)}}
}

func okText(doc string, mediaTypes ...string) openapi.Replies {
	return openapi.Replies{http.StatusOK: {Doc: doc, Content: openapi.Text(mediaTypes...)}}
}

func noContent() openapi.Replies { return openapi.Replies{http.StatusNoContent: {Doc: "It is done."}} }

// orPending adds how [Server.announced] answers a change that has reached only this node.
func orPending(replies openapi.Replies) openapi.Replies {
	pending := openapi.Reply{Doc: "It is done, and the cluster's other nodes have not been told yet.", Content: replies[http.StatusOK].Content}
	if pending.Content == nil {
		pending.Content = openapi.JSON(pendingReply{})
	}
	replies[http.StatusAccepted] = pending
	return replies
}

func orUnchanged(replies openapi.Replies) openapi.Replies {
	replies[http.StatusNotModified] = openapi.Reply{Doc: "It is what the request's If-None-Match names."}
	return replies
}
