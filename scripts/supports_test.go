package scripts_test

import (
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/samlark/samlark/builtins/fs"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/scripts"
)

// Built-ins are asked in no promised order, so no two may claim one location.
func TestOneBuiltinSupportsEachLocation(t *testing.T) {
	d := deploy(t, "")
	api := fs.API(fs.Options{BaseDir: d.dir})
	for _, name := range []string{"http", "sql", "mongo", "s3", "git", "redis", "dynamodb", "notice"} {
		api.Modules = append(api.Modules, &script.Module{Name: name})
	}
	library, err := script.NewLibrary(script.Options{Builtins: scripts.Files, API: api, Timeout: time.Minute, Logger: slog.New(slog.DiscardHandler)})
	d.must(err)
	defer library.Close()
	rewrite, err := library.File(mdqInJavaScript)
	d.must(err)
	for location, want := range map[string]string{
		"a.xml": "file", "file:///a.xml": "file", "a.xml,https://example.org/{0}": "file", "httpd.xml": "file", `C:\cas\a.xml`: "file",
		"services": "directory", " file:services ": "directory",
		"https://example.org/a.xml": "url", "HTTP://example.org": "url", "https://example.org/entities/{0}": "mdq",
		"https://example.org/a.git": "git", "git://": "git",
		"json://": "json", "rest://": "rest", "couchdb://": "couchdb", "jdbc://": "jdbc", "mongodb://": "mongodb", "awss3://": "awss3",
		"file:a.groovy": "unsupported", "https://example.org/a.groovy": "unsupported", "classpath:a.xml": "unsupported", "redis://": "redis", "dynamodb://": "dynamodb",
	} {
		var got []string
		for _, resolver := range library.Resolvers() {
			call := &script.Call{Context: t.Context(), Grants: script.Grants{Unlisted: true}, Footprint: &script.Footprint{}}
			supports, err := resolver.Call(call, "supports", script.Record{"metadataLocation": location})
			if d.must(err); supports == true {
				got = append(got, resolver.Name)
			}
		}
		if supports, err := rewrite.Call(nil, "supports", script.Record{"metadataLocation": location}); supports != (want == "mdq") {
			t.Errorf("for %q, mdq.js says %v, %v", location, supports, err)
		}
		if !slices.Equal(got, []string{"builtin:" + want}) {
			t.Errorf("%q is supported by %q, want %s", location, got, want)
		}
	}
}
