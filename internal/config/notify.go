package config

import (
	"cmp"
	"fmt"
	"net"
	"net/mail"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/samlark/samlark/internal/base/eventkind"
)

// A Target is told of events: a webhook, a list of mail addresses, or a script.
type Target struct {
	// Name is what its unsent notices are kept under.
	Name    string            `yaml:"name"`
	URL     string            `yaml:"url"`
	Headers map[string]string `yaml:"headers"`
	Mail    *Mail             `yaml:"mail"`
	// Script is blank for the built-in that goes with URL or Mail.
	Script string `yaml:"script"`
	// Events are the kinds that it wants. None means all.
	Events []string `yaml:"events"`
}

// Mail says where mail is handed in, and whom it is for.
type Mail struct {
	// Server is host:port.
	Server string `yaml:"server"`
	// TLS is starttls, implicit or none.
	TLS      string   `yaml:"tls"`
	CAFile   string   `yaml:"caFile"`
	Username string   `yaml:"username"`
	Password string   `yaml:"password"`
	From     string   `yaml:"from"`
	To       []string `yaml:"to"`
}

// Kind is webhook, mail or script.
func (t Target) Kind() string {
	switch {
	case t.URL != "":
		return "webhook"
	case t.Mail != nil:
		return "mail"
	}
	return "script"
}

// minHookSecret is the shortest path that is taken for a token rather than a name.
const minHookSecret = 16

// hookSecrets returns the path and query of a webhook's URL, where chat services put their token.
func hookSecrets(address string) []string {
	if parsed, err := url.Parse(address); err == nil && len(parsed.RequestURI()) > minHookSecret {
		return []string{parsed.RequestURI()[1:]}
	}
	return nil
}

func (l *loader) completeNotify() {
	unnamed := map[string]int{}
	for i := range l.Notify {
		key, t := fmt.Sprintf("notify[%d]", i), &l.Notify[i]
		l.resolveScript(key+".script", &t.Script)
		if t.Name == "" {
			if t.Name = t.Kind(); t.Name == "script" {
				t.Name = filepath.Base(t.Script)
			}
			if unnamed[t.Name]++; unnamed[t.Name] > 1 {
				t.Name += "-" + strconv.Itoa(unnamed[t.Name])
			}
		}
		if t.Mail != nil {
			l.resolve(key+".mail.caFile", &t.Mail.CAFile)
			t.Mail.complete()
		}
	}
}

// resolveScript looks for a bare file name beside the config, and else in the scripts folder.
func (l *loader) resolveScript(key string, path *string) {
	if *path != "" && *path == filepath.Base(*path) {
		if _, err := os.Lstat(filepath.Join(l.Dir, *path)); err != nil {
			*path = filepath.Join(l.Scripts, *path)
		}
	}
	l.resolve(key, path)
}

func isScript(path string) bool {
	return slices.Contains([]string{".star", ".js", ".ts"}, strings.ToLower(filepath.Ext(path)))
}

// complete lets the port and the kind of TLS each follow from the other.
func (m *Mail) complete() {
	m.TLS = strings.ToLower(m.TLS)
	if _, _, err := net.SplitHostPort(m.Server); err != nil && m.Server != "" {
		m.Server += ":" + cmp.Or(map[string]string{"implicit": "465", "none": "25"}[m.TLS], "587")
	}
	if m.TLS == "" && strings.HasSuffix(m.Server, ":465") {
		m.TLS = "implicit"
	}
	m.TLS = cmp.Or(m.TLS, "starttls")
}

// maxTargetName fits an indexed column in every database.
const maxTargetName = 120

func (l *loader) checkNotify() {
	for i, t := range l.Notify {
		key := fmt.Sprintf("notify[%d]", i)
		switch {
		case t.URL == "" && t.Mail == nil && t.Script == "" && !l.failed[key+".url"]:
			l.report(key, "has none of url, mail and script", "write one of them")
		case t.URL != "" && t.Mail != nil:
			l.report(key, "has both url and mail", "begin each with a dash of its own")
		case len(t.Name) > maxTargetName || strings.ContainsAny(t.Name, "\r\n"):
			l.report(key+".name", "is not a short name", fmt.Sprintf("write up to %d characters on one line", maxTargetName))
		case slices.ContainsFunc(l.Notify[:i], func(other Target) bool { return strings.EqualFold(other.Name, t.Name) }):
			l.report(key+".name", "is taken", "give each target a name of its own")
		}
		l.checkURL(key+".url", t.URL, "https", "http")
		if t.Script != "" && !isScript(t.Script) {
			l.report(key+".script", "not a script", "a script's name ends in .star, .js or .ts")
		}
		for name, value := range t.Headers {
			l.require(key+".url", t.URL, key+".headers", "headers are sent to a webhook")
			if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
				l.report(key+".headers", "has one that HTTP cannot carry", "remove spaces from its name, and line breaks from its value")
			}
		}
		for j, kind := range t.Events {
			l.checkChoice(fmt.Sprintf("%s.events[%d]", key, j), kind, eventkind.All...)
		}
		if t.Mail != nil {
			l.checkMail(key+".mail", t.Mail)
		}
	}
}

func (l *loader) checkMail(key string, m *Mail) {
	l.require(key+".server", m.Server, key, "write the mail server as host:port")
	if m.Server != "" && !hostGrant().MatchString(m.Server) {
		l.report(key+".server", "not a server", "write host or host:port, with no scheme")
	}
	l.checkChoice(key+".tls", m.TLS, "starttls", "implicit", "none")
	l.checkPair(key+".username", m.Username, key+".password", m.Password)
	if m.Password != "" && m.TLS == "none" {
		l.report(key+".tls", "is none, and a password is never sent without TLS", "leave tls out, or the username and password")
	}
	l.require(key+".from", m.From, key, "write the sender's address")
	l.require(key+".to", strings.Join(m.To, ""), key, "write a list of addresses")
	l.checkMailbox(key+".from", m.From)
	for i, to := range m.To {
		l.checkMailbox(fmt.Sprintf("%s.to[%d]", key, i), to)
	}
}

func (l *loader) checkMailbox(key, address string) {
	if _, err := mail.ParseAddress(address); err != nil {
		l.report(key, "not one mail address", "write name@example.org or Name <name@example.org>, and several as a list")
	}
}
