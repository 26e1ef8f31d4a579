package server

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/engine"
)

const managersPath = "/actuator/samlIdPRegisteredServiceMetadata/managers"

// CAS also knows a manager by the name of its class.
var (
	managerClass = regexp.MustCompile(`samlregisteredservicemetadata(resolver|manager)$`)
	casSpellings = map[string]string{"jpa": "jdbc", "mongo": "mongodb", "amazons3": "awss3", "s3": "awss3"}
)

// routeManagers serves CAS 8's management endpoint, in which a manager is a store.
func (s *Server) routeManagers(e *echo.Echo, guard echo.MiddlewareFunc) {
	for _, path := range []string{managersPath, "/cas" + managersPath} {
		e.GET(path, s.listManagers, guard)
		e.GET(path+"/:manager", s.onManager(func(c echo.Context, store string) error {
			all, err := s.casDocuments(c.Request().Context(), store)
			if err != nil {
				return err
			}
			return c.JSON(http.StatusOK, all)
		}), guard)
		e.GET(path+"/:manager/:id", s.onManager(func(c echo.Context, store string) error {
			document, err := s.casDocumentByID(c.Request().Context(), store, param(c, "id"))
			if err != nil {
				return err
			}
			return c.JSON(http.StatusOK, document)
		}), guard)
		e.Match([]string{http.MethodPost, http.MethodPut}, path+"/:manager", s.onManager(s.putCASDocument), guard)
		e.DELETE(path+"/:manager/:id", s.onManager(func(c echo.Context, store string) error {
			return s.removeCASDocumentByID(c, store, param(c, "id"))
		}), guard)
	}
}

type manager struct {
	Name     string `json:"name"`
	SourceID string `json:"sourceId"`
}

func (s *Server) listManagers(c echo.Context) error {
	managers := []manager{}
	for _, store := range s.opts.Managers {
		managers = append(managers, manager{store, store + "://"})
	}
	return c.JSON(http.StatusOK, managers)
}

// onManager finds the store that the path names, and answers a failure as CAS does: 500, with a message.
func (s *Server) onManager(handle func(c echo.Context, store string) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		store := managerClass.ReplaceAllString(strings.ToLower(param(c, "manager")), "")
		if store = cmp.Or(casSpellings[store], store); !slices.Contains(s.opts.Managers, store) {
			return echo.NewHTTPError(http.StatusNotFound, "no such manager")
		}
		err := handle(c, store)
		if err == nil || errors.Is(err, engine.ErrNotFound) || c.Response().Committed {
			return err
		}
		status, message := http.StatusInternalServerError, err.Error()
		if stated, ok := errors.AsType[*echo.HTTPError](err); ok {
			status, message = stated.Code, fmt.Sprint(stated.Message)
		}
		return c.JSON(status, failure{message, message})
	}
}
