package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"
)

// A Role says what the holder of a token may do.
type Role string

// The roles.
const (
	// roleAdmin may use every route.
	roleAdmin Role = "admin"
	// roleViewer may read what is loaded. It changes nothing, starts no script and gets no private key.
	roleViewer Role = "viewer"
	// roleMetrics may read /metrics.
	roleMetrics Role = "metrics"
	// roleREST may look entities up under /rest, and read and create the identity provider's sealed keys there.
	roleREST Role = "rest"
	// roleMDQ may use MDQ where that needs a token.
	roleMDQ Role = "mdq"
)

// A Token is presented as a bearer token or a Basic password. One with a blank Secret opens nothing.
type Token struct {
	// Name goes into the audit log.
	Name   string `json:"name"`
	Role   Role   `json:"role"`
	Secret string `json:"-"`
}

// grants has the routes of the two lesser roles of the admin API, as they were
// registered. A route that is not named here is closed to them.
var grants = map[Role][]string{
	roleMetrics: {"GET /metrics"},
	roleViewer: {
		"GET /metrics", "GET /console", "GET /console/*",
		"GET /admin/openapi.json", "GET /admin/status", "GET /admin/services", "GET /admin/scripts",
		"GET /admin/search/services", "GET /admin/search/entities", "GET /admin/expiries",
		"GET /admin/history", "GET /admin/history/xml", "GET /admin/changes", "GET /admin/usage",
		"GET /admin/stores/:store/documents", "GET /admin/stores/:store/documents/:name",
	},
}

const callerKey = "samlark.caller"

// require lets in an admin, the given roles, and the roles that grants names for the route.
func (s *Server) require(roles ...Role) echo.MiddlewareFunc {
	// A browser that has the Basic password would send it on another site's behalf.
	crossOrigin := http.NewCrossOriginProtection()
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			token, known := s.identify(presentedToken(c.Request()))
			if known {
				c.Set(callerKey, token)
			}
			allowed := known && (token.Role == roleAdmin || slices.Contains(roles, token.Role) ||
				slices.Contains(grants[token.Role], c.Request().Method+" "+c.Path()))
			switch {
			case !allowed:
				return s.turnAway(c, token, known)
			case crossOrigin.Check(c.Request()) != nil:
				s.denials.record(c, "reason", "sent by another site")
				return echo.NewHTTPError(http.StatusForbidden, "a request from another site may change nothing")
			}
			c.Response().Header().Set("Cache-Control", "no-store")
			return next(c)
		}
	}
}

func (s *Server) turnAway(c echo.Context, token Token, known bool) error {
	if known {
		s.denials.record(c, "role", token.Role)
	} else if c.Request().Header.Get("Authorization") != "" {
		// A browser asks without a password first, which is no attempt.
		s.failedSignIns.record(c)
	}
	if grants[token.Role] != nil {
		return echo.NewHTTPError(http.StatusForbidden, fmt.Sprintf("a token with the role %s may not do this", token.Role))
	}
	c.Response().Header().Set("WWW-Authenticate", `Basic realm="samlark", charset="UTF-8"`)
	return echo.NewHTTPError(http.StatusUnauthorized, "send the token as Authorization: Bearer, or as a Basic password")
}

func (s *Server) tokens() []Token {
	if s.opts.Tokens != nil {
		return s.opts.Tokens()
	}
	return []Token{{"admin", roleAdmin, s.opts.AdminToken}, {"rest", roleREST, s.opts.RESTToken}, {"mdq", roleMDQ, s.opts.MDQ.Token}}
}

// identify compares digests, so that its time says nothing of a token's text.
func (s *Server) identify(secret string) (found Token, known bool) {
	presented := sha256.Sum256([]byte(secret))
	for _, token := range s.tokens() {
		digest := sha256.Sum256([]byte(token.Secret))
		if subtle.ConstantTimeCompare(presented[:], digest[:]) == 1 && secret != "" && !known {
			found, known = Token{Name: token.Name, Role: token.Role}, true
		}
	}
	return found, known
}

// caller returns the name and role of the token that a request came with.
func caller(c echo.Context) Token {
	token, _ := c.Get(callerKey).(Token)
	return token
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
