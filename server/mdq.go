package server

import (
	"encoding/pem"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/server/internal/mdq"
)

func (s *Server) routeMDQ(e *echo.Echo) {
	var guard []echo.MiddlewareFunc
	if token := s.opts.MDQ.Token; token != "" {
		guard = append(guard, s.require(token, s.opts.AdminToken))
	}
	// SimpleSAMLphp doubles the slash after a base URL that ends in one.
	for _, base := range []string{"", "/", "/services/:service", "/services/:service/"} {
		e.Any(base+"/entities", s.answerMDQ, guard...)
		e.Any(base+"/entities/*", s.answerMDQ, guard...)
	}
	e.GET("/mdq.crt", func(c echo.Context) error { return c.Blob(http.StatusOK, pemType, s.certificatePEM()) })
}

func (s *Server) certificatePEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.opts.MDQ.Certificate.Raw})
}

func (s *Server) answerMDQ(c echo.Context) error {
	request := c.Request()
	switch {
	case !request.ProtoAtLeast(1, 1):
		return echo.NewHTTPError(http.StatusHTTPVersionNotSupported, "MDQ needs HTTP/1.1 or later")
	case request.Method != http.MethodGet:
		c.Response().Header().Set("Allow", http.MethodGet)
		return echo.NewHTTPError(http.StatusMethodNotAllowed, "MDQ has only GET")
	case !mdq.Acceptable(request.Header):
		return echo.NewHTTPError(http.StatusNotAcceptable, "answers are "+mdq.ContentType+" in UTF-8")
	}
	only, err := s.engine.Service(param(c, "service"))
	if err != nil {
		return s.refuseMDQ(c, err)
	}

	identifier := param(c, "*")
	if identifier == "" {
		all, err := s.answers.All(request.Context(), mdq.Scope{Only: only})
		if err != nil {
			return s.refuseMDQ(c, err)
		}
		defer all.Release()
		all.Send(c.Response(), request)
		return nil
	}
	if _, ok := engine.ParseHash(identifier); !ok && strings.HasPrefix(identifier, "{sha1}") {
		return badRequest("{sha1} takes 40 hexadecimal digits")
	}
	answer, err := s.oneEntity(c, identifier, only)
	if err != nil {
		return s.refuseMDQ(c, err)
	}
	answer.Send(c.Response(), request)
	return nil
}

func (s *Server) oneEntity(c echo.Context, identifier string, only *registry.Service) (*mdq.Answer, error) {
	request := c.Request()
	answer, err := s.answers.One(request.Context(), identifier, only)
	if err == nil || !errors.Is(err, engine.ErrNotFound) || !strings.Contains(c.Param("*"), "+") {
		return answer, err
	}
	// A plus is a plus, but CAS and SimpleSAMLphp send one for a space.
	spaced := strings.ReplaceAll(identifier, "+", " ")
	if request.URL.RawPath != "" {
		spaced, _ = url.QueryUnescape(c.Param("*"))
	}
	return s.answers.One(request.Context(), spaced, only)
}

// refuseMDQ tells a stranger the outcome, and none of the causes.
func (s *Server) refuseMDQ(c echo.Context, err error) error {
	header := c.Response().Header()
	if errors.Is(err, engine.ErrNotFound) {
		header.Set("Cache-Control", "max-age=60")
		return echo.NewHTTPError(http.StatusNotFound, "no such entity")
	}
	s.log.Debug("cannot answer", "path", c.Request().URL.EscapedPath(), "error", err)
	header.Set("Retry-After", "10")
	if errors.Is(err, mdq.ErrUntrusted) {
		return echo.NewHTTPError(http.StatusServiceUnavailable, mdq.ErrUntrusted.Error())
	}
	return echo.NewHTTPError(http.StatusServiceUnavailable, "could not find out: /admin/explain says why")
}
