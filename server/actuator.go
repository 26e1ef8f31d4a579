package server

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
)

const cachePath = "/actuator/samlIdPRegisteredServiceMetadataCache"

func (s *Server) routeActuator(e *echo.Echo, guard echo.MiddlewareFunc) {
	for _, path := range []string{cachePath, "/cas" + cachePath} {
		e.GET(path, s.getCache, guard)
		e.DELETE(path, s.deleteCache, guard)
	}
}

type cachedEntity struct {
	CachedInstant time.Time `json:"cachedInstant"`
	Metadata      string    `json:"metadata,omitempty"`
}

func (s *Server) cacheService(c echo.Context) (*registry.Service, error) {
	service, err := s.engine.Service(c.QueryParam("serviceId"))
	if err != nil {
		return nil, errors.New("Unable to locate service " + c.QueryParam("serviceId")) //nolint:staticcheck // CAS's text
	}
	return service, nil
}

func (s *Server) getCache(c echo.Context) error {
	if c.QueryParam("serviceId") == "" {
		return badRequest("serviceId is required: a service's number or name")
	}
	force, err := flag(c, "force", true)
	if err != nil {
		return err
	}
	withMetadata, err := flag(c, "includeMetadata", true)
	if err != nil {
		return err
	}
	reply := &objectWriter{c: c}
	err = s.eachCached(c, force, func(entity engine.Entity) error {
		if s.opts.CASVersion == 6 {
			return reply.member(entity.ID, string(entity.XML))
		}
		cached := cachedEntity{CachedInstant: entity.LoadedAt.UTC()}
		if withMetadata {
			cached.Metadata = string(entity.XML)
		}
		return reply.member(entity.ID, cached)
	})
	switch {
	case err == nil || reply.members > 0:
		return reply.end(err)
	case s.opts.CASVersion == 6:
		return c.JSON(http.StatusOK, map[string]string{"error": err.Error()})
	}
	return badRequest(err.Error())
}

// eachCached visits the entity that was asked for, or else all of the service's.
func (s *Server) eachCached(c echo.Context, force bool, visit func(engine.Entity) error) error {
	ctx, entityID := c.Request().Context(), c.QueryParam("entityId")
	service, err := s.cacheService(c)
	if err != nil {
		return err
	}
	if refusal := service.Refusal(time.Now()); refusal != nil {
		return fmt.Errorf("service %s: %w", engine.Label(service), refusal)
	}
	if !force && !s.engine.Cached(service, entityID) {
		return fmt.Errorf("service %s has no cached metadata, and force is false", engine.Label(service))
	}
	if entityID == "" && s.opts.CASVersion == 6 {
		if entityID = service.Pinned; entityID == "" {
			return nil
		}
	}
	if entityID != "" {
		entity, err := s.engine.Resolve(ctx, entityID, service)
		if errors.Is(err, engine.ErrNotFound) {
			return nil
		}
		if err != nil {
			return err
		}
		return visit(entity)
	}

	var failure error
	visited := false
	for entity, err := range s.engine.All(ctx, service) {
		if err != nil {
			failure = err
			continue
		}
		if visited = true; visit(entity) != nil {
			return errors.New("the client is gone")
		}
	}
	if visited {
		return ctx.Err()
	}
	return failure
}

func (s *Server) deleteCache(c echo.Context) error {
	service, err := s.cacheService(c)
	if err != nil {
		return badRequest(err.Error())
	}
	var change Change
	if change.Purge, err = flag(c, "purge", false); err != nil {
		return err
	}
	if service != nil {
		change.Service, change.EntityID = c.QueryParam("serviceId"), c.QueryParam("entityId")
		header := c.Response().Header()
		header["SamlRegisteredService"] = []string{strconv.FormatInt(service.ID, 10), service.Name}
		header["EntityIdCriterion"] = []string{cmp.Or(change.EntityID, service.ServiceID)}
	}
	return s.announce(c, change)
}
