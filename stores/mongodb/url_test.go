package mongodb

import (
	"fmt"
	"strings"
	"testing"

	"github.com/samlark/samlark/stores"
)

func TestCredentials(t *testing.T) {
	for _, c := range []struct {
		config stores.Config
		want   string
	}{
		{stores.Config{URL: "mongodb://cas:p%40ss@a,b:27018/meta?replicaSet=rs"}, "cas p@ss meta meta"},
		{stores.Config{URL: "mongodb://cas:old@a/?authSource=users", Password: "a/b +?@%", Database: "meta"}, "cas a/b +?@% users meta"},
		{stores.Config{URL: "mongodb://a/?authMechanism=SCRAM-SHA-256", Username: "me@corp", Password: "p", Database: "meta"}, "me@corp p admin meta"},
	} {
		store, err := Open(c.config)
		if err != nil {
			t.Fatal(err)
		}
		settings, err := store.clientOptions()
		if err != nil {
			t.Fatal(err)
		}
		auth := settings.Auth
		if got := strings.Join([]string{auth.Username, auth.Password, auth.AuthSource, store.config.Database}, " "); got != c.want {
			t.Errorf("%s: got %q, want %q", c.config.URL, got, c.want)
		}
	}
}

func TestBadConfigsAreExplainedWithoutThePassword(t *testing.T) {
	for _, c := range []struct {
		config stores.Config
		want   string
	}{
		{stores.Config{URL: "u:hunter2@db/meta"}, "want mongodb://"},
		{stores.Config{URL: "mongodb://u:hunter/2@db/meta"}, "percent-encode"},
		{stores.Config{URL: "mongodb://u:hunter2@db"}, "no database"},
		{stores.Config{URL: "mongodb://u:hunter2@db/meta", Collection: "x", IdPCollection: "x"}, "must differ"},
		{stores.Config{URL: "mongodb://u:hunter2@127.0.0.1/meta?tls=perhaps"}, "invalid option"},
	} {
		store, err := Open(c.config)
		if err == nil {
			err = store.Ping(t.Context())
		}
		if text := fmt.Sprint(err); !strings.Contains(text, c.want) || strings.Contains(text, "hunter") {
			t.Errorf("%s: got %q, want %q", c.config.URL, text, c.want)
		}
	}
}

func TestUnprotected(t *testing.T) {
	for config, want := range map[*stores.Config]bool{
		{URL: "mongodb://localhost:27018,[::1]/cas"}:                     false,
		{URL: "mongodb://%2Ftmp%2Fmongodb.sock/cas"}:                     false,
		{URL: "mongodb://db.example.org/cas?w=1&tls=true"}:               false,
		{URL: "mongodb://db.example.org/cas?tlsCAFile=ca.pem"}:           false,
		{URL: "mongodb://db.example.org/cas", CAFile: "ca.pem"}:          false,
		{URL: "mongodb+srv://db.example.org/cas"}:                        false,
		{URL: "mongodb+srv://db.example.org/cas?ssl=false"}:              true,
		{URL: "mongodb://localhost,db.example.org/cas?tlsInsecure=true"}: true,
	} {
		if store, err := Open(*config); err != nil || store.Unprotected() != want {
			t.Errorf("%s: want %v (%v)", config.URL, want, err)
		}
	}
}
