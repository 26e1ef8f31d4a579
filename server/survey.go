package server

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/server/internal/survey"
)

const (
	defaultPageSize, maxPageSize = 50, 500
	defaultDays, maxDays         = 90, 3660
	maxSearchText                = 4 << 10
)

// routeSurvey serves what the console lists, a page at a time.
func (s *Server) routeSurvey(admin *echo.Group) {
	search := survey.NewSearch(s.engine)
	admin.GET("/search/services", s.searchServices)
	admin.GET("/search/entities", func(c echo.Context) error { return s.searchEntities(c, search) })
	admin.GET("/expiries", s.getExpiries)
}

func (s *Server) searchServices(c echo.Context) error {
	p := &parameters{c: c}
	q, text, state := s.surveyQuery(p), p.text("q"), p.oneOf("state", survey.States)
	if p.err != nil {
		return p.err
	}
	return c.JSON(http.StatusOK, survey.Services(s.engine, q, text, state))
}

func (s *Server) searchEntities(c echo.Context, search *survey.Search) error {
	p := &parameters{c: c}
	q, text := s.surveyQuery(p), p.text("q")
	if p.err != nil {
		return p.err
	}
	page, err := search.Entities(c.Request().Context(), q, text)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, page)
}

func (s *Server) getExpiries(c echo.Context) error {
	expired, err := flag(c, "expired", false)
	ctx, p := c.Request().Context(), &parameters{c: c, err: err}
	q := survey.ExpiryQuery{
		Query: s.surveyQuery(p), Days: p.number("days", defaultDays, 1, maxDays), Kind: p.oneOf("kind", survey.Kinds), Expired: expired,
	}
	format := p.oneOf("format", []string{"json", "csv"})
	if p.err != nil {
		return p.err
	}
	q.Own = s.ownCertificates(ctx, q.Service)
	if format == "csv" {
		table, err := s.expiries.CSV(ctx, q)
		if err != nil {
			return err
		}
		c.Response().Header().Set("Content-Disposition", `attachment; filename="expiries.csv"`)
		c.Response().Header().Set("X-Content-Type-Options", "nosniff")
		return c.Blob(http.StatusOK, "text/csv; charset=utf-8", table)
	}
	timeline, err := s.expiries.Timeline(ctx, q)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, timeline)
}

// ownCertificates leaves out the identity provider's where they cannot be had, which the status reports.
func (s *Server) ownCertificates(ctx context.Context, service *registry.Service) (own []survey.Expiry) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	if public, err := s.opts.IdP.Public(ctx, s.opts.Owner(service)); err == nil {
		own = append(own, survey.Own("signing", public.SigningCertificate), survey.Own("encryption", public.EncryptionCertificate))
	}
	return append(own, survey.Own("mdq", s.opts.MDQ.Certificate))
}

func (s *Server) surveyQuery(p *parameters) survey.Query {
	service, err := s.engine.Service(p.c.QueryParam("service"))
	if err != nil {
		p.err = err
	}
	return survey.Query{
		Service: service, Offset: p.number("offset", 0, 0, math.MaxInt32), Limit: p.number("limit", defaultPageSize, 0, maxPageSize), History: s.opts.History,
	}
}

// parameters reads a request's query, and keeps the latest fault.
type parameters struct {
	c   echo.Context
	err error
}

func (p *parameters) text(name string) string {
	text := p.c.QueryParam(name)
	if len(text) > maxSearchText {
		p.err = badRequest(fmt.Sprintf("%s may have at most %d bytes", name, maxSearchText))
	}
	return text
}

func (p *parameters) number(name string, otherwise, least, most int) int {
	text := p.c.QueryParam(name)
	if text == "" {
		return otherwise
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < least || n > most {
		p.err = badRequest(fmt.Sprintf("%s must be a number from %d to %d", name, least, most))
	}
	return n
}

func (p *parameters) oneOf(name string, choices []string) string {
	text := p.c.QueryParam(name)
	if text != "" && !slices.Contains(choices, text) {
		p.err = badRequest(name + " must be one of " + strings.Join(choices, ", "))
	}
	return text
}
