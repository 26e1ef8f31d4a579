package sql

import (
	"strconv"
	"strings"
)

// On PostgreSQL, Hibernate keeps a long text as a large object, and puts only
// its OID into the column, even into one of type text.

// largeObjects returns the content for each value that is the OID of a large object.
func (tx *transaction) largeObjects(values []string) (map[string]string, error) {
	if tx.dialect != postgres {
		return nil, nil
	}
	var oids []string
	for _, value := range values {
		if len(value) > len("4294967295") {
			continue
		}
		if _, err := strconv.ParseUint(value, 10, 32); err == nil {
			oids = append(oids, value)
		}
	}
	if len(oids) == 0 {
		return nil, nil
	}
	result, err := tx.query("SELECT oid::text, lo_get(oid) FROM pg_largeobject_metadata WHERE oid = ANY(?::text::oid[])",
		"{"+strings.Join(oids, ",")+"}")
	contents := map[string]string{}
	for _, row := range result.Rows {
		contents[toText(row[0])] = toText(row[1])
	}
	return contents, err
}

func (tx *transaction) createObject(content string) (oid string, err error) {
	created, err := tx.strings("SELECT lo_from_bytea(0, convert_to(?, 'UTF8'))::text", content)
	if err != nil {
		return "", err
	}
	return created[0], nil
}

// releaseObjects deletes the large objects that a row had, but for those that
// another row shares or another account owns.
func (t *table) releaseObjects(old row) error {
	var columns []string
	for _, field := range t.layout.texts {
		columns = append(columns, t.column(field)+"::text")
	}
	for _, oid := range old.objects {
		err := t.tx.exec("SELECT lo_unlink(oid) FROM pg_largeobject_metadata WHERE oid = ? AND pg_has_role(lomowner, 'USAGE') "+
			"AND NOT EXISTS (SELECT FROM "+t.quoted()+" WHERE ? IN ("+strings.Join(columns, ", ")+"))", oid, oid)
		if err != nil {
			return err
		}
	}
	return nil
}
