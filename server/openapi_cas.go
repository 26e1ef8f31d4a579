package server

import (
	"net/http"
	"strconv"

	"github.com/samlark/samlark/server/internal/openapi"
)

func casDocumentBody() openapi.Content {
	return openapi.JSON(openapi.Input{Of: casDocument{}, Required: []string{"name", "value"}, Example: casDocument{Name: exampleDocument, Value: exampleXML}})
}

func restSelectors() []openapi.Parameter {
	selectors := []openapi.Parameter{textParameter("id", "A stored document's number."), textParameter("name", "A stored document's name.")}
	for i := range selectors {
		selectors[i].Doc += " It goes with no other parameter."
		selectors[i].Schema["minLength"] = 1
	}
	return selectors
}

func restOperations() []openapi.Operation {
	entityID, match := textParameter("entityId", "An entityID, or a service's pattern."), textParameter(matchHeader, "With exact, entityId is no pattern.")
	entityID.Example, match.Header = exampleEntityID, true
	return []openapi.Operation{{
		Route: "GET /rest", ID: "getRestDocuments", Summary: "Looks an entity up, or gives one or all of the stored documents", Failures: []int{400, 404, 422, 503, 508},
		Parameters: append([]openapi.Parameter{entityID, match}, restSelectors()...),
		Replies:    orUnchanged(okJSON("One document, or with no parameter all. A lookup's value is base64.", openapi.AnyOf{casDocument{}, []casDocument{}})),
	}, {
		Route: "GET /rest/idp", ID: "getRestIdp", Summary: "Gives the identity provider's metadata and sealed keys", Failures: []int{400, 404, 503},
		Parameters: []openapi.Parameter{textParameter("appliesTo", "CAS, or a service's name-id.")},
		Replies:    okJSON("The owner's own, or else the global ones.", idpDocument{}),
	}, {
		Route: "POST /rest/idp", ID: "createRestIdp", Summary: "Stores metadata and sealed keys for an owner that has none", Failures: []int{400, 409, 503},
		Body:    openapi.JSON(openapi.Input{Of: idpDocument{}, Required: []string{"metadata", "signingCertificate", "signingKey", "encryptionCertificate", "encryptionKey"}}),
		Replies: openapi.Replies{http.StatusCreated: {Doc: "They are stored."}},
	}}
}

func restStoreOperations() []openapi.Operation {
	return []openapi.Operation{{
		Route: "POST /rest", ID: "putRestDocument", Summary: "Verifies and stores a document", Failures: []int{400, 413, 503},
		Body: casDocumentBody(), Replies: orPending(okJSON("The document as it is stored.", casDocument{})),
	}, {
		Route: "DELETE /rest", ID: "removeRestDocuments", Summary: "Removes one stored document, or with no parameter all of them", Failures: []int{400, 503},
		Parameters: restSelectors(), Replies: orPending(noContent()),
	}}
}

func (s *Server) actuatorOperations() []openapi.Operation {
	cached := okJSON("The entities by their entityIDs.", map[string]cachedEntity{})
	if s.opts.CASVersion == 6 {
		cached = okJSON("The XML of each entity by its entityID, or as in CAS 6 an error.", map[string]string{})
	}
	const serviceDoc = "A service's number, name or serviceId."
	entityID := textParameter("entityId", "One of the service's entities.")
	store := neededParameter("manager", "A store that is named after its kind.", exampleStore)
	document := []openapi.Parameter{store, neededParameter("id", "The document's number.", strconv.FormatInt(casID(exampleDocument), 10))}
	put := func(method, id string) openapi.Operation {
		return openapi.Operation{
			Route: method + " " + managersPath + "/{manager}", ID: id, Summary: "Verifies and stores a document", Failures: []int{400, 404, 413, 500},
			Parameters: document[:1], Body: casDocumentBody(), Replies: orPending(okJSON("The document as it is stored.", casDocument{})),
		}
	}
	return []openapi.Operation{{
		Route: "GET " + cachePath, ID: "getCache", Summary: "Gives a service's metadata", Replies: cached, Failures: []int{400},
		Parameters: []openapi.Parameter{
			neededParameter("serviceId", serviceDoc, exampleService), entityID,
			flagParameter("force", "Whether to load what is not cached.", true), flagParameter("includeMetadata", "Whether to send the XML.", true),
		},
	}, {
		Route: "DELETE " + cachePath, ID: "clearCache", Summary: "Makes the next lookup ask the origin", Replies: orPending(noContent()), Failures: []int{400, 404, 503},
		Parameters: []openapi.Parameter{
			textParameter("serviceId", serviceDoc+" Without it, all are cleared."), entityID, flagParameter("purge", "Whether to drop the last good copies too.", false),
		},
	}, {
		Route: "GET " + managersPath, ID: "listManagers", Summary: "Lists the stores that CAS 8 can manage", Replies: okJSON("The managers.", []manager{}),
	}, put("POST", "postManagedDocument"), put("PUT", "putManagedDocument"), {
		Route: "GET " + managersPath + "/{manager}", ID: "listManagedDocuments", Summary: "Gives all of a store's documents", Failures: []int{404, 500},
		Parameters: document[:1], Replies: okJSON("The documents, by name.", []casDocument{}),
	}, {
		Route: "GET " + managersPath + "/{manager}/{id}", ID: "getManagedDocument", Summary: "Gives one document", Failures: []int{400, 404, 500},
		Parameters: document, Replies: okJSON("The document.", casDocument{}),
	}, {
		Route: "DELETE " + managersPath + "/{manager}/{id}", ID: "removeManagedDocument", Summary: "Removes one document, if it is there", Failures: []int{400, 404, 500},
		Parameters: document, Replies: orPending(noContent()),
	}}
}
