package sql

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores"
)

type idpStore struct{ *Store }

// fieldsOf follows the order of artifactFields.
func fieldsOf(a *idp.Artifacts) []*string {
	return []*string{&a.Metadata, &a.SigningCertificate, &a.SigningKey, &a.EncryptionCertificate, &a.EncryptionKey}
}

func (r row) artifacts() (a idp.Artifacts) {
	for i, field := range fieldsOf(&a) {
		*field = r.values[artifactFields[i]]
	}
	return a
}

func valuesOf(a idp.Artifacts) map[string]string {
	values := map[string]string{}
	for i, field := range fieldsOf(&a) {
		values[artifactFields[i]] = *field
	}
	return values
}

func (r row) belongsTo(owner idp.Owner) bool { return stores.AppliesTo(r.values[ownerField], owner) }

func (r row) isGlobal() bool { return r.belongsTo(idp.Owner{}) }

// inScanOrder lists the owners' rows as CAS's unfiltered query meets them: by
// their place on disk in PostgreSQL, and elsewhere by id.
func (t *table) inScanOrder() ([]row, error) {
	if t.tx.dialect == postgres {
		return t.keys("")
	}
	return t.keys(t.orderByID())
}

// rowOf returns an owner's row or idp.ErrNotFound.
func (s idpStore) rowOf(tx *transaction, owner idp.Owner) (*table, row, error) {
	t, err := tx.find(s.artifacts)
	if t == nil {
		if err == nil {
			err = idp.ErrNotFound
		}
		return nil, row{}, err
	}
	rows, err := t.inScanOrder()
	if err != nil {
		return nil, row{}, err
	}
	at := slices.IndexFunc(rows, func(r row) bool { return r.belongsTo(owner) })
	if at < 0 && owner.Global() && len(rows) > 0 && tx.dialect != sqlite {
		return nil, row{}, idp.ErrNotEmpty
	} else if at < 0 {
		return nil, row{}, idp.ErrNotFound
	}
	if rows, err = t.rows(t.byID(), rows[at].id); err != nil {
		return nil, row{}, err
	}
	if len(rows) != 1 {
		return nil, row{}, fmt.Errorf("%d rows of table %s have the id of %s", len(rows), t.name, owner)
	}
	return t, rows[0], nil
}

func (s idpStore) Load(ctx context.Context, owner idp.Owner) (artifacts idp.Artifacts, err error) {
	err = s.read(ctx, func(tx *transaction) error {
		_, found, err := s.rowOf(tx, owner)
		artifacts = found.artifacts()
		return err
	})
	return artifacts, err
}

func (s idpStore) Create(ctx context.Context, owner idp.Owner, artifacts idp.Artifacts) error {
	return s.write(ctx, func(tx *transaction) error {
		t, err := tx.findOrCreate(s.artifacts)
		if err != nil {
			return err
		}
		rows, err := t.inScanOrder()
		if err != nil {
			return err
		}
		var id any
		switch {
		case slices.ContainsFunc(rows, func(r row) bool { return r.belongsTo(owner) }):
			return idp.ErrExists
		// CAS does not read SQLite.
		case !owner.Global() && len(rows) == 0 && tx.dialect != sqlite:
			return stores.ErrGlobalFirst
		case owner.Global() && len(rows) > 0 && tx.dialect != postgres:
			if id, err = t.idBeforeAll(); err != nil {
				return err
			}
		}
		values := valuesOf(artifacts)
		values[ownerField] = owner.String()
		if err := t.insert(id, values); err != nil {
			return err
		}
		return t.keepFirst(rows)
	})
}

// idBeforeAll leaves out 0 and -1, which MySQL and CAS take for "none yet".
func (t *table) idBeforeAll() (int64, error) {
	lowest, err := t.boundOfIDs("MIN")
	if lowest > 1 {
		return lowest - 1, err
	}
	return min(lowest-1, -2), err
}

// keepFirst makes the global row the first that CAS's unfiltered query meets
// after a write. PostgreSQL puts a new or updated row wherever there is room, so
// the rows ahead of the global one are rewritten until they land behind it. That
// ends, because the room that this transaction frees is not reused before it commits.
// before are the rows as they were: of several global ones, the first stays first.
func (t *table) keepFirst(before []row) error {
	if t.tx.dialect != postgres {
		return nil
	}
	isFirst := row.isGlobal
	if at := slices.IndexFunc(before, row.isGlobal); at >= 0 {
		isFirst = func(r row) bool { return r.id == before[at].id }
	}
	for {
		rows, err := t.inScanOrder()
		at := slices.IndexFunc(rows, isFirst)
		if err != nil || at <= 0 {
			return err
		}
		for _, r := range rows[:at] {
			if err := t.tx.exec("UPDATE "+t.quoted()+" SET "+t.column(ownerField)+" = "+t.column(ownerField)+t.byID(), r.id); err != nil {
				return err
			}
		}
	}
}

func (s idpStore) Replace(ctx context.Context, owner idp.Owner, old, next idp.Artifacts) error {
	return s.write(ctx, func(tx *transaction) error {
		t, found, err := s.rowOf(tx, owner)
		if errors.Is(err, idp.ErrNotFound) || (err == nil && found.artifacts() != old) {
			return idp.ErrConflict
		}
		if err != nil {
			return err
		}
		before, err := t.inScanOrder()
		if err != nil {
			return err
		}
		if err := t.update(found, valuesOf(next)); err != nil {
			return err
		}
		return t.keepFirst(before)
	})
}

func (s idpStore) Owners(ctx context.Context, known []idp.Owner) (owners []idp.Owner, err error) {
	err = s.read(ctx, func(tx *transaction) error {
		t, err := tx.find(s.artifacts)
		if t == nil {
			return err
		}
		rows, err := t.keys(t.orderByID())
		var spellings []string
		for _, r := range rows {
			spellings = append(spellings, r.values[ownerField])
		}
		owners = stores.ParseOwners(spellings, known)
		return err
	})
	return owners, err
}

func (s idpStore) Asides(ctx context.Context, owner idp.Owner) (map[string]idp.Artifacts, error) {
	asides := map[string]idp.Artifacts{}
	err := s.read(ctx, func(tx *transaction) error {
		t, err := tx.find(s.asides)
		if t == nil {
			return err
		}
		rows, err := t.matching(ownerField, owner.String())
		for _, r := range rows {
			asides[r.values[nameField]] = r.artifacts()
		}
		return err
	})
	return asides, err
}

func (s idpStore) PutAside(ctx context.Context, owner idp.Owner, name string, artifacts idp.Artifacts) error {
	return s.write(ctx, func(tx *transaction) error {
		t, err := tx.findOrCreate(s.asides)
		if err != nil {
			return err
		}
		if err := t.deleteAside(owner, name); err != nil {
			return err
		}
		values := valuesOf(artifacts)
		values[ownerField], values[nameField] = owner.String(), name
		return t.insert(nil, values)
	})
}

func (s idpStore) RemoveAside(ctx context.Context, owner idp.Owner, name string) error {
	return s.write(ctx, func(tx *transaction) error {
		t, err := tx.find(s.asides)
		if t == nil {
			return err
		}
		return t.deleteAside(owner, name)
	})
}

func (t *table) deleteAside(owner idp.Owner, name string) error {
	rows, err := t.matching(ownerField, owner.String())
	if at := slices.IndexFunc(rows, func(r row) bool { return r.values[nameField] == name }); err == nil && at >= 0 {
		return t.delete(rows[at])
	}
	return err
}
