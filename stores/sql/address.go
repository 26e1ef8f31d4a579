package sql

import (
	"cmp"
	"errors"
	"net/url"
	"regexp"
	"strings"

	"github.com/samlark/samlark/stores"
)

// An address is a server's URL taken apart. net/url is not used, because it
// refuses lists of hosts and quotes the password in its errors.
type address struct {
	user, password  string
	hosts, database string
	options         map[string]string
	// jdbc is set for a URL from CAS's settings, whose options are a Java driver's.
	jdbc bool
}

var (
	hostList = regexp.MustCompile(`^((\[[0-9A-Fa-f:.]+\]|[\w.-]*)(:\d+)?(,|$))*$`)

	errAddress = errors.New("url: want scheme://user:password@host:port/database; percent-encode any / ? @ or % " +
		"in the password, or give it in the store's password key")
)

// parseAddress takes what follows the scheme and its colon.
func parseAddress(rest string, jdbc bool, config stores.Config) (address, error) {
	rest, query, _ := strings.Cut(rest, "?")
	// JDBC has a short form that names only a database on this machine.
	authority, database := "localhost", rest
	if rest, ok := strings.CutPrefix(rest, "//"); ok {
		authority, database, _ = strings.Cut(rest, "/")
	}
	var userinfo string
	if at := strings.LastIndexByte(authority, '@'); at >= 0 {
		userinfo, authority = authority[:at], authority[at+1:]
	}
	malformed := !hostList.MatchString(authority) || strings.ContainsAny(database, "@/")
	unescape := func(text string) string {
		plain, err := url.PathUnescape(text)
		malformed = malformed || err != nil
		return plain
	}

	a := address{hosts: authority, database: unescape(database), options: map[string]string{}, jdbc: jdbc}
	for option := range strings.SplitSeq(query, "&") {
		name, value, _ := strings.Cut(option, "=")
		malformed = malformed || strings.Contains(name, "@")
		if jdbc {
			value = strings.ReplaceAll(value, "+", " ")
		}
		if name != "" {
			a.options[name] = unescape(value)
		}
	}
	user, password, _ := strings.Cut(userinfo, ":")
	a.user = cmp.Or(config.Username, a.take("user"), unescape(user))
	a.password = cmp.Or(config.Password, a.take("password"), unescape(password))
	if malformed {
		return address{}, errAddress
	}
	return a, nil
}

// take removes an option, whatever its case, and returns its value.
func (a address) take(name string) string {
	for key, value := range a.options {
		if strings.EqualFold(key, name) {
			delete(a.options, key)
			return value
		}
	}
	return ""
}
