// Package couchdb keeps SP and IdP documents in one CouchDB database, as CAS does.
package couchdb

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores"
	"github.com/samlark/samlark/stores/internal/httpstore"
)

const (
	defaultDatabase = "saml_metadata"
	pageSize        = 200
	// tries bounds the rounds of a write that keeps losing races.
	tries = 20
)

// errRaced means that a document is no longer at the revision that was read.
var errRaced = errors.New("the document keeps being changed by someone else")

// A Store is one database.
type Store struct {
	client   *httpstore.Client
	database string
	indexed  atomic.Bool
}

var _ stores.Store = (*Store)(nil)

// Open checks the config, and connects to nothing yet.
func Open(cfg stores.Config) (*Store, error) {
	client, err := httpstore.New(cfg)
	if err != nil {
		return nil, err
	}
	database := cmp.Or(cfg.Database, defaultDatabase)
	if database[0] < 'a' || database[0] > 'z' {
		return nil, fmt.Errorf("stores.%s.database: %q does not start with a lower-case letter, as CouchDB requires", cfg.Name, database)
	}
	return &Store{client: client, database: database}, nil
}

// Ping asks for the database, which need not exist yet.
func (s *Store) Ping(ctx context.Context) error {
	var about struct {
		Name string `json:"db_name"`
	}
	found, err := s.read(ctx, http.MethodGet, s.url(nil), nil, &about)
	if found && about.Name == "" {
		return s.notCouchDB()
	}
	return err
}

// IdP returns the database's IdP documents.
func (s *Store) IdP() idp.Store { return idpStore{s} }

// Close drops the idle connections.
func (s *Store) Close() error { return s.client.Close() }

func (s *Store) url(query url.Values, segments ...string) *url.URL {
	return s.client.URL(query, append([]string{s.database}, segments...)...)
}

// isAbsent tells CouchDB's own 404 from that of a proxy or another server.
func isAbsent(reply httpstore.Reply) bool {
	var failure struct{ Error string }
	return reply.Status == http.StatusNotFound && json.Unmarshal(reply.Body, &failure) == nil && failure.Error == "not_found"
}

// read decodes a reply, and reports whether the database and the document exist.
func (s *Store) read(ctx context.Context, method string, address *url.URL, payload, into any) (found bool, err error) {
	reply, err := s.client.Do(ctx, method, address, payload)
	switch {
	case err != nil, isAbsent(reply):
		return false, err
	case !reply.OK():
		return false, reply.Unexpected()
	case json.Unmarshal(reply.Body, into) != nil:
		return false, reply.Errorf("the reply is not CouchDB's JSON")
	}
	return true, nil
}

// get returns nil if there is no such document.
func (s *Store) get(ctx context.Context, id string) (httpstore.Fields, error) {
	var document httpstore.Fields
	_, err := s.read(ctx, http.MethodGet, s.url(nil, id), nil, &document)
	return document, err
}

// find returns the documents that a Mango selector matches, by their ids.
func (s *Store) find(ctx context.Context, selector map[string]any) ([]httpstore.Fields, error) {
	var result struct{ Docs *[]httpstore.Fields }
	// Without a limit CouchDB stops at 25.
	query := map[string]any{"selector": selector, "limit": 1 << 24}
	found, err := s.read(ctx, http.MethodPost, s.url(nil, "_find"), query, &result)
	if !found {
		return nil, err
	}
	if result.Docs == nil {
		return nil, s.notCouchDB()
	}
	documents := slices.DeleteFunc(*result.Docs, isDesign)
	slices.SortFunc(documents, func(a, b httpstore.Fields) int { return cmp.Compare(a.Text("_id"), b.Text("_id")) })
	return documents, nil
}

// scan visits the documents from one id on, a page at a time, while visit wants more.
func (s *Store) scan(ctx context.Context, from string, visit func(httpstore.Fields) (more bool, err error)) error {
	for {
		start, _ := json.Marshal(from)
		// The extra row starts the next page: skipping a row would lose one after a deletion.
		query := url.Values{"include_docs": {"true"}, "limit": {fmt.Sprint(pageSize + 1)}, "startkey": {string(start)}}
		var page struct {
			Rows *[]struct {
				ID  string
				Doc httpstore.Fields
			}
		}
		if found, err := s.read(ctx, http.MethodGet, s.url(query, "_all_docs"), nil, &page); !found {
			return err
		}
		if page.Rows == nil {
			return s.notCouchDB()
		}
		rows := *page.Rows
		for _, row := range rows[:min(len(rows), pageSize)] {
			if row.Doc == nil || isDesign(row.Doc) {
				continue
			}
			if more, err := visit(row.Doc); !more || err != nil {
				return err
			}
		}
		if len(rows) <= pageSize {
			return nil
		}
		from = rows[pageSize].ID
	}
}

func (s *Store) notCouchDB() error {
	return fmt.Errorf("%s does not answer as a CouchDB database does", s.url(nil))
}

func isDesign(document httpstore.Fields) bool {
	return strings.HasPrefix(document.Text("_id"), "_design/")
}

// save writes a document at the revision that it names, or as a new one. It
// creates the database if that is absent.
func (s *Store) save(ctx context.Context, document httpstore.Fields) error {
	address := s.url(nil, document.Text("_id"))
	reply, err := s.client.Do(ctx, http.MethodPut, address, document)
	if err == nil && isAbsent(reply) {
		if err := s.createDatabase(ctx); err != nil {
			return err
		}
		reply, err = s.client.Do(ctx, http.MethodPut, address, document)
	}
	return written(reply, err)
}

func (s *Store) delete(ctx context.Context, document httpstore.Fields) error {
	reply, err := s.client.Do(ctx, http.MethodDelete, s.url(url.Values{"rev": {document.Text("_rev")}}, document.Text("_id")), nil)
	if err == nil && isAbsent(reply) {
		return errRaced
	}
	return written(reply, err)
}

func written(reply httpstore.Reply, err error) error {
	var result struct{ OK bool }
	switch {
	case err != nil:
		return err
	case reply.Status == http.StatusConflict:
		return reply.Errorf("%w", errRaced)
	case !reply.OK():
		return reply.Unexpected()
	case json.Unmarshal(reply.Body, &result) != nil || !result.OK:
		return reply.Errorf("the reply is not CouchDB's JSON")
	}
	return nil
}

func (s *Store) createDatabase(ctx context.Context) error {
	s.indexed.Store(false)
	reply, err := s.client.Do(ctx, http.MethodPut, s.url(nil), nil)
	if err == nil && !reply.OK() && reply.Status != http.StatusPreconditionFailed {
		err = reply.Unexpected()
	}
	if err != nil {
		return fmt.Errorf("the database %s is absent and could not be created: %w", s.database, err)
	}
	return nil
}

// untilWon repeats a read and write that lost a race.
func untilWon(attempt func() error) error {
	err := attempt()
	for tried := 1; tried < tries && errors.Is(err, errRaced); tried++ {
		err = attempt()
	}
	return err
}
