package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"
)

// require lets in those who present one of the tokens, as a bearer token or a Basic password.
func (s *Server) require(tokens ...string) echo.MiddlewareFunc {
	var accepted [][32]byte
	for _, token := range tokens {
		if token != "" {
			accepted = append(accepted, sha256.Sum256([]byte(token)))
		}
	}
	// A browser that has the Basic password would send it on another site's behalf.
	crossOrigin := http.NewCrossOriginProtection()
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			presented, matches := sha256.Sum256([]byte(presentedToken(c.Request()))), 0
			for _, token := range accepted {
				matches |= subtle.ConstantTimeCompare(presented[:], token[:])
			}
			if matches == 0 {
				c.Response().Header().Set("WWW-Authenticate", `Basic realm="samlark", charset="UTF-8"`)
				return echo.NewHTTPError(http.StatusUnauthorized, "send the token as Authorization: Bearer, or as a Basic password")
			}
			if crossOrigin.Check(c.Request()) != nil {
				return echo.NewHTTPError(http.StatusForbidden, "a request from another site may change nothing")
			}
			c.Response().Header().Set("Cache-Control", "no-store")
			return next(c)
		}
	}
}

func presentedToken(request *http.Request) string {
	if _, password, ok := request.BasicAuth(); ok {
		return password
	}
	scheme, token, _ := strings.Cut(request.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

// audit logs a change made through a route, whether or not it succeeded.
func (s *Server) audit(c echo.Context, action string, err error, details ...any) error {
	user, _, _ := c.Request().BasicAuth()
	attrs := []any{"action", action, "remote", c.Request().RemoteAddr}
	if user != "" && user != s.opts.AdminToken && user != s.opts.RESTToken {
		attrs = append(attrs, "user", user)
	}
	attrs = append(attrs, details...)
	if err != nil {
		attrs = append(attrs, "error", err)
	}
	s.log.Info("audit", attrs...)
	return err
}

// param decodes a path parameter once. Echo routes on the raw path only when decoding it would lose something.
func param(c echo.Context, name string) string {
	value := c.Param(name)
	if c.Request().URL.RawPath == "" {
		return value
	}
	if decoded, err := url.PathUnescape(value); err == nil {
		return decoded
	}
	return value
}

// flag reads a query parameter that is true or false.
func flag(c echo.Context, name string, otherwise bool) (bool, error) {
	switch strings.ToLower(c.QueryParam(name)) {
	case "":
		return otherwise, nil
	case "true":
		return true, nil
	case "false":
		return false, nil
	}
	return false, badRequest(name + " must be true or false")
}
