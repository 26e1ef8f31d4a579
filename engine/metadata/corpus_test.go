package metadata_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/testkit"
)

// sample is a row of the corpus's EXPECTED.tsv, by column name.
type sample map[string]string

func samples(t testing.TB) []sample {
	lines := strings.Split(strings.TrimSpace(testkit.Read(t, testkit.Shared(t, "corpus", "EXPECTED.tsv"))), "\n")
	columns := strings.Split(lines[0], "\t")
	var rows []sample
	for _, line := range lines[1:] {
		row := sample{}
		for i, value := range strings.Split(line, "\t") {
			row[columns[i]] = value
		}
		row["path"] = testkit.Shared(t, "corpus", row["file"])
		rows = append(rows, row)
	}
	return rows
}

func (s sample) parse(t testing.TB, opts metadata.Options) *metadata.Document {
	file := ok(os.Open(s["path"]))(t)
	defer file.Close()
	return ok(metadata.Parse(t.Context(), file, opts))(t)
}

func TestCorpusVerdicts(t *testing.T) {
	for _, row := range samples(t) {
		t.Run(row["file"], func(t *testing.T) {
			file := filepath.Join(t.TempDir(), "stored")
			for how, doc := range map[string]*metadata.Document{
				"in memory":  row.parse(t, metadata.Options{}),
				"index only": row.parse(t, metadata.Options{IndexOnly: true}),
				"in a file":  row.parse(t, metadata.Options{File: file}),
				"reopened":   ok(metadata.Open(file))(t),
			} {
				for column, got := range observe(t, doc, row) {
					if got != row[column] {
						t.Errorf("%s: %s is %s, want %s", how, column, got, row[column])
					}
				}
			}
		})
	}
}

func observe(t *testing.T, doc *metadata.Document, row sample) sample {
	got := sample{
		"root":                "EntityDescriptor",
		"distinct_entity_ids": fmt.Sprint(len(doc.Entries)),
		"first_entity_id":     doc.Entries[0].ID,
		"valid_until":         "-",
		"signature":           "valid",
	}
	if doc.Aggregate {
		got["root"] = "EntitiesDescriptor"
	}
	if want, err := time.Parse(time.RFC3339, row["valid_until"]); err == nil && want.Equal(doc.ValidUntil) {
		got["valid_until"] = row["valid_until"]
	} else if !doc.ValidUntil.IsZero() {
		got["valid_until"] = doc.ValidUntil.String()
	}
	// The table's counts of roles include duplicates, which the index leaves out.
	if duplicates := row["entities"] != row["distinct_entity_ids"]; !duplicates {
		for column, role := range map[string]metadata.Roles{"sp": metadata.RoleSP, "idp": metadata.RoleIdP} {
			count := 0
			for _, e := range doc.Entries {
				if e.Roles(longAgo)&role != 0 {
					count++
				}
			}
			got[column] = fmt.Sprint(count)
		}
	} else if !strings.Contains(strings.Join(doc.Warnings, ""), "more than once") {
		t.Errorf("no warning names the duplicate: %q", doc.Warnings)
	}
	var keys metadata.Keys
	if row["cert"] != "-" {
		keys = keysOf(t, testkit.Read(t, testkit.Shared(t, "corpus", row["cert"])))
	}
	if _, err := doc.Verify(keys, false); errors.Is(err, metadata.ErrUnsigned) {
		got["signature"] = "none"
	} else if err != nil {
		t.Log(err)
		got["signature"] = "invalid"
	}
	return got
}
