package config

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/samlark/samlark/internal/test/testkit"
)

const addresses = "from: a@example.org, to: b@example.org"

func TestNotify(t *testing.T) {
	t.Setenv("HOOK", "https://chat.example.org/hooks/0123456789abcdef")
	c, err := Parse(filepath.Join(t.TempDir(), DefaultFile), []byte(`notify:
  - url: ${HOOK}
  - {url: "https://example.org/hook", script: own.js}
  - script: tickets.ts
  - mail: {server: smtp.example.org, `+addresses+`}
  - mail: {server: "smtp.example.org:465", `+addresses+`}
  - mail: {server: "[::1]", tls: None, `+addresses+`}`))
	testkit.Must(t, err)
	var got []string
	for _, target := range c.Notify {
		if got = append(got, target.Name); target.Mail != nil {
			got = append(got, target.Mail.Server+" "+target.Mail.TLS)
		}
	}
	want := []string{"webhook", "webhook-2", "tickets.ts", "mail", "smtp.example.org:587 starttls", "mail-2", "smtp.example.org:465 implicit", "mail-3", "[::1]:25 none"}
	if !slices.Equal(got, want) || c.Notify[2].Script != filepath.Join(c.Scripts, "tickets.ts") {
		t.Errorf("got %q and %s", got, c.Notify[2].Script)
	}
	if !slices.Equal(c.SecretVariables(), []string{"HOOK"}) {
		t.Errorf("service definitions are kept from %q", c.SecretVariables())
	}
}

func TestNotifyErrors(t *testing.T) {
	for entry, want := range map[string]string{
		"{name: empty}":           "none of url, mail and script",
		"{url: chat.example.org}": "not a URL",
		"{url: 'https://a.example', mail: {server: b, " + addresses + "}}": "both url and mail",
		"{url: 'https://a.example', events: [sourceFaild]}":                "did you mean sourceFailed",
		"{url: 'https://a.example', headers: {'X Y': z}}":                  "HTTP cannot carry",
		"{url: 'https://a.example'}, {name: webhook, script: a.js}":        "is taken",
		"{script: a.py}": "not a script",
		"{mail: {server: 'smtp://b', " + addresses + "}}":                             "with no scheme",
		"{mail: {server: b, from: a@example.org}}":                                    "mail.to: missing",
		"{mail: {server: b, from: a@example.org, to: 'b@x.org, c@x.org'}}":            "not one mail address",
		"{mail: {server: b, username: u, " + addresses + "}}":                         "mail.password: missing",
		"{mail: {server: b, tls: none, username: u, password: p, " + addresses + "}}": "never sent without TLS",
	} {
		_, err := Parse(filepath.Join(t.TempDir(), DefaultFile), []byte("notify: ["+entry+"]"))
		if err == nil {
			t.Fatalf("%s is accepted", entry)
		}
		testkit.Contains(t, err.Error(), want)
	}
}
