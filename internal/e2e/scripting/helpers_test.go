package scripting

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/sitetest"
)

const wiki = "https://wiki.example.org/saml"

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in:\n%.3000s", part, text)
		}
	}
}

func lacks(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("want no %q in:\n%.3000s", part, text)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in:\n%.3000s", err, text)
	}
	return value
}

func wantEntity(t testing.TB, server *sitetest.Server, entityID string, parts ...string) {
	t.Helper()
	reply := server.Entity(entityID)
	if reply.Status != http.StatusOK {
		t.Errorf("%s: status %d: %s", entityID, reply.Status, explain(server, entityID))
		return
	}
	contains(t, reply.Body, parts...)
}

// explain returns what an operator is told of a lookup.
func explain(server *sitetest.Server, entityID string) string {
	return server.Admin(http.MethodGet, "/admin/explain?entityId="+url.QueryEscape(entityID), "").Body
}

func statusOf(t testing.TB, all []script.Status, name string) script.Status {
	t.Helper()
	for _, status := range all {
		if strings.HasSuffix(status.Name, name) {
			return status
		}
	}
	t.Fatalf("no script %s in %+v", name, all)
	return script.Status{}
}

func loaded(t testing.TB, server *sitetest.Server, name string) script.Status {
	t.Helper()
	return statusOf(t, decode[[]script.Status](t, server.Admin(http.MethodGet, "/admin/scripts", "").Body), name)
}
