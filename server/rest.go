package server

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/server/internal/mdq"
)

const (
	idpDocumentClass = "org.apereo.cas.support.saml.services.idp.metadata.SamlIdPMetadataDocument"
	maxIdPDocument   = 4 << 20
	// maxCASString is the longest string that the JSON reader of CAS 7 and later takes.
	maxCASString = 20_000_000
	// matchHeader set to "exact" says that entityId is no pattern. The built-in rest script
	// sends it, as it passes on what strangers ask for.
	matchHeader = "Samlark-Match"
)

// routeREST serves the other side of CAS's rest:// location.
func (s *Server) routeREST(e *echo.Echo) {
	guard := s.require(roleREST)
	s.routeRESTStore(e, s.getRESTDocument)
	e.GET("/rest/idp", s.getRESTIdP, guard, s.auditKeyRead)
	e.POST("/rest/idp", s.postRESTIdP, guard)
}

// getRESTDocument answers with MDQ's signed bytes, and the certificate that CAS is to check them against.
func (s *Server) getRESTDocument(c echo.Context) error {
	asked := c.QueryParam("entityId")
	if asked == "" {
		return badRequest("entityId is required")
	}
	answer, err := s.restAnswer(c, asked)
	if err != nil {
		return err
	}
	defer answer.Release()
	if length := base64.StdEncoding.EncodedLen(int(answer.Size())); length > maxCASString && s.opts.CASVersion >= 7 {
		problem := fmt.Sprintf("what matches comes to %d characters, and CAS reads at most %d: narrow the serviceId, "+
			"or set the CAS service's metadataLocation to this server's /services/NAME/entities/{0}", length, maxCASString)
		// CAS does not show the reply.
		s.log.Warn("a /rest document is too large for CAS", "serviceId", asked, "error", problem)
		return echo.NewHTTPError(http.StatusUnprocessableEntity, problem)
	}

	if answer.Unchanged(c.Response(), c.Request()) {
		return c.NoContent(http.StatusNotModified)
	}

	name, _ := json.Marshal(asked)
	certificate, _ := json.Marshal(string(s.certificatePEM()))
	out := c.Response()
	out.Header().Set("Content-Type", echo.MIMEApplicationJSON)
	fmt.Fprintf(out, `{"id":1,"name":%s,"signature":%s,"value":"`, name, certificate)
	value := base64.NewEncoder(base64.StdEncoding, out)
	if _, err := io.Copy(value, answer.Reader()); errors.Join(err, value.Close()) != nil {
		panic(http.ErrAbortHandler)
	}
	_, err = io.WriteString(out, "\"}\n")
	return err
}

// restAnswer takes an entityID or, as CAS sends it, a serviceId. Text that could be
// either is tried both ways, the likelier first.
func (s *Server) restAnswer(c echo.Context, asked string) (*mdq.Answer, error) {
	ctx := c.Request().Context()
	literally := func() (*mdq.Answer, error) { return s.answers.One(ctx, asked, nil, mdq.Plain) }
	if c.Request().Header.Get(matchHeader) == "exact" {
		return literally()
	}
	pattern, registered := s.patternOf(asked)
	if pattern == nil || pattern.Pinned == asked {
		return literally()
	}
	matching := func() (*mdq.Answer, error) {
		if pattern.Pinned != "" {
			return s.answers.One(ctx, pattern.Pinned, nil, mdq.Plain)
		}
		if registered {
			s.noteListing(pattern)
		}
		return s.answers.All(ctx, mdq.Scope{Matching: pattern}, mdq.Plain)
	}
	first, second := literally, matching
	if registered || strings.ContainsAny(asked, `^\*`) || strings.Contains(asked, ".+") {
		first, second = matching, literally
	}
	answer, err := first()
	if errors.Is(err, engine.ErrNotFound) {
		return second()
	}
	return answer, err
}

// patternOf prefers a service with this very serviceId, which knows its matchingStrategy.
func (s *Server) patternOf(serviceID string) (pattern *registry.Service, registered bool) {
	for _, service := range s.engine.Registry().Services() {
		if service.ServiceID == serviceID {
			return service, true
		}
	}
	return asPattern(serviceID), false
}

// asPattern reads text as a serviceId, and returns nil if it is not a valid one.
func asPattern(serviceID string) *registry.Service {
	definition, _ := json.Marshal(map[string]any{
		"@class": "org.apereo.cas.support.saml.services.SamlRegisteredService",
		"id":     1, "name": "rest", "serviceId": serviceID, "metadataLocation": "rest://",
	})
	service, err := registry.Parse("rest.json", definition, registry.Options{})
	if err != nil || strings.Contains(serviceID, "${") {
		return nil
	}
	return service
}

type idpDocument struct {
	Class     string `json:"@class"`
	ID        int64  `json:"id"`
	AppliesTo string `json:"appliesTo"`
	idp.Artifacts
}

// restOwner reads CAS's spelling. A service that samlark does not know may still have artifacts.
func (s *Server) restOwner(appliesTo string) (idp.Owner, error) {
	for _, service := range s.engine.Registry().Services() {
		if owner := s.opts.Owner(service); owner.String() == appliesTo {
			return owner, nil
		}
	}
	owner, ok := s.opts.ParseOwner(cmp.Or(appliesTo, "CAS"))
	if !ok {
		return owner, badRequest("appliesTo must be CAS, or a service's name-id")
	}
	return owner, nil
}

// getRESTIdP falls back to the global document, marked as such, because CAS does not.
func (s *Server) getRESTIdP(c echo.Context) error {
	owner, err := s.restOwner(c.QueryParam("appliesTo"))
	if err != nil {
		return err
	}
	artifacts, err := s.opts.IdP.Sealed(c.Request().Context(), owner)
	if errors.Is(err, idp.ErrNotFound) && !owner.Global() {
		owner = idp.Owner{}
		artifacts, err = s.opts.IdP.Sealed(c.Request().Context(), owner)
	}
	if errors.Is(err, idp.ErrNotFound) && s.opts.EnsureIdP && (!s.idpSettled.Load() || s.idpProblem.Load() != nil) {
		// A client takes 404 for its cue to make keys of its own.
		return errors.New("the identity provider's artifacts have not been generated yet: /admin/status says why")
	}
	if errors.Is(err, idp.ErrNotFound) {
		return echo.NewHTTPError(http.StatusNotFound, err.Error())
	}
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, idpDocument{idpDocumentClass, max(owner.ID, 1), owner.String(), artifacts})
}

func (s *Server) postRESTIdP(c echo.Context) error {
	var document idpDocument
	if json.NewDecoder(io.LimitReader(c.Request().Body, maxIdPDocument)).Decode(&document) != nil {
		return badRequest("the body is not an IdP document in JSON")
	}
	owner, err := s.restOwner(document.AppliesTo)
	if err != nil {
		return err
	}
	ctx := c.Request().Context()
	err = s.audit(c, "create IdP keys", s.opts.IdP.CreateSealed(ctx, owner, document.Artifacts), "owner", owner.String())
	switch {
	case errors.Is(err, idp.ErrExists):
		return echo.NewHTTPError(http.StatusConflict, err.Error())
	case errors.Is(err, idp.ErrInvalid):
		return badRequest(err.Error())
	case err != nil:
		return err
	}
	if err := s.opts.Announce(ctx, Change{IdP: true}); err != nil {
		s.log.Warn("other nodes will see the new keys when they next read the store", "error", err)
	}
	return c.NoContent(http.StatusCreated)
}
