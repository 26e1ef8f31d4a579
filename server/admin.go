package server

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/problem"
	"github.com/samlark/samlark/internal/review/diagnosis"
)

// probeTimeout keeps a store that hangs from hanging the status too.
const probeTimeout = 2 * time.Second

func (s *Server) routeAdmin(admin *echo.Group) {
	admin.GET("/status", s.getStatus)
	admin.GET("/services", func(c echo.Context) error { return c.JSON(http.StatusOK, s.engine.Status()) })
	admin.POST("/services/:service/refresh", s.refreshService)
	admin.GET("/scripts", s.getScripts)
	admin.POST("/scripts/reload", s.reloadScripts)
	admin.GET("/explain", s.getExplanation)
	admin.POST("/invalidate", s.postChange)
	s.routeDocuments(admin)
}

type status struct {
	Version   string    `json:"version"`
	StartedAt time.Time `json:"startedAt"`
	Ready     bool      `json:"ready"`
	// Healthy is false while there is any problem.
	Healthy  bool            `json:"healthy"`
	Services map[string]int  `json:"services"`
	Problems []statusProblem `json:"problems"`
	Counters engine.Stats    `json:"counters"`
	Cluster  *ClusterStatus  `json:"cluster,omitempty"`
	// Sandbox is absent until a script worker has started.
	Sandbox *script.Confinement `json:"sandbox,omitempty"`
	// Exceptions are those of trust.exceptions.
	Exceptions []engine.Exception `json:"exceptions,omitempty"`
	// Notices has each target that is told of events.
	Notices []TargetStatus `json:"notices,omitempty"`
	// Caller is the token that asked, by which the console knows what to offer.
	Caller Token `json:"caller"`
}

type statusProblem struct {
	// Kind is definition, script, service, disk, idp, cluster, notice, or that of a [Problem].
	Kind    string `json:"kind"`
	Service string `json:"service,omitempty"`
	problem.Problem
	// failingSource marks those of which notices tell as sources that fail, and not as problems.
	failingSource bool
}

func (s *Server) getStatus(c echo.Context) error {
	report := s.report(c.Request().Context())
	report.Caller = caller(c)
	return c.JSON(http.StatusOK, report)
}

func (s *Server) report(ctx context.Context) status {
	report := status{
		Version: s.opts.Version, StartedAt: s.started, Ready: s.ready(), Notices: s.targets(),
		Services: map[string]int{}, Problems: []statusProblem{}, Counters: s.engine.Stats(),
		Sandbox: s.engine.Scripts().Confinement(), Exceptions: s.engine.Exceptions(),
	}
	add := func(kind, service string, p problem.Problem) {
		report.Problems = append(report.Problems, statusProblem{Kind: kind, Service: service, Problem: p})
	}
	for _, p := range s.engine.Registry().Problems() {
		add("definition", "", problem.Problem{File: p.File, Line: p.Line, Message: p.Message, Fix: p.Fix})
	}
	for _, each := range s.engine.Scripts().Status() {
		if each.Error != "" {
			add("script", "", problem.Problem{File: each.Path, Line: each.ErrorLine, Message: each.Error})
		}
	}
	for _, service := range s.engine.Status() {
		report.Services[service.State]++
		if service.State == engine.StateStale || service.State == engine.StateFailing {
			failure := problem.Problem{File: service.File, Message: service.LastError}
			report.Problems = append(report.Problems, statusProblem{Kind: "service", Service: service.Name, Problem: failure, failingSource: true})
		}
	}
	for _, p := range s.engine.Problems() {
		add("service", p.Service, p.Problem)
	}
	if report.Counters.DiskProblem != "" {
		add("disk", "", problem.Problem{Message: report.Counters.DiskProblem, Fix: "free space in the data folder, or make it writable"})
	}
	for _, finding := range s.idpProblems(ctx) {
		add("idp", finding.Owner.Name, problem.Problem{Message: finding.Message, Fix: finding.Fix})
	}
	if s.opts.Cluster != nil {
		report.Cluster = new(s.opts.Cluster())
		for _, p := range report.Cluster.Problems {
			add("cluster", "", problem.Problem{Message: p.Message, Fix: p.Fix})
		}
	}
	for _, target := range report.Notices {
		if p := target.Problem(); p != nil {
			add("notice", "", *p)
		}
	}
	for _, p := range s.outerProblems() {
		add(p.Kind, "", problem.Problem{Message: p.Message, Fix: p.Fix})
	}
	report.Healthy = len(report.Problems) == 0
	return report
}

