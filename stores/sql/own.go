package sql

import (
	"context"
	"database/sql"
)

// Transact runs work in one transaction, for tables that are samlark's own and
// not CAS's. While one that is writing runs, no other samlark writes.
func (s *Store) Transact(ctx context.Context, writing bool, work func(context.Context, *sql.Tx) error) error {
	var failed error
	err := s.transact(ctx, writing, func(tx *transaction) error {
		failed = work(tx.ctx, tx.sql)
		return failed
	})
	if failed != nil {
		return failed
	}
	return s.failure(err)
}
