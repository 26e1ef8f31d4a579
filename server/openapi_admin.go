package server

import (
	"math"
	"net/http"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/server/internal/openapi"
	"github.com/samlark/samlark/server/internal/survey"
)

func entityParameter() openapi.Parameter {
	return neededParameter("entityId", "An entityID.", exampleEntityID)
}

func onlyParameter() openapi.Parameter {
	return textParameter("service", "Narrows it to one service, by its number or name.")
}

func pageParameters(more ...openapi.Parameter) []openapi.Parameter {
	limit := numberParameter("limit", "How many items to give.", 0, maxPageSize)
	limit.Schema["default"] = defaultPageSize
	return append(more, onlyParameter(), numberParameter("offset", "How many items to pass over.", 0, math.MaxInt32), limit)
}

func adminOperations() []openapi.Operation {
	words, days := textParameter("q", "Words that must each occur."), numberParameter("days", "How far to look ahead.", 1, maxDays)
	days.Schema["default"] = defaultDays
	scripts := okJSON("Your scripts, and then the built-ins.", []scriptStatus{})
	return []openapi.Operation{{
		Route: "GET /admin/status", ID: "getStatus", Summary: "Gives the server's health, and every problem with its fix", Replies: okJSON("The status.", status{}),
	}, {
		Route: "GET /admin/services", ID: "listServices", Summary: "Gives each service's state", Replies: okJSON("The services, in CAS's order.", []engine.ServiceStatus{}),
	}, {
		Route: "POST /admin/services/{service}/refresh", ID: "refreshService", Summary: "Asks a service's origin again", Failures: []int{404, 503},
		Parameters: []openapi.Parameter{serviceParameter()}, Replies: orPending(okJSON("The service's state afterwards.", engine.ServiceStatus{})),
	}, {
		Route: "GET /admin/scripts", ID: "listScripts", Summary: "Gives each script's state", Replies: scripts,
	}, {
		Route: "POST /admin/scripts/reload", ID: "reloadScripts", Summary: "Reads the scripts and the services again", Replies: scripts,
	}, {
		Route: "GET /admin/explain", ID: "explainLookup", Summary: "Looks an entity up, and shows each step", Failures: []int{400, 404, 503},
		Parameters: []openapi.Parameter{entityParameter(), onlyParameter()}, Replies: okJSON("How it went, also if the entity was not found.", explanation{}),
	}, {
		Route: "POST /admin/invalidate", ID: "invalidate", Summary: "Clears cache entries, all of them unless the body narrows it", Failures: []int{400, 404, 503},
		Body:    openapi.JSON(openapi.Input{Of: Change{}, Strict: true, Example: engine.Invalidation{Service: exampleService}}),
		Replies: orPending(noContent()),
	}, {
		Route: "GET /admin/search/services", ID: "searchServices", Summary: "Finds services", Failures: []int{400, 404},
		Parameters: pageParameters(words, choiceParameter("state", "Narrows it to one state.", survey.States...)),
		Replies:    okJSON("A page of services, the worst state first.", survey.Page[survey.Service]{}),
	}, {
		Route: "GET /admin/search/entities", ID: "searchEntities", Summary: "Finds loaded entities", Failures: []int{400, 404, 503},
		Parameters: pageParameters(words), Replies: okJSON("A page of entities.", survey.Page[survey.Entity]{}),
	}, {
		Route: "GET /admin/expiries", ID: "listExpiries", Summary: "Lists what will expire", Failures: []int{400, 404, 503},
		Parameters: pageParameters(days, choiceParameter("kind", "Narrows it to one kind.", survey.Kinds...),
			flagParameter("expired", "Whether to list the certificates that have expired instead.", false), choiceParameter("format", "With csv, all rows are sent.", "json", "csv")),
		Replies: openapi.Replies{http.StatusOK: {Doc: "A page of expiries, with counts for each day.", Content: openapi.JSON(survey.Timeline{}).Or(openapi.Text("text/csv"))}},
	}, {
		Route: "GET /admin/openapi.json", ID: "getOpenApi", Summary: "Gives this description", Replies: okJSON("OpenAPI 3.1.", openapi.Object{"type": "object"}),
	}, {
		Route: "GET /metrics", ID: "getMetrics", Summary: "Gives the metrics", Replies: okText("Prometheus's text format.", "text/plain"),
	}}
}

