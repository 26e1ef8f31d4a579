package server

import (
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/internal/history"
)

// otherSpelling matches the routes that only repeat another, and the methods that MDQ has in order to refuse them.
var otherSpelling = regexp.MustCompile(`//| /cas/actuator/| /rest/$|^[^G]\w* (/services/:service)?/entities`)

func TestTheDescriptionHasEveryRouteAndNoOther(t *testing.T) {
	var tokens []Token
	for _, role := range []Role{roleAdmin, roleViewer, roleMetrics, roleREST, roleMDQ} {
		tokens = append(tokens, Token{Name: string(role), Role: role, Secret: string(role)})
	}
	for _, opts := range []Options{{}, {RESTStore: "jdbc", History: new(history.Keeper), MDQ: MDQOptions{Token: "mdq"}}} {
		opts.Logger, opts.Tokens = slog.New(slog.DiscardHandler), func() []Token { return tokens }
		s := New(opts)
		defer s.Close()
		routes := map[string]*echo.Route{}
		for _, route := range s.public.Routes() {
			if name := route.Method + " " + route.Path; route.Method != echo.RouteNotFound && !otherSpelling.MatchString(name) {
				routes[name] = route
			}
		}
		var ids []string
		for _, operation := range s.operations() {
			route := routes[echoRoute(operation)]
			if delete(routes, echoRoute(operation)); route == nil || slices.Contains(ids, operation.ID) {
				t.Errorf("%s is no route, or is described twice", operation.Route)
				continue
			}
			ids = append(ids, operation.ID)
			for _, status := range operation.Failures {
				if failureDocs[status] == "" {
					t.Errorf("%s: nothing says what %d means", operation.Route, status)
				}
			}
			for _, token := range append(tokens, Token{}) {
				want := operation.Roles == nil || slices.Contains(operation.Roles, token.Name)
				// The collector runs in goroutines of its own, where no panic can be caught.
				if (!want || !strings.HasSuffix(route.Path, "/metrics")) && admits(s, route, token.Secret) != want {
					t.Errorf("%s: the description is wrong about the role %q", operation.Route, token.Role)
				}
			}
		}
		for name := range routes {
			t.Errorf("%s is not described: add it to the operations", name)
		}
	}
}
