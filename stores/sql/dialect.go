package sql

import (
	"context"
	"database/sql"
	"regexp"
	"strings"
	"time"
)

// A dialect is how one family of servers spells things.
type dialect struct {
	name      string
	quoteMark string

	// tablesQuery lists the tables and views that need no schema's name.
	tablesQuery string
	// columnsQuery gives a table's columns: name, type, and whether the server
	// has a value for it when an insert leaves it out.
	columnsQuery string
	// indexQuery gives the first column of each of a table's indexes.
	indexQuery string

	// These go into CREATE TABLE.
	idType, textType, tableOptions string

	// lock returns 1 once no other samlark writes; unlock follows the commit.
	lock, unlock              string
	readOptions, writeOptions sql.TxOptions

	// forbidden matches what lets a SELECT reach beyond the rows of ordinary tables.
	forbidden *regexp.Regexp
}

func (d *dialect) quote(name string) string {
	return d.quoteMark + strings.ReplaceAll(name, d.quoteMark, d.quoteMark+d.quoteMark) + d.quoteMark
}

// A database hands out connections.
type database interface {
	// connect creates the database if it is absent and the caller is writing.
	connect(ctx context.Context, writing bool) (*sql.Conn, error)
	Close() error
}

const (
	poolSize       = 8
	connectTimeout = 10 * time.Second
)

// A server is a database behind a pool of network connections.
type server struct {
	*sql.DB
	// inClear is set if a connection may cross a network without TLS.
	inClear bool
	// isAbsent recognises the error for a database that does not exist.
	isAbsent func(error) bool
	// openOutside connects to the same server outside the database, to run create.
	openOutside func() (*sql.DB, error)
	create      string
}

func newPool(db *sql.DB) *sql.DB {
	db.SetMaxOpenConns(poolSize)
	db.SetMaxIdleConns(poolSize)
	// Firewalls drop idle connections without a word, and a query on one would hang.
	db.SetConnMaxIdleTime(time.Minute)
	return db
}

func (s server) connect(ctx context.Context, writing bool) (*sql.Conn, error) {
	connection, err := s.Conn(ctx)
	if !writing || !s.isAbsent(err) {
		return connection, err
	}
	outside, err := s.openOutside()
	if err != nil {
		return nil, err
	}
	defer outside.Close()
	// Another node may create it first, so what counts is whether it is there afterwards.
	_, createErr := outside.ExecContext(ctx, s.create)
	if connection, err = s.Conn(ctx); err != nil && createErr != nil {
		return nil, createErr
	}
	return connection, err
}
