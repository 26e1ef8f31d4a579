// Package server has samlark's routes: MDQ, the identity provider's metadata,
// CAS's cache endpoint and REST protocol, the admin API and the console.
//
// [New] makes a [Server] of the parts in its [Options]. Each group of routes has a
// file, and access.go says which token opens which route. Every route is also described
// in one of the openapi files. Package mdq signs and keeps the answers, and package
// survey answers searches.
package server

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/base/problem"
	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/server/internal/console"
	"github.com/samlark/samlark/server/internal/mdq"
	"github.com/samlark/samlark/server/internal/survey"
)

// MDQOptions say how answers are signed, and who gets them.
type MDQOptions = mdq.Options

// Options configure a [Server].
type Options struct {
	Engine *engine.Engine
	IdP    *idp.Manager
	// Owner says whose IdP artifacts a service would use.
	Owner func(*registry.Service) idp.Owner
	// ParseOwner reads CAS's spelling of an owner.
	ParseOwner func(appliesTo string) (idp.Owner, bool)
	// EnsureIdP has Serve generate the identity provider's artifacts into an empty store.
	EnsureIdP bool
	// Announce makes a change take effect, on every node.
	Announce func(context.Context, Change) error
	// Arrived, if set, is told of each lookup that another server may have passed on, and
	// fails if it has come round a loop. The HTTP builtin's client has such a method.
	Arrived func(request *http.Request, location string) (answered func(), err error)
	// Cluster is nil for a server that stands alone.
	Cluster func() ClusterStatus
	// Targets, if set, says how far notices have come.
	Targets func() []domain.TargetStatus
	// InUse, if set, returns the entityIDs that have been looked up lately.
	InUse func(context.Context) (map[string]bool, error)
	// Problems, if set, adds to the status those of the program around the routes.
	Problems func() []Problem
	// History, if set, adds its routes, and must be the engine's steward.
	History *history.Keeper
	// UnreadStores, if set, reports the stores that have documents, and that no service reads.
	UnreadStores func(context.Context) []problem.Problem
	// Documents are the stores' SP documents.
	Documents Documents
	MDQ       MDQOptions

	// RESTStore takes the documents that CAS 8 writes to /rest. If it is blank, they are refused.
	RESTStore string
	// Managers are the stores that CAS 8's management endpoint offers.
	Managers []string

	// AdminToken must not be blank. RESTToken opens /rest alone.
	AdminToken, RESTToken string
	// Tokens, if set, is asked at each request, and takes the place of AdminToken,
	// RESTToken and MDQ.Token. The last then only says that MDQ needs a token.
	Tokens func() []Token
	// SeparateAdmin keeps the admin routes off the public handler.
	SeparateAdmin bool
	CASVersion    int
	Version       string
	Logger        *slog.Logger
}

// A Server holds the routes.
type Server struct {
	opts    Options
	engine  *engine.Engine
	log     *slog.Logger
	answers *mdq.Service
	started time.Time
	// expiries remembers the certificates that it has read.
	expiries *survey.Expiries
	// idpProblem is why the identity provider's artifacts could not be checked or made at start.
	idpProblem atomic.Pointer[error]
	idpSettled atomic.Bool
	idpReview  *idpReview

	failedSignIns, denials refusalLog

	background background
	// inUse is held shared by each request, and for good once another server has taken over.
	inUse sync.RWMutex

	public, admin *echo.Echo
}

// New makes the routes.
func New(opts Options) *Server {
	s := &Server{opts: opts, engine: opts.Engine, log: opts.Logger, started: time.Now()}
	s.answers = mdq.New(opts.Engine, opts.MDQ, opts.Logger)
	s.idpReview, s.expiries = newIdPReview(s), survey.NewExpiries(s.engine)
	s.failedSignIns = refusalLog{log: s.log, action: "failed sign-in"}
	s.denials = refusalLog{log: s.log, action: "denied"}
	s.public = s.newEcho()
	s.admin = s.public
	if opts.SeparateAdmin {
		s.admin = s.newEcho()
	}

	s.public.Use(s.refuseLoops)
	s.routeMDQ(s.public)
	s.routeIdP(s.public)
	s.routeREST(s.public)
	guard := s.require()
	s.routeActuator(s.admin, guard)
	s.routeManagers(s.admin, guard)
	s.routeAdmin(s.admin.Group("/admin", guard))
	s.routeSurvey(s.admin.Group("/admin", guard))
	s.routeHistory(s.admin.Group("/admin", guard))
	s.routeOpenAPI(s.admin.Group("/admin", guard))
	s.admin.RouteNotFound("/admin/*", wrongMethod, guard)
	console.Route(s.admin, guard)
	s.admin.GET("/metrics", echo.WrapHandler(s.metrics()), guard)
	return s
}

// Handler returns the public routes, and the admin routes too unless they are separate.
func (s *Server) Handler() http.Handler { return s.public }

// Close frees the signed answers, and ends the audit log's counts.
func (s *Server) Close() {
	s.background.stop()
	s.answers.Close()
	s.idpReview.close()
	s.failedSignIns.endPeriod()
	s.denials.endPeriod()
}

func (s *Server) newEcho() *echo.Echo {
	e := echo.New()
	e.HTTPErrorHandler, e.JSONSerializer = s.sendError, maskedJSON{}
	e.GET("/healthz", func(c echo.Context) error { return c.String(http.StatusOK, "ok\n") })
	e.GET("/readyz", func(c echo.Context) error {
		if !s.ready() {
			return c.String(http.StatusServiceUnavailable, "loading\n")
		}
		return c.String(http.StatusOK, "ready\n")
	})
	return e
}

func (s *Server) ready() bool { return s.engine.Ready() && (!s.opts.EnsureIdP || s.idpSettled.Load()) }

// sendError gives every failure one shape. An open route must return an
// *echo.HTTPError, as any other error's text is sent as it is.
func (s *Server) sendError(err error, c echo.Context) {
	status, message := http.StatusServiceUnavailable, any(err.Error())
	var stated *echo.HTTPError
	switch {
	case errors.As(err, &stated):
		status, message = stated.Code, stated.Message
	case errors.Is(err, engine.ErrNotFound):
		status = http.StatusNotFound
	case errors.Is(err, ErrRefused):
		status = http.StatusBadRequest
	}
	if !c.Response().Committed {
		c.Response().Header().Set("X-Content-Type-Options", "nosniff")
		_ = c.JSON(status, map[string]any{"error": message})
	}
}

// wrongMethod answers 405 where the path has other methods. In a group with a guard, Echo would say 404.
func wrongMethod(c echo.Context) error {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		other := c.Echo().NewContext(c.Request(), nil)
		if c.Echo().Router().Find(method, echo.GetPath(c.Request()), other); other.Path() != c.Path() {
			allowed = append(allowed, method)
		}
	}
	if allowed == nil {
		return echo.ErrNotFound
	}
	c.Response().Header().Set("Allow", strings.Join(allowed, ", "))
	return echo.ErrMethodNotAllowed
}

func badRequest(message string) error { return echo.NewHTTPError(http.StatusBadRequest, message) }
