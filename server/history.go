package server

import (
	"fmt"
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/base/duration"
	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/server/internal/mdq"
)

func (s *Server) routeHistory(admin *echo.Group) {
	if s.opts.History == nil {
		return
	}
	admin.GET("/history", s.getHistory)
	admin.GET("/history/xml", s.getVersion)
	admin.GET("/changes", s.getChanges)
	admin.POST("/changes/:id/accept", s.acceptChange)
	admin.POST("/rollback", s.postRollback)
	admin.DELETE("/rollback", s.deleteRollback)
	admin.GET("/usage", s.getUsage)
}

// entityID is the parameter of that name, which must be there.
func (p *parameters) entityID() string {
	entityID := p.text("entityId")
	if entityID == "" {
		p.err = badRequest("entityId is required")
	}
	return entityID
}

// span is zero if the parameter is absent.
func (p *parameters) span(name string) time.Duration {
	text := p.c.QueryParam(name)
	span, ok := duration.Parse(text)
	if text != "" && (!ok || span == 0) {
		p.err = badRequest(name + " must be a duration with its unit, such as 90m or 7d")
	}
	return span
}

// only refuses other parameters, and empty ones: a slip must not make a change that was not meant.
func (p *parameters) only(names ...string) {
	for name, values := range p.c.QueryParams() {
		if !slices.Contains(names, name) || values[0] == "" {
			p.err = badRequest(fmt.Sprintf("parameter %.50q: want one of %v, with a value", name, names))
		}
	}
}

func (s *Server) getHistory(c echo.Context) error {
	p := &parameters{c: c}
	entityID := p.entityID()
	if p.err != nil {
		return p.err
	}
	timeline, err := s.opts.History.Timeline(c.Request().Context(), entityID)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, timeline)
}

func (s *Server) getVersion(c echo.Context) error {
	p := &parameters{c: c}
	entityID, number := p.entityID(), p.number("version", 0, 1, math.MaxInt32)
	if p.err != nil {
		return p.err
	}
	if number == 0 {
		return badRequest("version is required")
	}
	xml, err := s.opts.History.XML(c.Request().Context(), entityID, number)
	if err != nil {
		return err
	}
	// A stranger's XML must not become a page of the admin address.
	c.Response().Header().Set("X-Content-Type-Options", "nosniff")
	c.Response().Header().Set("Content-Security-Policy", "sandbox")
	return c.Blob(http.StatusOK, mdq.ContentType, xml)
}

func (s *Server) getChanges(c echo.Context) error {
	return c.JSON(http.StatusOK, s.opts.History.InForce())
}

type acceptance struct {
	Accepted []history.Hold `json:"accepted"`
}

func (s *Server) acceptChange(c echo.Context) error {
	id := param(c, "id")
	accepted, err := s.opts.History.Accept(unbroken(c), id, actor(c))
	if s.audit(c, "accept change", err, "hold", id) != nil {
		return err
	}
	return c.JSON(http.StatusOK, acceptance{accepted})
}

func (s *Server) postRollback(c echo.Context) error {
	p := &parameters{c: c}
	entityID, number, span := p.entityID(), p.number("to", 0, 1, math.MaxInt32), p.span("for")
	if p.only("entityId", "to", "for"); p.err != nil {
		return p.err
	}
	rollback, err := s.opts.History.RollBack(unbroken(c), entityID, number, span, actor(c))
	if s.audit(c, "rollback", err, "entity", entityID, "version", rollback.Version) != nil {
		return err
	}
	return c.JSON(http.StatusOK, rollback)
}

func (s *Server) deleteRollback(c echo.Context) error {
	p := &parameters{c: c}
	entityID := p.entityID()
	if p.only("entityId"); p.err != nil {
		return p.err
	}
	if err := s.audit(c, "undo rollback", s.opts.History.Undo(unbroken(c), entityID, actor(c)), "entity", entityID); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}

func (s *Server) getUsage(c echo.Context) error {
	p := &parameters{c: c}
	unused := p.span("unused")
	if p.err != nil {
		return p.err
	}
	usage, err := s.opts.History.Usage(c.Request().Context())
	if err != nil {
		return err
	}
	if unused > 0 {
		usage.KeepUnused(time.Now().Add(-unused))
	}
	return c.JSON(http.StatusOK, usage)
}

// noteListing counts a listing of one service as a use of it.
func (s *Server) noteListing(only *registry.Service) {
	if only != nil && s.opts.History != nil {
		s.opts.History.Listed(only)
	}
}
