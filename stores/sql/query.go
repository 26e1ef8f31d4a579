package sql

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/samlark/samlark/stores"
)

// Dialect returns postgresql, mysql or sqlite.
func (s *Store) Dialect() string { return s.dialect.name }

// Table returns the config's table key, which may be "".
func (s *Store) Table() string { return s.config.Table }

// Quote makes a table's or column's name safe to stand in a statement.
func (s *Store) Quote(name string) string { return s.dialect.quote(name) }

// Tables lists the tables and views, without those of the IdP's keys.
func (s *Store) Tables(ctx context.Context) (names []string, err error) {
	err = s.read(ctx, func(tx *transaction) error {
		names, err = tx.tables()
		return err
	})
	return slices.DeleteFunc(names, s.keyTables().MatchString), err
}

// Columns lists a table's columns, and none if it verifiably does not exist.
func (s *Store) Columns(ctx context.Context, table string) (columns []Column, err error) {
	err = s.read(ctx, func(tx *transaction) error {
		if columns, err = tx.columns(table); err != nil || len(columns) > 0 {
			return err
		}
		return tx.confirmAbsent(table)
	})
	return columns, err
}

// Query runs one SELECT for a script. Its result has lower-case column names and
// no private key. In the columns named by largeObjects, a PostgreSQL OID gives
// way to the content of its large object.
func (s *Store) Query(ctx context.Context, text string, params []any, largeObjects []string) (result Result, err error) {
	if err := s.checkQuery(text); err != nil {
		return Result{}, err
	}
	err = s.read(ctx, func(tx *transaction) error {
		if result, err = tx.query(text, params...); err != nil {
			return err
		}
		for i, name := range result.Columns {
			result.Columns[i] = strings.ToLower(name)
		}
		wanted, err := result.Positions(largeObjects)
		if err != nil {
			return err
		}
		return tx.inlineObjects(result.Rows, wanted)
	})
	if err != nil {
		return Result{}, err
	}
	for _, row := range result.Rows {
		for i, value := range row {
			if text, ok := value.(string); ok {
				row[i] = stores.WithoutKey(text)
			}
		}
	}
	return result, nil
}

// Positions finds columns by name, in any case.
func (r Result) Positions(names []string) ([]int, error) {
	positions := make([]int, len(names))
	for i, name := range names {
		if positions[i] = slices.Index(r.Columns, strings.ToLower(name)); positions[i] < 0 {
			return nil, fmt.Errorf("the result has no column %q, only %s", name, strings.Join(r.Columns, ", "))
		}
	}
	return positions, nil
}

// sealedKey matches how a key under either of CAS's ciphers starts.
var sealedKey = regexp.MustCompile(`^\s*(eyJ[\w=-]+\.|\{cas-cipher\})`)

func (tx *transaction) inlineObjects(rows [][]any, columns []int) error {
	var values []string
	for _, row := range rows {
		for _, i := range columns {
			values = append(values, toText(row[i]))
		}
	}
	objects, err := tx.largeObjects(values)
	if len(objects) == 0 {
		return err
	}
	for _, row := range rows {
		for _, i := range columns {
			content, ok := objects[toText(row[i])]
			if !ok {
				continue
			}
			// A script may name any OID, also one that the IdP's table refers to.
			if sealedKey.MatchString(content) {
				content = stores.Withheld
			}
			row[i] = content
		}
	}
	return err
}

// keyTables matches the names of the IdP's table and its asides in any spelling.
func (s *Store) keyTables() *regexp.Regexp {
	var names []string
	for _, name := range []string{defaultIdPTable, s.artifacts.name} {
		var letters []string
		for _, letter := range fold(name) {
			// A quote mark in a name is doubled where the name is quoted.
			letters = append(letters, regexp.QuoteMeta(string(letter))+"+")
		}
		names = append(names, strings.Join(letters, "_*"))
	}
	return regexp.MustCompile(`(?i)(?:^|[^a-z_])_*(?:` + strings.Join(names, "|") + `)_*(?:aside)?(?:$|[^a-z0-9_])`)
}

// checkQuery adds to what a read-only transaction prevents. Names are sought in
// the whole text, quoted or not, so no reading of the quotes can hide one.
func (s *Store) checkQuery(text string) error {
	parsed, err := s.dialect.parse(text)
	if err != nil {
		return err
	}
	if !slices.Contains([]string{"SELECT", "WITH", "VALUES"}, parsed.keyword) {
		return fmt.Errorf("a script may only read: got %.20q, want SELECT, WITH or VALUES", parsed.keyword)
	}
	if s.keyTables().MatchString(parsed.text) {
		return fmt.Errorf("store %s: the tables of the IdP's keys are closed to scripts", s.config.Name)
	}
	if match := s.dialect.forbidden.FindStringSubmatch(parsed.text); match != nil {
		return fmt.Errorf("a script's query may not use %q; if it is meant as text, pass it as a parameter", match[1])
	}
	return nil
}
