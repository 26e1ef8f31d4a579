package server

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/internal/domain"
)

const maxChangeBody = 64 << 10

func (s *Server) postChange(c echo.Context) error {
	decoder := json.NewDecoder(io.LimitReader(c.Request().Body, maxChangeBody))
	decoder.DisallowUnknownFields()
	var change Change
	if err := decoder.Decode(&change); err != nil && !errors.Is(err, io.EOF) {
		return badRequest("the body is not a change: " + err.Error())
	}
	return s.announce(c, change)
}

func (s *Server) announce(c echo.Context, change Change) error {
	// Commands send this before they read the history, and it changes nothing.
	if change == (Change{History: true}) {
		return s.announced(c, s.opts.Announce(c.Request().Context(), change), http.StatusNoContent, nil)
	}
	if change.History {
		return badRequest("history goes with no other field")
	}
	if change.Services && change != (Change{Services: true}) {
		return badRequest("services goes with no other field")
	}
	described, _ := json.Marshal(change)
	err := s.audit(c, "invalidate", s.opts.Announce(unbroken(c), change), "change", string(described))
	return s.announced(c, err, http.StatusNoContent, nil)
}

type pendingReply struct {
	Warning string `json:"warning"`
}

// announced answers a change by how announcing it went. While it has reached
// only this node, the status is 202.
func (s *Server) announced(c echo.Context, err error, status int, body any) error {
	switch {
	case errors.Is(err, ErrPending) && body == nil:
		return c.JSON(http.StatusAccepted, pendingReply{err.Error()})
	case errors.Is(err, ErrPending):
		return c.JSON(http.StatusAccepted, body)
	case err != nil:
		return err
	case body == nil:
		return c.NoContent(status)
	}
	return c.JSON(status, body)
}

// unbroken is the context of a change, which a client that hangs up must not leave half made.
func unbroken(c echo.Context) context.Context {
	return domain.WithActor(context.WithoutCancel(c.Request().Context()), actor(c))
}

// actor names who makes a change, for the history.
func actor(c echo.Context) string { return caller(c).Name + " (token)" }
