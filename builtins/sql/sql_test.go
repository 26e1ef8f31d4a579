package sql_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/samlark/samlark/builtins/internal/storecall/storecalltest"
	"github.com/samlark/samlark/builtins/sql"
	"github.com/samlark/samlark/stores"
	sqlstore "github.com/samlark/samlark/stores/sql"
)

func TestModule(t *testing.T) {
	store, err := sqlstore.Open(stores.Config{Name: "db", DataDir: t.TempDir(), Table: "partners"})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	if err := store.Put(t.Context(), stores.Document{Name: "wiki", Value: []byte("0123456789")}); err != nil {
		t.Fatal(err)
	}
	api := sql.API(storecalltest.Set{"db": store, "closed": store, "other": struct{ stores.Store }{}})
	granted := []string{"db", "other"}

	for _, c := range []struct{ language, expression, want string }{
		{"star", `sql.query("db", "SELECT id AS ID, name, NULL AS n, 0.5 AS f FROM partners WHERE name = ?", ["wiki"])`, `[{"f":0.5,"id":1,"n":null,"name":"wiki"}]`},
		{"star", `[sql.query("db", "SELECT 1 WHERE ?", [False])]`, `[[]]`},
		{"star", `[(r.value.size, r.id.text(), r.n) for r in sql.query("db", "SELECT *, NULL AS n FROM partners", bodies = ["Value", "id", "n"])]`, `[[10,"1",null]]`},
		{"js", `sql.query("db", "SELECT value FROM partners WHERE id = ?", [1], {bodies: ["value"]}).map(r => r.value.text())`, `["0123456789"]`},
		{"js", `[sql.query("db", "SELECT value FROM partners", {bodies: ["value"]})[0].value.size]`, `[10]`},
		{"star", `[sql.query("db", "SELECT x'ff00' AS b")[0].b.size]`, `[2]`},
		{"star", `sql.tables("db") + [c.name + " " + c.type for c in sql.columns("db", "partners")[:2]]`, `["partners","id integer","name varchar(255)"]`},
		{"star", `[sql.columns("db", "absent")]`, `[[]]`},
		{"star", `sql.settings("db")`, `{"dialect":"sqlite","table":"partners"}`},
		{"star", "sql.quote('db', 'a`b')", "\"`a``b`\""},
		{"star", `sql.query("db", "SELECT 1 AS a, 2 AS A")`, `two columns are named "a"`},
		{"star", `sql.query("db", "SELECT 1 AS a", bodies = ["b"])`, `no column "b", only a`},
		{"star", `sql.query("db", "SELECT ?", [[1]])`, `params[0]: want a string`},
		{"star", `sql.query("closed", "SELECT 1")`, `add it to sandbox.stores`},
		{"star", `sql.tables("other")`, `not of kind jdbc`},
	} {
		if got, _ := storecalltest.Eval(t, api, granted, c.language, c.expression); !strings.Contains(got, c.want) {
			t.Errorf("%s: got %s, want %s", c.expression, got, c.want)
		}
	}

	_, footprint := storecalltest.Eval(t, api, granted, "star", `sql.tables("db") + sql.query("db", "SELECT 1")`)
	if !slices.Equal(footprint.Stores, []string{"db"}) || !footprint.Contacted {
		t.Errorf("got the footprint %+v", footprint)
	}
}

// sql.settings connects to nothing.
func TestAServerElsewhereIsUnprotectedUnlessTLSIsRequired(t *testing.T) {
	for address, want := range map[string]bool{
		"sqlite:": false,
		"postgres://localhost/cas?sslmode=disable":          false,
		"postgres:///cas?host=/run/postgresql":              false,
		"postgres://db.example.org/cas?sslmode=require":     false,
		"jdbc:postgresql://db.example.org/cas?ssl=true":     false,
		"postgres://db.example.org/cas?sslmode=prefer":      true,
		"postgres://[::1],db.example.org/cas?sslmode=allow": true,
		"mysql://127.0.0.1:3307/cas":                        false,
		"mysql:///cas":                                      false,
		"mysql://db.example.org/cas?socket=/run/mysql.sock": false,
		"mysql://db.example.org/cas?sslMode=REQUIRED":       false,
		"mysql://db.example.org/cas":                        true,
		"jdbc:mysql://db.example.org/cas?useSSL=false":      true,
	} {
		store, err := sqlstore.Open(stores.Config{URL: address, DataDir: t.TempDir()})
		if err != nil {
			t.Fatal(err)
		}
		defer store.Close()
		_, footprint := storecalltest.Eval(t, sql.API(storecalltest.Set{"db": store}), []string{"db"}, "star", `sql.settings("db")`)
		if footprint.Unprotected != want {
			t.Errorf("%s: Unprotected is %v", address, footprint.Unprotected)
		}
	}
}
