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
	ctx, cancel := context.WithTimeout(ctx, maxRefreshWait)
	defer cancel()
	s.engine.Refresh(ctx, service.ID)
	statuses := s.engine.Status()
	i := slices.IndexFunc(statuses, func(each engine.ServiceStatus) bool { return each.ID == service.ID && each.Name == service.Name })
	if i < 0 {
		return echo.NewHTTPError(http.StatusNotFound, "the service was removed meanwhile")
	}
	return s.announced(c, err, http.StatusOK, statuses[i])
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
	// Instead is why an earlier version is served.
	Instead string `json:"instead,omitempty"`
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
		reply.ValidUntil, reply.XML, reply.Instead = entity.ValidUntil, string(entity.XML), entity.Instead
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
