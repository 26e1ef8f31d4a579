package history

import (
	"context"
	"strings"
)

// MoveInto copies the whole history into a database that has no versions yet, and reports whether it did.
func (db *DB) MoveInto(ctx context.Context, target *DB) (moved bool, err error) {
	err = db.Read(ctx, func(from *Tx) error {
		return target.Write(ctx, func(to *Tx) error {
			var one int
			if to.Row("SELECT 1 FROM samlark_entities LIMIT 1", nil, &one) {
				return nil
			}
			for _, table := range tables {
				name, _, _ := strings.Cut(table, " ")
				copyTable(from, to, name)
			}
			moved = true
			return from.err
		})
	})
	return moved && err == nil, err
}

func copyTable(from, to *Tx, name string) {
	to.Exec("DELETE FROM " + name)
	rows, err := from.sql.QueryContext(from.ctx, "SELECT * FROM "+name)
	if from.Fail(err); err != nil {
		return
	}
	defer rows.Close()
	columns, err := rows.Columns()
	from.Fail(err)
	values, targets := make([]any, len(columns)), make([]any, len(columns))
	for i := range values {
		targets[i] = &values[i]
	}
	insert := "INSERT INTO " + name + " VALUES (" + strings.TrimSuffix(strings.Repeat("?, ", len(columns)), ", ") + ")"
	for from.err == nil && to.err == nil && rows.Next() {
		from.Fail(rows.Scan(targets...))
		to.Exec(insert, values...)
	}
	from.Fail(rows.Err())
}
