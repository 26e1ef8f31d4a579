package server

import (
	"math"

	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/server/internal/mdq"
	"github.com/samlark/samlark/server/internal/openapi"
)

func spanParameter(name, doc, example string) openapi.Parameter {
	span := textParameter(name, doc+" It is a duration with its unit.")
	span.Example = example
	return span
}

func historyOperations() []openapi.Operation {
	version := strictly(numberParameter("version", "The version's number.", 1, math.MaxInt32))
	version.Required, version.Example = true, 1
	failures := []int{400, 404, 503}
	return []openapi.Operation{{
		Route: "GET /admin/history", ID: "getHistory", Summary: "Gives an entity's versions, and what changed in each", Failures: failures,
		Parameters: []openapi.Parameter{entityParameter()}, Replies: okJSON("The versions, oldest first.", history.Timeline{}),
	}, {
		Route: "GET /admin/history/xml", ID: "getVersion", Summary: "Gives one version of an entity", Failures: failures,
		Parameters: []openapi.Parameter{entityParameter(), version}, Replies: okText("Its XML.", mdq.ContentType),
	}, {
		Route: "GET /admin/changes", ID: "listChanges", Summary: "Lists the changes that are held, and the rollbacks", Replies: okJSON("Those in force.", history.InForce{}),
	}, {
		Route: "POST /admin/changes/{id}/accept", ID: "acceptChange", Summary: "Lets a held change take effect", Failures: []int{404, 503},
		Parameters: []openapi.Parameter{neededParameter("id", "A hold's ID, or all.", history.AllHolds)}, Replies: okJSON("What was accepted.", acceptance{}),
	}, {
		Route: "POST /admin/rollback", ID: "rollBack", Summary: "Serves an earlier version of an entity", Failures: failures,
		Parameters: []openapi.Parameter{
			entityParameter(), strictly(numberParameter("to", "The version. The default is the one before the latest.", 1, math.MaxInt32)),
			spanParameter("for", "How long the rollback lasts.", "12h"),
		},
		Replies: okJSON("The rollback.", history.Rollback{}),
	}, {
		Route: "DELETE /admin/rollback", ID: "undoRollback", Summary: "Ends a rollback", Failures: failures,
		Parameters: []openapi.Parameter{entityParameter()}, Replies: noContent(),
	}, {
		Route: "GET /admin/usage", ID: "getUsage", Summary: "Gives each service's lookups, and the entityIDs lately asked for in vain", Failures: []int{400, 503},
		Parameters: []openapi.Parameter{spanParameter("unused", "Keeps only the services that have not been used for so long.", "180d")},
		Replies:    okJSON("What the cluster's nodes have counted together.", history.Usage{}),
	}}
}
