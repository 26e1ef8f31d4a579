package server

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/internal/history"
)

// The server has no engine and no store, so a handler that is reached answers or
// panics, and either way is told apart from one that the guard stopped.
func admits(s *Server, route *echo.Route, secret string) (admitted bool) {
	defer func() { admitted = admitted || recover() != nil }()
	path := regexp.MustCompile(`:\w+|\*`).ReplaceAllString(route.Path, "x")
	request, reply := httptest.NewRequest(route.Method, path, nil), httptest.NewRecorder()
	request.Header.Set("Authorization", "Bearer "+secret)

	c := s.public.NewContext(request, reply)
	s.public.Router().Find(route.Method, path, c)
	refusal, _ := c.Handler()(c).(*echo.HTTPError) //nolint:errorlint // the guard wraps nothing
	return refusal == nil || refusal.Code != http.StatusUnauthorized && refusal.Code != http.StatusForbidden
}

func TestEveryRouteIsClosedToARoleThatIsNotNamed(t *testing.T) {
	const (
		open   = `GET /(healthz|readyz|mdq\.crt|idp/metadata.*|)`
		mdq    = `\w+ /*(services/:service/*)?(entities(/\*)?|discovery)`
		viewer = `GET /(metrics|console(/\*)?|admin/(openapi\.json|status|services|scripts|search/\w+|expiries|history(/xml)?|changes|usage|stores/:store/documents(/:name)?))`
	)
	may := map[Role]string{
		"": open, "unheard-of": open, roleAdmin: ".*",
		roleMetrics: open + "|GET /metrics",
		roleViewer:  open + "|" + viewer,
		roleREST:    open + "|GET /rest/?|(GET|POST) /rest/idp",
		roleMDQ:     open + "|" + mdq,
	}
	var tokens []Token
	for role := range may {
		tokens = append(tokens, Token{Name: string(role), Role: role, Secret: string(role)})
	}
	s := New(Options{Logger: slog.New(slog.DiscardHandler), RESTStore: "jdbc", History: new(history.Keeper), MDQ: MDQOptions{Token: "mdq"}, Tokens: func() []Token { return tokens }})
	defer s.Close()

	var registered []string
	for _, route := range s.public.Routes() {
		if route.Method == echo.RouteNotFound {
			continue
		}
		name := route.Method + " " + route.Path
		registered = append(registered, name)
		// The collector runs in goroutines of its own, where no panic can be caught.
		for role, pattern := range may {
			want := regexp.MustCompile("^(" + pattern + ")$").MatchString(name)
			if want && strings.HasSuffix(name, "/metrics") {
				continue
			}
			if got := admits(s, route, string(role)); got != want {
				t.Errorf("%s: the role %q is admitted: %v", name, role, got)
			}
		}
	}
	for role, routes := range grants {
		for _, route := range routes {
			if !slices.Contains(registered, route) {
				t.Errorf("%s is granted %s, which is no route", role, route)
			}
		}
	}
}
