package server

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"

	"github.com/labstack/echo/v4"
)

// An objectWriter sends a JSON object member by member, so that a federation need not fit in memory.
type objectWriter struct {
	c       echo.Context
	members int
}

func (w *objectWriter) member(name string, value any) error {
	separator := ","
	if w.members == 0 {
		w.c.Response().Header().Set("Content-Type", echo.MIMEApplicationJSON)
		w.c.Response().Header().Set("X-Content-Type-Options", "nosniff")
		separator = "{"
	}
	w.members++
	key, _ := json.Marshal(name)
	if _, err := fmt.Fprintf(w.c.Response(), "%s%s:", separator, key); err != nil {
		return err
	}
	encoder := json.NewEncoder(w.c.Response())
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// end closes the object. After a failure it breaks the connection, so that a part cannot pass for the whole.
func (w *objectWriter) end(failure error) error {
	if failure != nil {
		panic(http.ErrAbortHandler)
	}
	if w.members == 0 {
		return w.c.JSON(http.StatusOK, struct{}{})
	}
	_, err := io.WriteString(w.c.Response(), "}\n")
	return err
}
