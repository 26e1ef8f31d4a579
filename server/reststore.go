package server

import (
	"net/http"
	"net/url"

	"github.com/labstack/echo/v4"
)

// routeRESTStore serves what CAS 8 adds to the rest:// protocol: it lists, finds,
// stores and removes the documents of one store. lookup answers the older question, by entityId.
func (s *Server) routeRESTStore(e *echo.Echo, lookup echo.HandlerFunc) {
	for _, path := range []string{"/rest", "/rest/"} {
		e.GET(path, func(c echo.Context) error {
			if c.QueryParams().Has("entityId") || s.opts.RESTStore == "" {
				return lookup(c)
			}
			return s.getRESTStore(c)
		}, s.require(roleREST))
		if s.opts.RESTStore != "" {
			e.POST(path, s.postRESTStore, s.require())
			e.DELETE(path, s.deleteRESTStore, s.require())
		}
	}
}

// restSelector returns the one parameter, id or name, or blanks for all documents.
// It takes no other: a misspelt one must not turn removing one document into removing all.
func restSelector(c echo.Context) (by, value string, err error) {
	query, err := url.ParseQuery(c.QueryString())
	if c.QueryString() == "" {
		return "", "", nil
	}
	for _, name := range []string{"id", "name"} {
		if err == nil && len(query) == 1 && len(query[name]) == 1 && query.Get(name) != "" {
			return name, query.Get(name), nil
		}
	}
	return "", "", badRequest("give entityId to look an entity up; id or name for one stored document; or nothing for all of them")
}

func (s *Server) getRESTStore(c echo.Context) error {
	ctx, store := c.Request().Context(), s.opts.RESTStore
	by, value, err := restSelector(c)
	var reply any
	switch {
	case err != nil:
	case by == "id":
		reply, err = s.casDocumentByID(ctx, store, value)
	case by == "name":
		var document Document
		document, err = s.opts.Documents.Get(ctx, store, value)
		reply = asCASDocument(document)
	default:
		reply, err = s.casDocuments(ctx, store)
	}
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, reply)
}

func (s *Server) postRESTStore(c echo.Context) error {
	if c.QueryString() != "" {
		return badRequest("POST stores a document, and takes no parameters: for lookups, set CAS's rest.method to GET")
	}
	return s.putCASDocument(c, s.opts.RESTStore)
}

func (s *Server) deleteRESTStore(c echo.Context) error {
	store := s.opts.RESTStore
	switch by, value, err := restSelector(c); {
	case err != nil:
		return s.audit(c, "remove document", err, "store", store)
	case by == "id":
		return s.removeCASDocumentByID(c, store, value)
	case by == "name":
		return s.removeCASDocuments(c, store, value)
	}
	all, err := s.opts.Documents.List(c.Request().Context(), store)
	if s.audit(c, "remove all documents", err, "store", store) != nil {
		return err
	}
	var names []string
	for _, document := range all {
		names = append(names, document.Name)
	}
	return s.removeCASDocuments(c, store, names...)
}
