package server

import (
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/server/internal/mdq"
)

// wantsJSON tells the requests of a discovery service from those for metadata.
func wantsJSON(c echo.Context) bool {
	_, suffixed := hashBeforeJSON(c)
	return suffixed || mdq.PrefersJSON(c.Request().Header)
}

// hashBeforeJSON reads the {sha1}HEX.json that thiss asks for. After an entityID, .json is part of that.
func hashBeforeJSON(c echo.Context) (identifier string, ok bool) {
	if !strings.HasSuffix(c.Request().URL.Path, ".json") {
		return "", false
	}
	identifier = strings.TrimSuffix(param(c, "*"), ".json")
	_, ok = engine.ParseHash(identifier)
	return identifier, ok
}

func (s *Server) sendDiscovery(c echo.Context) error {
	return s.withService(c, func(c echo.Context, only *registry.Service) error {
		feed, err := s.answers.Discovery(c.Request().Context(), only)
		return s.sendJSON(c, feed, err)
	})
}

func (s *Server) sendForThiss(c echo.Context, only *registry.Service) error {
	identifier, suffixed := hashBeforeJSON(c)
	if !suffixed {
		identifier = param(c, "*")
	}
	if err := checkIdentifier(identifier); err != nil {
		return err
	}
	if identifier == "" {
		found, err := s.answers.Search(c.Request().Context(), c.QueryParam("q"), only)
		return s.sendJSON(c, found, err)
	}
	one, err := s.answers.Describe(c.Request().Context(), identifier, only)
	return s.sendJSON(c, one, err)
}

func (s *Server) sendJSON(c echo.Context, answer mdq.JSON, err error) error {
	// Login pages on other hosts fetch these. With a token, they are not for every page to read.
	if s.opts.MDQ.Token == "" {
		c.Response().Header().Set("Access-Control-Allow-Origin", "*")
	}
	if err != nil {
		return s.refuseMDQ(c, err)
	}
	answer.Send(c.Response(), c.Request())
	return nil
}

func checkIdentifier(identifier string) error {
	if _, ok := engine.ParseHash(identifier); !ok && strings.HasPrefix(identifier, "{sha1}") {
		return badRequest("{sha1} takes 40 hexadecimal digits")
	}
	return nil
}
