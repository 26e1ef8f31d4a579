package config

import (
	"fmt"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/samlark/samlark/internal/base/problem"
	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/base/suggest"
	"github.com/samlark/samlark/internal/redisconn"
)

// minMemory is what a worker needs before it runs any script.
const minMemory = 16 << 20

func (l *loader) validate() {
	l.checkAddress("listen", l.Listen)
	l.checkAddress("admin.listen", l.Admin.Listen)
	l.checkPair("tls.certificate", l.TLS.Certificate, "tls.key", l.TLS.Key)
	l.checkChoice("log.level", l.Log.Level, "debug", "info", "warn", "error")
	l.checkChoice("log.format", l.Log.Format, "text", "json")
	l.checkChoice("cas.version", strconv.Itoa(l.CAS.Version), casVersions...)
	l.checkPositive("cache.expiration", l.Cache.Expiration)
	if l.Data == l.Dir || l.Data == l.Services || l.Data == l.Scripts {
		l.report("data", "is also the folder of the config, the services or the scripts", "give it a folder of its own: it is private, and no script may read it")
	}
	l.checkTokens()
	l.checkURLFiles()
	l.checkTrust()
	l.checkHTTP()
	l.checkSandbox()
	for _, name := range l.storeNames() {
		l.checkStore(l.Stores[name])
	}
	l.checkRegistries()
	l.checkHistory()
	l.checkNotify()
	l.checkIdP()
	l.checkMDQ()
	l.checkCluster()
}

func (l *loader) checkChoice(key, value string, choices ...string) {
	if slices.Contains(choices, value) {
		return
	}
	fix := "write one of " + strings.Join(choices, ", ")
	if meant := suggest.Closest(value, choices); meant != "" && len(value) > 2 {
		fix = "did you mean " + meant + "?"
	}
	// What is not a plain word may be a URL with a password, under the wrong key.
	if !plainName.MatchString(value) {
		value = "..."
	}
	l.report(key, fmt.Sprintf("got %q", value), fix)
}

func (l *loader) checkAddress(key, address string) {
	_, port, err := net.SplitHostPort(address)
	if _, badPort := strconv.ParseUint(port, 10, 16); address != "" && (err != nil || badPort != nil) {
		l.report(key, "not an address to listen on", "write host:port, such as 127.0.0.1:8480, or :8480 for every interface")
	}
}

func (l *loader) checkPositive(key string, duration time.Duration) {
	if duration <= 0 {
		l.report(key, "is zero", "write a longer duration, or leave the key out")
	}
}

// require reports a key that is blank, on the line of the key that needs it.
func (l *loader) require(key, value, by, fix string) {
	if value == "" && !l.failed[key] {
		l.failed[key] = true
		l.errors = append(l.errors, problem.At(l.File, l.Line(by), fmt.Sprintf("%s: missing, and %s needs it", key, by), fix))
	}
}

func (l *loader) checkPair(key, value, otherKey, otherValue string) {
	if value != "" {
		l.require(otherKey, otherValue, key, "set both or neither")
	} else if otherValue != "" {
		l.require(key, value, otherKey, "set both or neither")
	}
}

func (l *loader) checkURL(key, value string, schemes ...string) {
	parsed, err := url.Parse(value)
	if value != "" && (err != nil || parsed.Host == "" || !slices.Contains(schemes, parsed.Scheme)) {
		l.report(key, "not a URL of the right kind", "write one that begins with "+strings.Join(schemes, ":// or ")+"://, with special characters of a password percent-encoded")
	}
}

func (l *loader) checkHTTP() {
	l.checkPositive("http.timeout", l.HTTP.Timeout)
	l.checkURL("http.proxy", l.HTTP.Proxy, "http", "https", "socks5", "socks5h")
	for i, credential := range l.HTTP.Credentials {
		key := fmt.Sprintf("http.credentials[%d]", i)
		l.require(key+".url", credential.URL, key, "write the start of the URLs that it is for")
		l.checkURL(key+".url", credential.URL, "https", "http")
		basic := credential.Username != "" || credential.Password != ""
		if basic == (credential.Token != "") && !l.failed[key+".token"] && !l.failed[key+".password"] {
			l.report(key, "needs either a username and password or a token", "write one of the two")
		}
	}
}

var hostGrant = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^((\*\.)?[\pL\pN_.-]+|\[[[:xdigit:]:.]+\])(:\d{1,5})?$`)
})

func (l *loader) checkSandbox() {
	l.checkPositive("sandbox.timeout", l.Sandbox.Timeout)
	if l.Sandbox.Memory < minMemory {
		l.report("sandbox.memory", fmt.Sprintf("%d bytes is too little to run a script", l.Sandbox.Memory), "write 16MiB or more, with its unit")
	}
	for i, host := range l.Sandbox.Hosts {
		if !hostGrant().MatchString(host) && net.ParseIP(host) == nil {
			l.report(fmt.Sprintf("sandbox.hosts[%d]", i), "not a host", "write host, host:port or *.suffix, with no scheme or path")
		}
	}
	for i, path := range l.Sandbox.Files {
		if path == "" {
			l.report(fmt.Sprintf("sandbox.files[%d]", i), "is blank", "write a path")
		}
	}
	for i, name := range l.Sandbox.Stores {
		l.checkChoice(fmt.Sprintf("sandbox.stores[%d]", i), name, l.storeNames()...)
	}
}

// A store's name becomes that of a folder under data.
var plainName = regexp.MustCompile(`^[A-Za-z0-9][\w-]{0,63}$`)

func (l *loader) checkIdP() {
	l.checkChoice("idp.store", l.IdP.Store, append([]string{fileStore}, l.storeNames()...)...)
	problems, _ := l.IdP.Validate().(interface{ Unwrap() []error })
	if problems == nil {
		return
	}
	for _, err := range problems.Unwrap() {
		key, message, _ := strings.Cut(redact.Text(err.Error()), ": ")
		l.report(key, message, "")
	}
}

func (l *loader) checkMDQ() {
	l.checkPair("mdq.signingKey", l.MDQ.SigningKey, "mdq.signingCertificate", l.MDQ.SigningCertificate)
	l.checkPositive("mdq.validity", l.MDQ.Validity)
	l.checkPositive("mdq.cacheDuration", l.MDQ.CacheDuration)
	if l.MDQ.Validity > 0 && l.MDQ.CacheDuration > l.MDQ.Validity {
		l.report("mdq.cacheDuration", "is longer than mdq.validity, so clients would keep answers that have expired", "shorten it")
	}
}

// maxChannelName is the length of an identifier in PostgreSQL.
const maxChannelName = 63

func (l *loader) checkCluster() {
	if l.Cluster.URL == "" {
		return
	}
	scheme, _, _ := strings.Cut(l.Cluster.URL, "://")
	if !slices.Contains(append(redisconn.Schemes(), "postgres", "postgresql"), scheme) {
		l.report("cluster.url", "not a URL of the right kind", "write one that begins with redis://, rediss://, redis-sentinel:// or postgres://")
	}
	if !plainName.MatchString(l.Cluster.Channel) || len(l.Cluster.Channel) > maxChannelName {
		l.report("cluster.channel", "not a name for a channel", fmt.Sprintf("use up to %d letters, digits, - and _", maxChannelName))
	}
	l.require("admin.token", l.Admin.Token, "cluster.url", "set the same token on every node")
	l.require("mdq.signingKey", l.MDQ.SigningKey, "cluster.url", "set the same mdq.signingKey and mdq.signingCertificate on every node")
}
