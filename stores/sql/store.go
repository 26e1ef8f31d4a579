// Package sql keeps metadata in PostgreSQL, MySQL, MariaDB or SQLite, in the
// tables of CAS's JPA store, and runs scripts' read-only queries.
//
// A [Store] works in transactions on tables. A layout says which columns CAS gives a
// kind of table (schema.go), and a dialect says how one family of servers spells things
// (dialect.go).
package sql

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores"
)

const defaultTimeout = time.Minute

// A Store is one SQL database.
type Store struct {
	config   stores.Config
	timeout  time.Duration
	secrets  []string
	dialect  *dialect
	database database

	documents, artifacts, asides layout
	indexOnce                    sync.Once
}

// Open checks the config. It connects to nothing yet.
func Open(config stores.Config) (*Store, error) {
	s := &Store{config: config, timeout: cmp.Or(config.Timeout, defaultTimeout)}
	s.documents, s.artifacts, s.asides = layouts(config)
	if err := s.openDatabase(); err != nil {
		return nil, s.failure(err)
	}
	return s, nil
}

func (s *Store) openDatabase() (err error) {
	location, jdbc := strings.CutPrefix(cmp.Or(strings.TrimSpace(s.config.URL), "sqlite:"), "jdbc:")
	scheme, rest, found := strings.Cut(location, ":")
	var open func(address, stores.Config) (database, error)
	switch scheme = strings.ToLower(scheme); {
	case found && scheme == "sqlite":
		s.dialect = sqlite
		s.database, err = openSQLite(rest, s.config, s.timeout)
		return err
	case scheme == "postgres" || scheme == "postgresql":
		s.dialect, open = postgres, openPostgres
	case scheme == "mysql" || scheme == "mariadb":
		s.dialect, open = mysql, openMySQL
	case jdbc && found:
		return fmt.Errorf("url: samlark has no driver for jdbc:%s; it reads PostgreSQL, MySQL, MariaDB and SQLite", scheme)
	default:
		return errors.New("url: want postgres://, mysql://, sqlite: or a jdbc: URL for one of these")
	}
	a, err := parseAddress(rest, jdbc, s.config)
	if err != nil {
		return err
	}
	s.secrets = []string{a.password}
	s.database, err = open(a, s.config)
	return err
}

func (s *Store) failure(err error) error { return stores.Failure(s.config.Name, err, s.secrets...) }

// Ping checks that the database answers and accepts the credentials.
func (s *Store) Ping(ctx context.Context) error {
	return s.read(ctx, func(tx *transaction) error {
		_, err := tx.tables()
		return err
	})
}

// Prepare creates a server's database if it is absent.
func (s *Store) Prepare(ctx context.Context) error {
	if s.dialect == sqlite {
		return nil // an absent file reads as empty
	}
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	connection, err := s.database.connect(ctx, true)
	if err == nil {
		err = connection.Close()
	}
	return s.failure(err)
}

// Unprotected reports whether rows may be read over a network in the clear. TLS
// that is only preferred does not count, as anyone on the path can decline it.
func (s *Store) Unprotected() bool {
	remote, ok := s.database.(server)
	return ok && remote.inClear
}

// IdP returns the tables of the identity provider's artifacts.
func (s *Store) IdP() idp.Store { return idpStore{s} }

// Close ends all connections.
func (s *Store) Close() error { return s.failure(s.database.Close()) }

// read runs work in a transaction that cannot write.
func (s *Store) read(ctx context.Context, work func(*transaction) error) error {
	return s.failure(s.transact(ctx, false, work))
}

// write runs work in a transaction, while no other samlark writes.
func (s *Store) write(ctx context.Context, work func(*transaction) error) error {
	return s.failure(s.transact(ctx, true, work))
}

func (s *Store) transact(ctx context.Context, writing bool, work func(*transaction) error) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	connection, begun, err := s.begin(ctx, writing)
	if err != nil {
		return err
	}
	defer connection.Close()
	if writing && s.dialect.unlock != "" {
		defer func() {
			if _, err := connection.ExecContext(ctx, s.dialect.unlock); err != nil {
				discard(connection)
			}
		}()
	}
	defer func() { _ = begun.Rollback() }()

	tx := &transaction{ctx: ctx, sql: begun, dialect: s.dialect}
	if !writing {
		return work(tx)
	}
	if s.dialect.lock != "" {
		granted, err := tx.strings(s.dialect.lock)
		if err != nil {
			return err
		}
		if granted[0] != "1" {
			return errors.New("the server did not grant the lock for writing")
		}
	}
	if err := work(tx); err != nil {
		return err
	}
	return begun.Commit()
}

// begin passes over the pooled connections that a restart of the server has broken.
func (s *Store) begin(ctx context.Context, writing bool) (*sql.Conn, *sql.Tx, error) {
	options := s.dialect.readOptions
	if writing {
		options = s.dialect.writeOptions
	}
	for attempt := 0; ; attempt++ {
		connection, err := s.database.connect(ctx, writing)
		if err != nil {
			return nil, nil, err
		}
		begun, err := connection.BeginTx(ctx, &options)
		if err == nil {
			return connection, begun, nil
		}
		discard(connection)
		if attempt == poolSize || ctx.Err() != nil {
			return nil, nil, err
		}
	}
}

// discard closes a connection instead of returning it to the pool.
func discard(connection *sql.Conn) {
	_ = connection.Raw(func(any) error { return driver.ErrBadConn })
	_ = connection.Close()
}
