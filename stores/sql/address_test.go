package sql

import (
	"fmt"
	"strings"
	"testing"

	"github.com/samlark/samlark/stores"
)

func addressOf(t *testing.T, config stores.Config) address {
	t.Helper()
	location, jdbc := strings.CutPrefix(config.URL, "jdbc:")
	_, rest, _ := strings.Cut(location, ":")
	a, err := parseAddress(rest, jdbc, config)
	if err != nil {
		t.Fatalf("%s: %v", config.URL, err)
	}
	return a
}

func TestPostgresURLs(t *testing.T) {
	for _, c := range []struct {
		config stores.Config
		want   string
	}{
		{stores.Config{URL: "postgres://cas:p%40ss+w@db:6432/meta?sslmode=disable"}, "cas p@ss+w db:6432 meta  plain"},
		{stores.Config{URL: "postgres://cas:old@[::1]/meta?sslmode=require", Username: "u", Password: "a/b?c"}, "u a/b?c ::1:5432 meta  unchecked"},
		{stores.Config{URL: "jdbc:postgresql://a:1,b:2/meta?user=me@corp&password=a+b%26c&ssl=true&currentSchema=cas&prepareThreshold=0"}, "me@corp a b&c a:1 meta cas verified"},
		{stores.Config{URL: "jdbc:postgresql:meta?user=u&password=p&ssl=true&sslfactory=org.postgresql.ssl.NonValidatingFactory"}, "u p localhost:5432 meta  unchecked"},
	} {
		parsed, err := postgresConfig(addressOf(t, c.config), c.config)
		if err != nil {
			t.Fatal(err)
		}
		security := "plain"
		if parsed.TLSConfig != nil {
			security = map[bool]string{true: "unchecked", false: "verified"}[parsed.TLSConfig.InsecureSkipVerify]
		}
		got := fmt.Sprintf("%s %s %s:%d %s %s %s", parsed.User, parsed.Password, parsed.Host, parsed.Port, parsed.Database, parsed.RuntimeParams["search_path"], security)
		if got != c.want || parsed.RuntimeParams["prepareThreshold"] != "" {
			t.Errorf("%s: got %q and %v, want %q", c.config.URL, got, parsed.RuntimeParams, c.want)
		}
	}
}

func TestMySQLTLSOptions(t *testing.T) {
	for options, want := range map[string]string{
		"serverTimezone=UTC": "optional",
		"useSSL=false":       "plain",
		"useSSL=true":        "unchecked",
		"useSSL=true&verifyServerCertificate=true": "chain",
		"sslMode=VERIFY_IDENTITY&useSSL=false":     "verified",
		"sslMode=verify-full":                      "verified",
	} {
		config := stores.Config{URL: "jdbc:mysql://db/meta?" + options}
		parsed, err := mysqlConfig(addressOf(t, config), config)
		if err != nil {
			t.Fatal(err)
		}
		got := "verified"
		switch {
		case parsed.TLS == nil:
			got = "plain"
		case parsed.AllowFallbackToPlaintext:
			got = "optional"
		case parsed.TLS.VerifyConnection != nil:
			got = "chain"
		case parsed.TLS.InsecureSkipVerify:
			got = "unchecked"
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", options, got, want)
		}
	}
}

func TestBadURLsAreExplainedWithoutThePassword(t *testing.T) {
	for location, want := range map[string]string{
		"postgres://u:hunter/2@db/meta":                "percent-encode",
		"postgres://u:12?hunter@db/meta":               "percent-encode",
		"mysql://u:hunter%2@db/meta":                   "percent-encode",
		"postgres://u:hunter2@db/meta?sslmode=perhaps": "sslmode",
		"mysql://u:hunter2@db/meta?sslmod=REQUIRED":    `unknown option "sslmod"`,
		"mysql://u:hunter2@db":                         "name a database",
		"jdbc:mysql://a,b/meta?password=hunter2":       "one MySQL host",
		"jdbc:oracle:thin:u/hunter2@db:1521:meta":      "no driver for jdbc:oracle",
		"u:hunter2@tcp(db)/meta":                       "want postgres://",
		"sqlite::memory:":                              "needs a file",
	} {
		_, err := Open(stores.Config{Name: "jdbc", URL: location})
		if text := fmt.Sprint(err); !strings.Contains(text, want) || strings.Contains(text, "hunter") {
			t.Errorf("%s: got %q, want %q", location, text, want)
		}
	}
}
