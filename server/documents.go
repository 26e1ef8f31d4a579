package server

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/labstack/echo/v4"

	"github.com/samlark/samlark/engine"
)

const maxDocumentBody = 32 << 20

// Documents manages the SP documents of the stores. An error is
// [engine.ErrNotFound], [ErrRefused], or else the store's failure.
type Documents interface {
	List(ctx context.Context, store string) ([]DocumentSummary, error)
	Get(ctx context.Context, store, name string) (Document, error)
	// Put verifies a document, and creates or replaces it by name.
	Put(ctx context.Context, store string, document Document) (Stored, error)
	Remove(ctx context.Context, store, name string) error
	// Copy gives one store the SP documents of another. There is a report, also with an error.
	Copy(ctx context.Context, from, to string, dryRun, force bool) (CopyReport, error)
}

// A documentPreviewer is a [Documents] that can say what a Put would do, without doing it.
type documentPreviewer interface {
	Preview(ctx context.Context, store string, document Document) (Stored, error)
}

func (s *Server) routeDocuments(admin *echo.Group) {
	const all, one = "/stores/:store/documents", "/stores/:store/documents/:name"
	admin.GET(all, func(c echo.Context) error {
		list, err := s.opts.Documents.List(c.Request().Context(), param(c, "store"))
		if err != nil {
			return err
		}
		return c.JSON(http.StatusOK, list)
	})
	admin.GET(one, func(c echo.Context) error {
		document, err := s.opts.Documents.Get(c.Request().Context(), param(c, "store"), param(c, "name"))
		if err != nil {
			return err
		}
		return c.JSON(http.StatusOK, document)
	})
	admin.PUT(one, s.putDocument)
	admin.DELETE(one, s.removeDocument)
	admin.POST(all, s.copyDocuments)
}

func (s *Server) putDocument(c echo.Context) error {
	store, name := param(c, "store"), param(c, "name")
	document, dryRun, err := readPut(c, name)
	if err == nil && dryRun {
		return s.previewDocument(c, store, document)
	}
	var stored Stored
	if err == nil {
		stored, err = s.opts.Documents.Put(unbroken(c), store, document)
	}
	if s.audit(c, "put document", err, "store", store, "name", name) != nil {
		return err
	}
	status := http.StatusCreated
	if stored.Replaced {
		status = http.StatusOK
	}
	unheard := s.announceStore(c, store, name)
	stored.Warnings = append(stored.Warnings, s.engine.Conflicts(store, name)...)
	return s.announced(c, unheard, status, stored)
}

func (s *Server) previewDocument(c echo.Context, store string, document Document) error {
	previewer, ok := s.opts.Documents.(documentPreviewer)
	if !ok {
		return badRequest("this server cannot make a dry run")
	}
	stored, err := previewer.Preview(c.Request().Context(), store, document)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, stored)
}

func readPut(c echo.Context, name string) (document Document, dryRun bool, err error) {
	// A certificate that was passed over would leave the document unchecked, and a misspelt dryRun would store it.
	query, err := url.ParseQuery(c.QueryString())
	if values := query["dryRun"]; err != nil || len(query) > 1 || (len(query) == 1 && (len(values) != 1 || values[0] == "")) {
		return Document{}, false, badRequest("this route takes no parameters but dryRun, with a value: send certificate and url in a JSON body")
	}
	if dryRun, err = flag(c, "dryRun", false); err == nil {
		document, err = readDocument(c, name)
	}
	return document, dryRun, err
}

// readDocument takes XML or JSON. It goes by the content, because curl labels every body a form.
func readDocument(c echo.Context, name string) (Document, error) {
	tooLarge := echo.NewHTTPError(http.StatusRequestEntityTooLarge,
		fmt.Sprintf("the body is over the limit of %d MiB: send a url in its place, or use the command", maxDocumentBody>>20))
	if c.Request().ContentLength > maxDocumentBody {
		return Document{}, tooLarge
	}
	body, err := io.ReadAll(io.LimitReader(c.Request().Body, maxDocumentBody+1))
	object := bytes.TrimLeft(body, "\ufeff \t\r\n")
	switch {
	case err != nil:
		return Document{}, badRequest("the body is cut short: " + err.Error())
	case len(body) > maxDocumentBody:
		return Document{}, tooLarge
	case !bytes.HasPrefix(object, []byte("{")):
		return Document{Name: name, Value: string(body)}, nil
	}

	fields := struct {
		Document
		Certificate *string `json:"certificate"`
	}{Document: Document{Name: name}}
	decoder := json.NewDecoder(bytes.NewReader(object))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(&fields); err == nil && decoder.More() {
		err = errors.New("more follows the object")
	}
	switch {
	case err != nil:
		return Document{}, badRequest("the body is not an object of value or url, and certificate: " + err.Error())
	case fields.Name != name:
		return Document{}, badRequest("the body's name is not the one in the path")
	case (fields.Value == "") == (fields.URL == ""):
		return Document{}, badRequest("the body needs either value or url")
	case fields.Certificate == nil:
	case *fields.Certificate == "":
		return Document{}, badRequest("certificate is empty: leave it out to store the document unchecked")
	default:
		fields.Document.Certificate = *fields.Certificate
	}
	return fields.Document, nil
}

func (s *Server) removeDocument(c echo.Context) error {
	store, name := param(c, "store"), param(c, "name")
	err := s.opts.Documents.Remove(unbroken(c), store, name)
	if s.audit(c, "remove document", err, "store", store, "name", name) != nil {
		return err
	}
	return s.announced(c, s.announceStore(c, store, name), http.StatusNoContent, nil)
}

func (s *Server) copyDocuments(c echo.Context) error {
	from, to := c.QueryParam("from"), param(c, "store")
	if from == "" {
		return badRequest("from is required: the store to copy from. To store one document, PUT it under its name")
	}
	// A misspelt dryRun must not make a real copy.
	for name, values := range c.QueryParams() {
		if (name != "from" && name != "dryRun" && name != "force") || values[0] == "" {
			return badRequest(fmt.Sprintf("parameter %q: want from, dryRun or force, with a value", name))
		}
	}
	dryRun, err := flag(c, "dryRun", false)
	if err != nil {
		return err
	}
	force, err := flag(c, "force", false)
	if err != nil {
		return err
	}
	report, err := s.opts.Documents.Copy(c.Request().Context(), from, to, dryRun, force)
	_ = s.audit(c, "copy documents", err, "from", from, "store", to, "dryRun", dryRun, "force", force)
	var unheard error
	if report.Changed() {
		unheard = s.announceStore(c, to, "")
	}
	if errors.Is(err, ErrIncomplete) {
		return c.JSON(http.StatusConflict, map[string]any{"error": err.Error(), "report": report})
	}
	if err != nil {
		return err
	}
	return s.announced(c, unheard, http.StatusOK, report)
}

// announceStore takes a blank name for any number of documents.
func (s *Server) announceStore(c echo.Context, store, name string) error {
	return s.opts.Announce(unbroken(c), Change{Invalidation: engine.Invalidation{Store: store}, Document: name})
}
