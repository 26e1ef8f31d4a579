package sql

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	driver "modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/samlark/samlark/internal/base/atomicfile"
	"github.com/samlark/samlark/stores"
)

var sqlite = &dialect{
	name: "sqlite",
	// SQLite reads a name in double quotes as text if there is no such column.
	quoteMark:    "`",
	tablesQuery:  `SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite\_%' ESCAPE '\' ORDER BY 1`,
	columnsQuery: "SELECT name, type, (pk = 1 AND lower(type) = 'integer') OR dflt_value IS NOT NULL FROM pragma_table_info(?)",
	indexQuery:   "SELECT c.name FROM pragma_index_list(?) i, pragma_index_info(i.name) c WHERE c.seqno = 0 AND c.name IS NOT NULL",
	idType:       "integer PRIMARY KEY",
	textType:     "text",
	forbidden:    regexp.MustCompile(`(?i)(load_extension|readfile|writefile|fts3_tokenizer|pragma_|sqlite_dbpage|sqlite_dbdata|sqlite_stat)`),
}

// An sqliteFile keeps no connection open between transactions, so that a file
// that was restored from a backup is seen at once.
type sqliteFile struct {
	path string
	// ownFolder is set for the default store, whose folder is made on the first write.
	ownFolder bool
	// seen is set once the file was there. From then on its absence is a failure.
	seen atomic.Bool
	// filled is set once it had content. SQLite would take a file cut to nothing for a new database.
	filled                atomic.Bool
	reader, writer, empty *sql.DB
}

// openSQLite takes what follows "sqlite:".
func openSQLite(location string, config stores.Config, timeout time.Duration) (database, error) {
	path, _, _ := strings.Cut(location, "?")
	path = strings.TrimPrefix(strings.TrimPrefix(path, "file:"), "//")
	f := &sqliteFile{path: path, ownFolder: path == ""}
	switch {
	case path == ":memory:":
		return nil, errors.New("url: an SQLite store needs a file; leave url out to have one in the data folder")
	case path == "" && config.DataDir == "":
		return nil, errors.New("url is not set")
	case path == "":
		f.path = filepath.Join(config.DataDir, "samlark.db")
	case !filepath.IsAbs(path):
		f.path = filepath.Join(config.BaseDir, path)
	}
	absolute, err := filepath.Abs(f.path)
	if err != nil {
		return nil, err
	}
	// A reader opens the file for writing too, or it could not roll back what a
	// killed writer left; query_only keeps its statements from writing.
	uri := (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(absolute), "/")}).String() +
		fmt.Sprintf("?mode=rw&_pragma=busy_timeout(%d)", timeout.Milliseconds())
	for pool, source := range map[**sql.DB]string{
		&f.reader: uri + "&_pragma=query_only(1)",
		// secure_delete wipes a replaced key from the file.
		&f.writer: uri + "&_pragma=secure_delete(1)&_txlock=immediate",
		&f.empty:  ":memory:?_pragma=query_only(1)",
	} {
		if *pool, err = sql.Open("sqlite", source); err != nil {
			return nil, err
		}
		(*pool).SetMaxIdleConns(0)
	}
	// Writers of one process queue here, which is fairer than SQLite's polling.
	f.writer.SetMaxOpenConns(1)
	return f, nil
}

func (f *sqliteFile) connect(ctx context.Context, writing bool) (*sql.Conn, error) {
	pool := f.reader
	if writing {
		pool = f.writer
	}
	seen, filled := f.seen.Load(), f.filled.Load()
	switch info, err := os.Stat(f.path); {
	case err == nil && filled && info.Size() == 0:
		return nil, fmt.Errorf("%s has been emptied: restore it from a backup, or restart to begin anew", f.path)
	case err == nil:
		f.filled.CompareAndSwap(false, info.Size() > 0)
		f.seen.Store(true)
	case seen || !errors.Is(err, os.ErrNotExist):
		return nil, err
	case writing:
		// SQLite itself would make the file readable to all.
		if err := atomicfile.Create(f.path, nil); err != nil && !errors.Is(err, os.ErrExist) {
			return nil, err
		}
		f.seen.Store(true)
	default:
		// A missing folder is more likely an unmounted volume than a new store.
		if _, err := os.Stat(filepath.Dir(f.path)); err != nil && !f.ownFolder {
			return nil, err
		}
		pool = f.empty
	}

	connection, err := pool.Conn(ctx)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.path, err)
	}
	// Scripts' queries run in this process, so a value must not be able to fill its memory.
	for limit, value := range map[int]int{sqlite3.SQLITE_LIMIT_ATTACHED: 0, sqlite3.SQLITE_LIMIT_LENGTH: maxResultSize / 2} {
		if _, err := driver.Limit(connection, limit, value); err != nil {
			return nil, errors.Join(err, connection.Close())
		}
	}
	return connection, nil
}

func (f *sqliteFile) Close() error {
	return errors.Join(f.reader.Close(), f.writer.Close(), f.empty.Close())
}

// File returns the path of an SQLite store's database, and "" for any other store.
func (s *Store) File() string {
	if f, ok := s.database.(*sqliteFile); ok {
		return f.path
	}
	return ""
}