// maxRefreshWait is how long an operator waits to hear how a refresh went.
const maxRefreshWait = 10 * time.Second

// refreshService asks the origin again, and answers with how that went.
func (s *Server) refreshService(c echo.Context) error {
	ctx, name := c.Request().Context(), param(c, "service")
	service, err := s.engine.Service(name)
	if err != nil || service == nil {
		return echo.NewHTTPError(http.StatusNotFound, "no such service")
	}
	err = s.opts.Announce(ctx, Change{Invalidation: engine.Invalidation{Service: name}})
	if s.audit(c, "refresh", err, "service", service.Name) != nil && !errors.Is(err, ErrPending) {
		return err
	}
	// Starting a listing waits for the load. The status says how that went.
	ctx, cancel := context.WithTimeout(ctx, maxRefreshWait)
	defer cancel()
	s.engine.Index(ctx, service)(func(engine.Listed, error) bool { return false })
	statuses := s.engine.Status()
	i := slices.IndexFunc(statuses, func(each engine.ServiceStatus) bool { return each.ID == service.ID && each.Name == service.Name })
	if i < 0 {
		return echo.NewHTTPError(http.StatusNotFound, "the service was removed meanwhile")
	}
	return s.announced(c, err, http.StatusOK, statuses[i])
}

func (s *Server) getScripts(c echo.Context) error {
	return c.JSON(http.StatusOK, append([]script.Status{}, s.engine.Scripts().Status()...))
}

func (s *Server) reloadScripts(c echo.Context) error {
	s.engine.Reload()
	_ = s.audit(c, "reload", nil, "what", "scripts and services")
	return s.getScripts(c)
}

type explanation struct {
	// Outcome is found, notFound or failed.
	Outcome    string        `json:"outcome"`
	Reason     string        `json:"reason,omitempty"`
	Steps      []engine.Step `json:"steps"`
	EntityID   string        `json:"entityId,omitempty"`
	Service    string        `json:"service,omitempty"`
	Trusted    bool          `json:"trusted"`
	Stale      string        `json:"stale,omitempty"`
	ValidUntil time.Time     `json:"validUntil,omitzero"`
	XML        string        `json:"xml,omitempty"`
	// Details is the XML as plain values.
	Details *metadata.Details `json:"details,omitempty"`
	// Faults have their lines in XML. NotListed is the one for which listings leave the entity out.
	Faults    []metadata.Fault `json:"faults,omitempty"`
	NotListed string           `json:"notListed,omitempty"`
	// Diagnosis is why the entity was not found, and Warnings are what may keep a found one from logging in.
	Diagnosis *diagnosis.Diagnosis  `json:"diagnosis,omitempty"`
	Warnings  []diagnosis.Diagnosis `json:"warnings,omitempty"`
	// ServiceKey is the number of Service, as text.
	ServiceKey string `json:"serviceKey,omitempty"`
}

func (s *Server) getExplanation(c echo.Context) error {
	identifier := c.QueryParam("entityId")
	if identifier == "" {
		return badRequest("entityId is required")
	}
	only, err := s.engine.Service(c.QueryParam("service"))
	if err != nil {
		return err
	}
	report := diagnosis.Lookup(c.Request().Context(), s.engine, diagnosis.Question{Identifier: identifier, Only: only, SignUnverified: s.opts.MDQ.SignUnverified})
	entity, err := report.Entity, report.Err
	reply := explanation{Outcome: "found", Steps: append([]engine.Step{}, report.Steps...), Diagnosis: report.Diagnosis, Warnings: report.Warnings}
	switch {
	case errors.Is(err, engine.ErrNotFound):
		reply.Outcome, reply.Reason = "notFound", err.Error()
	case err != nil:
		reply.Outcome, reply.Reason = "failed", err.Error()
	default:
		reply.EntityID, reply.Service, reply.Trusted = entity.ID, entity.Service.Name, entity.Trusted
		reply.ValidUntil, reply.XML = entity.ValidUntil, string(entity.XML)
		reply.ServiceKey = strconv.FormatInt(entity.Service.ID, 10)
		if reply.Details, err = metadata.Describe(entity.XML); err != nil {
			return err
		}
		if reply.Faults, err = metadata.Validate(entity.XML); err != nil {
			return err
		}
		if _, left, _ := metadata.Listable(entity.XML); left != nil {
			reply.NotListed = left.Message
		}
		if entity.Stale != nil {
			reply.Stale = entity.Stale.Error()
		}
	}
	return c.JSON(http.StatusOK, reply)
}
