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
	if s.opts.MDQ.Token != "" {
		guard = append(guard, s.require(roleMDQ))
	}
	// SimpleSAMLphp doubles the slash after a base URL that ends in one.
	for _, base := range []string{"", "/", "/services/:service", "/services/:service/"} {
		e.Any(base+"/entities", s.mdqHandler(s.sendListing), guard...)
		e.Any(base+"/entities/*", s.mdqHandler(s.sendEntity), guard...)
		e.GET(base+"/discovery", s.sendDiscovery, guard...)
	}
	e.GET("/mdq.crt", s.sendCertificates)
}

// sendCertificates puts the one in use first, for clients that read no further.
func (s *Server) sendCertificates(c echo.Context) error {
	certificates := s.certificatePEM()
	if next := s.opts.MDQ.NextCertificate; next != nil {
		certificates = append(certificates, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: next.Raw})...)
	}
	return c.Blob(http.StatusOK, pemType, certificates)
}

func (s *Server) certificatePEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.opts.MDQ.Certificate.Raw})
}

// mdqHandler checks what the protocol asks of every request.
func (s *Server) mdqHandler(send func(c echo.Context, only *registry.Service) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		request := c.Request()
		switch {
		case !request.ProtoAtLeast(1, 1):
			return echo.NewHTTPError(http.StatusHTTPVersionNotSupported, "MDQ needs HTTP/1.1 or later")
		case request.Method != http.MethodGet:
			c.Response().Header().Set("Allow", http.MethodGet)
			return echo.NewHTTPError(http.StatusMethodNotAllowed, "MDQ has only GET")
		case wantsJSON(c):
			return s.withService(c, s.sendForThiss)
		case !mdq.Acceptable(request.Header):
			return echo.NewHTTPError(http.StatusNotAcceptable, "answers are "+mdq.ContentType+" or "+mdq.JSONType+", in UTF-8")
		}
		return s.withService(c, send)
	}
}

// withService finds the service that the route names, if any.
func (s *Server) withService(c echo.Context, send func(c echo.Context, only *registry.Service) error) error {
	only, err := s.engine.Service(param(c, "service"))
	if err != nil && s.engine.Registry().Incomplete() != nil {
		return errServicesUnknown
	}
	// A client whose base URL lost its service must not get every service's entities.
	if err != nil || only == nil && strings.HasPrefix(c.Path(), "/services/") {
		return notFoundMDQ(c, "no such service")
	}
	return send(c, only)
}

func (s *Server) sendListing(c echo.Context, only *registry.Service) error {
	all, err := s.answers.All(c.Request().Context(), mdq.Scope{Only: only}, mdq.FormFor(c.Request().Header))
	if err != nil {
		return s.refuseMDQ(c, err)
	}
	defer all.Release()
	s.noteListing(only)
	all.Send(c.Response(), c.Request())
	return nil
}

func (s *Server) sendEntity(c echo.Context, only *registry.Service) error {
	identifier := param(c, "*")
	if err := checkIdentifier(identifier); err != nil {
		return err
	}
	answer, err := s.oneEntity(c, identifier, only)
	if err != nil {
		return s.refuseMDQ(c, err)
	}
	defer answer.Release()
	answer.Send(c.Response(), c.Request())
	return nil
}

func (s *Server) oneEntity(c echo.Context, identifier string, only *registry.Service) (*mdq.Answer, error) {
	request := c.Request()
	form := mdq.FormFor(request.Header)
	answer, err := s.answers.One(request.Context(), identifier, only, form)
	if err == nil || !errors.Is(err, engine.ErrNotFound) || !strings.Contains(c.Param("*"), "+") {
		return answer, err
	}
	// A plus is a plus, but CAS and SimpleSAMLphp send one for a space.
	spaced := strings.ReplaceAll(identifier, "+", " ")
	if request.URL.RawPath != "" {
		spaced, _ = url.QueryUnescape(c.Param("*"))
	}
	return s.answers.One(request.Context(), spaced, only, form)
}

func notFoundMDQ(c echo.Context, message string) error {
	c.Response().Header().Set("Cache-Control", "max-age=60")
	c.Response().Header().Set("Vary", "Accept")
	return echo.NewHTTPError(http.StatusNotFound, message)
}

// refuseMDQ tells a stranger the outcome, and none of the causes.
func (s *Server) refuseMDQ(c echo.Context, err error) error {
	if errors.Is(err, engine.ErrNotFound) {
		return notFoundMDQ(c, "no such entity")
	}
	s.log.Debug("cannot answer", "path", c.Request().URL.EscapedPath(), "error", err)
	// CAS 7 sleeps for this long in each of three attempts, while a user waits to log in.
	c.Response().Header().Set("Retry-After", "1")
	if errors.Is(err, mdq.ErrUntrusted) {
		return echo.NewHTTPError(http.StatusServiceUnavailable, mdq.ErrUntrusted.Error())
	}
	return echo.NewHTTPError(http.StatusServiceUnavailable, "could not find out: /admin/explain says why")
}