// copyReport is the shape of a [CopyReport], whose own type lies with the stores.
type copyReport struct {
	DryRun bool `json:"dryRun"`
	Items  []struct {
		Kind    string `json:"kind"`
		Name    string `json:"name"`
		Outcome string `json:"outcome"`
		Detail  string `json:"detail,omitempty"`
	} `json:"items"`
	Notes []string `json:"notes,omitempty"`
}

func documentOperations() []openapi.Operation {
	const all, one = "/admin/stores/{store}/documents", "/admin/stores/{store}/documents/{name}"
	store := neededParameter("store", "A key of stores in the config.", exampleStore)
	name := neededParameter("name", "The document's name.", exampleDocument)
	dryRun := strictly(flagParameter("dryRun", "Whether only to say what would happen.", false))
	stored := orPending(okJSON("It has replaced a document, or this was a dry run.", Stored{}))
	stored[http.StatusCreated] = openapi.Reply{Doc: "It is new.", Content: openapi.JSON(Stored{})}
	copied := orPending(okJSON("What was copied.", copyReport{}))
	copied[http.StatusConflict] = openapi.Reply{Doc: "Some documents differ, or failed.", Content: openapi.JSON(struct {
		failure
		Report copyReport `json:"report"`
	}{})}
	failures := []int{400, 404, 503}
	return []openapi.Operation{{
		Route: "PUT " + one, ID: "putDocument", Summary: "Verifies and stores an SP document, given as XML, as a value or by its url", Failures: []int{400, 404, 413, 503},
		Parameters: []openapi.Parameter{store, name, dryRun}, Replies: stored,
		Body: openapi.JSON(openapi.Input{Of: Document{}, Strict: true, Example: openapi.Object{"value": exampleXML}}).Or(openapi.Text("application/xml")),
	}, {
		Route: "GET " + all, ID: "listDocuments", Summary: "Checks and lists a store's SP documents", Failures: failures,
		Parameters: []openapi.Parameter{store}, Replies: okJSON("What checking each showed.", []DocumentSummary{}),
	}, {
		Route: "GET " + one, ID: "getDocument", Summary: "Gives one SP document", Failures: failures,
		Parameters: []openapi.Parameter{store, name}, Replies: okJSON("The document.", Document{}),
	}, {
		Route: "POST " + all, ID: "copyDocuments", Summary: "Copies another store's SP documents into this one", Failures: failures, Replies: copied,
		Parameters: []openapi.Parameter{
			store, neededParameter("from", "The store to copy from.", "old"), dryRun, strictly(flagParameter("force", "Whether to replace documents that differ.", false)),
		},
	}, {
		Route: "DELETE " + one, ID: "removeDocument", Summary: "Removes one SP document", Failures: failures,
		Parameters: []openapi.Parameter{store, name}, Replies: orPending(noContent()),
	}}
}

func rootOperations() []openapi.Operation {
	return []openapi.Operation{{
		Route: "GET /", ID: "getRoot", Summary: "Leads a browser to the console", Failures: []int{404},
		Replies: openapi.Replies{http.StatusFound: {Doc: "The request accepts text/html."}},
	}}
}

func consoleOperations() []openapi.Operation {
	file := okText("The file.", "text/javascript", "text/css", "image/svg+xml")
	file[http.StatusFound] = openapi.Reply{Doc: "The page itself is at /console."}
	return []openapi.Operation{{
		Route: "GET /console", ID: "getConsole", Summary: "Gives the console's page", Replies: okText("The page.", "text/html"),
	}, {
		Route: "GET /console/{file}", ID: "getConsoleFile", Summary: "Gives one of the console's files", Replies: file, Failures: []int{404},
		Parameters: []openapi.Parameter{neededParameter("file", "The file's name.", "app.js")},
	}}
}
