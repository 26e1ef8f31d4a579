// Package sql lets scripts read the SQL stores.
package sql

import (
	"fmt"
	"slices"

	"github.com/samlark/samlark/builtins/internal/storecall"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/stores"
	sqlstore "github.com/samlark/samlark/stores/sql"
)

var storeParam = script.Param{Name: "store", Type: "string", Doc: "The store's name in the config, such as jdbc."}

var settingsType = &script.Type{Name: "SQLSettings", Doc: "What a script may know of an SQL store's config.", Attrs: []script.Attr{
	{Name: "dialect", Type: "string", Doc: "postgresql, mysql or sqlite."},
	{Name: "table", Type: "string", Doc: "The store's table key, or an empty string."},
}}

var columnType = &script.Type{Name: "SQLColumn", Doc: "A column of a table.", Attrs: []script.Attr{
	{Name: "name", Type: "string", Doc: "The name as the database spells it."},
	{Name: "type", Type: "string", Doc: "The database's own word for the type, in lower case."},
}}

// API declares the sql module.
func API(set stores.Set) script.API {
	return script.API{Types: []*script.Type{settingsType, columnType}, Modules: []*script.Module{{
		Name: "sql",
		Doc:  "Reads the SQL stores of the config: PostgreSQL, MySQL, MariaDB and SQLite.",
		Funcs: []script.Func{{
			Name: "query",
			Doc: "Runs one SELECT in a read-only transaction. Each row is a record by lower-case column name, so both " +
				`row.name and row["name"] work. Binary values that are not UTF-8 come as bodies.`,
			Params: []script.Param{
				storeParam,
				{Name: "statement", Type: "string", Doc: "The SQL, with ? for each parameter in every dialect."},
				{Name: "params", Type: "list[any]", Optional: true, Doc: "A string, number, bool or None for each ?."},
				{Name: "bodies", Type: "list[string]", Optional: true, Named: true,
					Doc: "Columns whose values come as bodies, and so stay outside the script."},
				{Name: "largeObjects", Type: "list[string]", Optional: true, Named: true,
					Doc: "Columns in which the OID of a PostgreSQL large object stands for its content. Other values stay as they are."},
			},
			Returns: "list[any]", Waits: true, Run: storecall.Run(set, "jdbc", query),
		}, {
			Name:    "tables",
			Doc:     "Lists the tables and views, as the database spells them.",
			Params:  []script.Param{storeParam},
			Returns: "list[string]", Waits: true, Run: storecall.Run(set, "jdbc", tables),
		}, {
			Name:    "columns",
			Doc:     "Lists a table's columns, and none if there is no such table.",
			Params:  []script.Param{storeParam, {Name: "table", Type: "string", Doc: "The name as sql.tables gives it."}},
			Returns: "list[SQLColumn]", Waits: true, Run: storecall.Run(set, "jdbc", columns),
		}, {
			Name:    "quote",
			Doc:     "Quotes the name of a table or column for use in a statement. Values belong in params.",
			Params:  []script.Param{storeParam, {Name: "name", Type: "string", Doc: "The name as the database spells it."}},
			Returns: "string", Run: storecall.Run(set, "jdbc", quote),
		}, {
			Name:    "settings",
			Doc:     "Gives the store's dialect and configured table, never its address or credentials.",
			Params:  []script.Param{storeParam},
			Returns: "SQLSettings", Run: storecall.Run(set, "jdbc", settings),
		}},
	}}}
}

func query(call *script.Call, store *sqlstore.Store, args script.Args) (any, error) {
	for i, param := range args.List("params") {
		switch param.(type) {
		case nil, bool, int64, float64, string:
		default:
			return nil, fmt.Errorf("params[%d]: want a string, number, bool or None", i)
		}
	}
	call.Footprint.Contacted = true
	result, err := store.Query(call.Context, args.String("statement"), args.List("params"), args.Strings("largeObjects"))
	if err != nil {
		return nil, err
	}
	call.Tracef("sql", "store %s: %s: %d rows", args.String("store"), args.String("statement"), len(result.Rows))
	bodies, err := result.Positions(args.Strings("bodies"))
	if err != nil {
		return nil, fmt.Errorf("bodies: %w", err)
	}
	for i, name := range result.Columns {
		if slices.Index(result.Columns, name) != i {
			return nil, fmt.Errorf("two columns are named %q: rename one with AS", name)
		}
	}

	records := make([]any, len(result.Rows))
	for n, row := range result.Rows {
		record := make(script.Record, len(row))
		for i, value := range row {
			record[result.Columns[i]] = storecall.Value(args.String("store"), store, value, slices.Contains(bodies, i))
		}
		records[n], result.Rows[n] = record, nil
	}
	return records, nil
}

func tables(call *script.Call, store *sqlstore.Store, _ script.Args) (any, error) {
	call.Footprint.Contacted = true
	return store.Tables(call.Context)
}

func columns(call *script.Call, store *sqlstore.Store, args script.Args) (any, error) {
	call.Footprint.Contacted = true
	found, err := store.Columns(call.Context, args.String("table"))
	records := make([]any, len(found))
	for i, column := range found {
		records[i] = script.Record{"name": column.Name, "type": column.Type}
	}
	return records, err
}

func quote(_ *script.Call, store *sqlstore.Store, args script.Args) (any, error) {
	return store.Quote(args.String("name")), nil
}

func settings(_ *script.Call, store *sqlstore.Store, _ script.Args) (any, error) {
	return script.Record{"dialect": store.Dialect(), "table": store.Table()}, nil
}
