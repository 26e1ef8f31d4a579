package server

import (
	"net/http"

	"github.com/samlark/samlark/internal/discovery"
	"github.com/samlark/samlark/server/internal/mdq"
	"github.com/samlark/samlark/server/internal/openapi"
)

func serviceParameter() openapi.Parameter {
	return neededParameter("service", "A service's number or name.", exampleService)
}

func mdqOperations() (all []openapi.Operation) {
	failures := []int{400, 404, 406, 503, 505, 508}
	answer := func(xml string) openapi.Replies {
		content := openapi.Text(mdq.ContentType).Or(openapi.JSON([]discovery.ThissEntry{}))
		return orUnchanged(openapi.Replies{http.StatusOK: {Doc: xml + ", or for a client that prefers JSON, what thiss reads.", Content: content}})
	}
	everyService := []openapi.Operation{{
		Route: "GET /entities", ID: "listEntities", Summary: "Gives all entities that can be listed", Failures: failures,
		Replies:    answer("A signed EntitiesDescriptor"),
		Parameters: []openapi.Parameter{textParameter("q", "For JSON, what a user has typed.")},
	}, {
		Route: "GET /entities/{identifier}", ID: "getEntity", Summary: "Gives one entity", Failures: failures,
		Parameters: []openapi.Parameter{neededParameter("identifier", "An entityID, or {sha1} and its hash in hexadecimal.", exampleEntityID)},
		Replies:    answer("A signed EntityDescriptor"),
	}, {
		Route: "GET /discovery", ID: "getDiscoveryFeed", Summary: "Lists the identity providers for Shibboleth's discovery service", Failures: []int{404, 503},
		Replies: orUnchanged(okJSON("The feed.", []discovery.ShibbolethEntry{})),
	}}
	for _, operation := range everyService {
		alone := operation
		alone.Route = "GET /services/{service}" + operation.Route[len("GET "):]
		alone.ID, alone.Summary = operation.ID+"OfService", operation.Summary+", from one service alone"
		alone.Parameters = append([]openapi.Parameter{serviceParameter()}, operation.Parameters...)
		all = append(all, operation, alone)
	}
	return all
}

func certificateOperations() []openapi.Operation {
	return []openapi.Operation{{
		Route: "GET /mdq.crt", ID: "getMdqCertificate", Summary: "Gives the certificate that signs MDQ answers", Replies: okText("PEM. The next certificate follows it, if one is announced.", pemType),
	}}
}

func idpOperations() []openapi.Operation {
	artifact := func(path, id, what, mediaType string) openapi.Operation {
		replies := orUnchanged(okText("The global one, unless the service has its own.", mediaType))
		replies[http.StatusPartialContent] = openapi.Reply{Doc: "The part that the request's Range names.", Content: openapi.Text(mediaType)}
		return openapi.Operation{
			Route: "GET /idp/metadata" + path, ID: id, Summary: "Gives the identity provider's " + what, Replies: replies, Failures: []int{404, 503},
			Parameters: []openapi.Parameter{textParameter("service", "A service's number or name, or an entityID that it matches.")},
		}
	}
	return []openapi.Operation{
		artifact("", "getIdpMetadata", "metadata", "application/xml"),
		artifact("/signingCertificate", "getIdpSigningCertificate", "signing certificate", pemType),
		artifact("/encryptionCertificate", "getIdpEncryptionCertificate", "encryption certificate", pemType),
	}
}

func healthOperations() []openapi.Operation {
	ready := okText("They have.", "text/plain")
	ready[http.StatusServiceUnavailable] = openapi.Reply{Doc: "They have not.", Content: openapi.Text("text/plain")}
	return []openapi.Operation{
		{Route: "GET /healthz", ID: "getLiveness", Summary: "Says that the process answers", Replies: okText("It does.", "text/plain")},
		{Route: "GET /readyz", ID: "getReadiness", Summary: "Says whether the first loads have ended", Replies: ready},
	}
}
