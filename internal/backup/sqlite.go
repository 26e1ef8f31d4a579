package backup

import (
	"context"
	"database/sql"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	_ "modernc.org/sqlite" // the driver
)

// sqliteSuffixes end the names of the files that SQLite keeps beside a database.
var sqliteSuffixes = []string{"-journal", "-wal", "-shm"}

func isSQLite(path string) bool {
	const magic = "SQLite format 3\x00"
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start := make([]byte, len(magic))
	_, err = io.ReadFull(file, start)
	return err == nil && string(start) == magic
}

// copyDatabase copies within one transaction, and so beside a server that writes.
func copyDatabase(ctx context.Context, from, to string) error {
	// Only a writer can roll back what a killed one has left.
	uri := (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(from), "/"), RawQuery: "mode=rw&_pragma=busy_timeout(60000)"}).String()
	db, err := sql.Open("sqlite", uri)
	if err != nil {
		return err
	}
	defer db.Close()
	_, err = db.ExecContext(ctx, "VACUUM INTO ?", to)
	return err
}
