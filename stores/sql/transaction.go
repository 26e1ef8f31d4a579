package sql

import (
	"context"
	"database/sql"
	"fmt"
	"math"
	"strconv"
	"time"
)

// maxResultSize bounds the memory that one statement's rows may take.
const maxResultSize = 512 << 20

var errTooLarge = fmt.Errorf("the result is larger than %d MiB", maxResultSize>>20)

// A transaction runs statements whose placeholder is ? in every dialect.
type transaction struct {
	ctx     context.Context
	sql     *sql.Tx
	dialect *dialect
}

// A Result is all rows of a query. A value is nil, a bool, an int64, a float64
// or a string, which holds any bytes if the column is binary.
type Result struct {
	Columns []string
	Rows    [][]any
}

func (tx *transaction) bind(text string, params []any) (string, []any, error) {
	parsed, err := tx.dialect.parse(text)
	if err != nil {
		return "", nil, err
	}
	if parsed.placeholders != len(params) {
		return "", nil, fmt.Errorf("the statement has %d placeholders (?) and %d parameters", parsed.placeholders, len(params))
	}
	if tx.dialect != postgres {
		return parsed.text, params, nil
	}
	// The server converts text to any type, as the other dialects do; pgx would refuse a number for a text column.
	asText := make([]any, len(params))
	for i, param := range params {
		if param != nil {
			asText[i] = toText(param)
		}
	}
	return parsed.text, asText, nil
}

func (tx *transaction) exec(text string, params ...any) error {
	text, params, err := tx.bind(text, params)
	if err == nil {
		_, err = tx.sql.ExecContext(tx.ctx, text, params...)
	}
	return err
}

func (tx *transaction) query(text string, params ...any) (Result, error) {
	text, params, err := tx.bind(text, params)
	if err != nil {
		return Result{}, err
	}
	rows, err := tx.sql.QueryContext(tx.ctx, text, params...)
	if err != nil {
		return Result{}, err
	}
	defer rows.Close()
	var result Result
	if result.Columns, err = rows.Columns(); err != nil {
		return Result{}, err
	}
	const cellOverhead = 128
	size, targets := 0, make([]any, len(result.Columns))
	for rows.Next() {
		row := make([]any, len(targets))
		for i := range row {
			targets[i] = &row[i]
		}
		if err := rows.Scan(targets...); err != nil {
			return Result{}, err
		}
		size += cellOverhead
		for i, value := range row {
			row[i] = plain(value)
			text, _ := row[i].(string)
			size += cellOverhead + len(text)
		}
		if size > maxResultSize {
			return Result{}, errTooLarge
		}
		result.Rows = append(result.Rows, row)
	}
	return result, rows.Err()
}

// strings returns the first column of a query.
func (tx *transaction) strings(text string, params ...any) ([]string, error) {
	result, err := tx.query(text, params...)
	values := make([]string, len(result.Rows))
	for i, row := range result.Rows {
		values[i] = toText(row[0])
	}
	return values, err
}

// plain narrows the drivers' types to those of a [Result].
func plain(value any) any {
	switch value := value.(type) {
	case nil, bool, int64, float64, string:
		return value
	case []byte:
		return string(value)
	case float32:
		return float64(value)
	case uint64:
		if value <= math.MaxInt64 {
			return int64(value)
		}
	case time.Time:
		return value.UTC().Format(time.RFC3339Nano)
	}
	return fmt.Sprint(value)
}

// toText reads NULL as "".
func toText(value any) string {
	switch value := value.(type) {
	case nil:
		return ""
	case string:
		return value
	case float64:
		return strconv.FormatFloat(value, 'f', -1, 64)
	}
	return fmt.Sprint(value)
}
