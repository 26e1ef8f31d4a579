package history

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

// format is the version of the tables' layout.
const format = 1

// tables are created where they are absent. KEY, TEXT and BYTES stand for each dialect's types.
// Times are Unix milliseconds, and zero for none.
var tables = []string{
	`samlark_history (id BIGINT PRIMARY KEY, layout BIGINT NOT NULL, revision BIGINT NOT NULL, began_at BIGINT NOT NULL)`,
	`samlark_entities (entity <KEY> PRIMARY KEY, entity_id <TEXT> NOT NULL, version BIGINT NOT NULL, gone BIGINT NOT NULL, digest <KEY> NOT NULL,
		digest_before <KEY> NOT NULL, service_id BIGINT NOT NULL, recorded_at BIGINT NOT NULL, valid_until BIGINT NOT NULL, revision BIGINT NOT NULL)`,
	`samlark_versions (entity <KEY> NOT NULL, version BIGINT NOT NULL, replaced_at BIGINT NOT NULL, valid_until BIGINT NOT NULL,
		facts <TEXT> NOT NULL, content <BYTES>, changes <BYTES>, PRIMARY KEY (entity, version))`,
	`samlark_holds (id <KEY> PRIMARY KEY, facts <TEXT> NOT NULL, content <BYTES>)`,
	`samlark_rollbacks (entity <KEY> PRIMARY KEY, facts <TEXT> NOT NULL)`,
	`samlark_decisions (revision BIGINT NOT NULL, subject <KEY> NOT NULL, decided_at BIGINT NOT NULL, facts <TEXT> NOT NULL, PRIMARY KEY (subject, revision))`,
	`samlark_deeds (entity <KEY> PRIMARY KEY, who <TEXT> NOT NULL, done_at BIGINT NOT NULL)`,
	`samlark_replaced (document <KEY> NOT NULL, replaced_at BIGINT NOT NULL, facts <TEXT> NOT NULL, content <BYTES>, PRIMARY KEY (document, replaced_at))`,
	`samlark_usage (kind <KEY> NOT NULL, subject <KEY> NOT NULL, name <TEXT> NOT NULL, lookups BIGINT NOT NULL, last_at BIGINT NOT NULL, PRIMARY KEY (kind, subject))`,
	eventsTable, cursorsTable, conditionsTable,
}

var columnTypes = map[string]*strings.Replacer{
	"sqlite":     strings.NewReplacer("<KEY>", "text", "<TEXT>", "text", "<BYTES>", "blob"),
	"postgresql": strings.NewReplacer("<KEY>", "varchar(64)", "<TEXT>", "text", "<BYTES>", "bytea"),
	"mysql":      strings.NewReplacer("<KEY>", "varchar(64) CHARACTER SET ascii", "<TEXT>", "longtext CHARACTER SET utf8mb4", "<BYTES>", "longblob"),
}

// A Database is an SQL store. While a transaction that is writing runs, no other node writes.
type Database interface {
	Dialect() string
	Transact(ctx context.Context, writing bool, work func(context.Context, *sql.Tx) error) error
}

// A DB holds the tables. It is safe for concurrent use.
type DB struct {
	open     func() (Database, error)
	prepared atomic.Bool
}

// NewDB connects to nothing yet. The first transaction creates the tables.
func NewDB(open func() (Database, error)) *DB { return &DB{open: open} }

// Read runs work in a transaction that cannot write.
func (db *DB) Read(ctx context.Context, work func(*Tx) error) error {
	return db.transact(ctx, false, work)
}

// Write runs work while no other node writes, and keeps all of it or nothing.
func (db *DB) Write(ctx context.Context, work func(*Tx) error) error {
	return db.transact(ctx, true, work)
}

func (db *DB) transact(ctx context.Context, writing bool, work func(*Tx) error) error {
	database, err := db.open()
	if err != nil {
		return err
	}
	run := func(writing bool, work func(*Tx) error) error {
		return database.Transact(ctx, writing, func(ctx context.Context, begun *sql.Tx) error {
			tx := &Tx{ctx: ctx, sql: begun, dialect: database.Dialect(), prepared: map[string]*sql.Stmt{}}
			err := work(tx)
			if tx.err != nil {
				return tx.err
			}
			return err
		})
	}
	if !db.prepared.Load() {
		if err := run(true, prepare); err != nil {
			return err
		}
		db.prepared.Store(true)
	}
	return run(writing, work)
}

func prepare(tx *Tx) error {
	var found int64
	for i, table := range tables {
		tx.Exec("CREATE TABLE IF NOT EXISTS " + columnTypes[tx.dialect].Replace(table))
		if i == 0 && tx.Row("SELECT layout FROM samlark_history", nil, &found) && found > format {
			return fmt.Errorf("the history has the layout %d, from a later release of samlark; this one reads %d", found, format)
		}
	}
	if found == 0 {
		tx.Exec("INSERT INTO samlark_history VALUES (1, ?, 0, 0)", format)
	}
	return nil
}

// A Tx runs statements whose placeholder is ? in every dialect. After its first
// failure it does nothing, and that failure becomes the transaction's.
type Tx struct {
	ctx      context.Context
	sql      *sql.Tx
	dialect  string
	prepared map[string]*sql.Stmt
	err      error
	// revision is zero until [Tx.revise] has been called.
	revision int64
}

// statement returns nil once the transaction has failed.
func (tx *Tx) statement(text string) *sql.Stmt {
	if tx.err == nil && tx.prepared[text] == nil {
		spelt := text
		for n := 1; tx.dialect == "postgresql" && strings.Contains(spelt, "?"); n++ {
			spelt = strings.Replace(spelt, "?", "$"+strconv.Itoa(n), 1)
		}
		tx.prepared[text], tx.err = tx.sql.PrepareContext(tx.ctx, spelt)
	}
	if tx.err != nil {
		return nil
	}
	return tx.prepared[text]
}

// Exec reports whether the statement changed any row. MySQL does not count a row that is set to what it was.
func (tx *Tx) Exec(text string, params ...any) (changed bool) {
	statement := tx.statement(text)
	if statement == nil {
		return false
	}
	var result sql.Result
	if result, tx.err = statement.ExecContext(tx.ctx, params...); tx.err != nil {
		return false
	}
	count, _ := result.RowsAffected()
	return count > 0
}

// Rows reads each row into the targets, and then calls each, which must run no statement.
func (tx *Tx) Rows(text string, params []any, each func(), targets ...any) {
	statement := tx.statement(text)
	if statement == nil {
		return
	}
	rows, err := statement.QueryContext(tx.ctx, params...)
	if tx.err = err; err != nil {
		return
	}
	defer rows.Close()
	for tx.err == nil && rows.Next() {
		if tx.err = rows.Scan(targets...); tx.err == nil {
			each()
		}
	}
	tx.Fail(rows.Err())
}

// Row reads one row into the targets, and reports whether there was one.
func (tx *Tx) Row(text string, params []any, targets ...any) (found bool) {
	tx.Rows(text, params, func() { found = true }, targets...)
	return found && tx.err == nil
}

// Fail ends the transaction with err, unless that is nil.
func (tx *Tx) Fail(err error) {
	if tx.err == nil {
		tx.err = err
	}
}

// Key makes a <KEY> of any text.
func Key(parts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:16])
}

// Millis is how a time is stored.
func Millis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

// Time undoes [Millis].
func Time(millis int64) time.Time {
	if millis == 0 {
		return time.Time{}
	}
	return time.UnixMilli(millis).UTC()
}
