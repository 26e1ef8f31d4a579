package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/base/textfile"
	"github.com/samlark/samlark/internal/hsm"
)

const maxSecretFile = 64 << 10

// Keys are known for secret by their names, so that a new password is one too.
var (
	freeKey = regexp.MustCompile(`^(properties|cas\.systemProperties)\b`)
	// A header's name is the user's choice, and says whether its value is secret.
	secretKey = regexp.MustCompile(`(?i)\.\w*(password|passphrase|token|secret|secretKey|accessKey)$|\.headers\..*(auth|token|key|secret|cookie|pass)`)
	headerKey = regexp.MustCompile(`\.headers\.`)
	urlKey    = regexp.MustCompile(`^(cluster\.url|http\.proxy|stores\.[^.]+\.url|notify\[\d+\]\.url)$`)
	cryptoKey = regexp.MustCompile(`^idp\.crypto\.(encryptionKey|signingKey)$`)
	// cryptoText is CAS's base64 or a JWK. An RSA key is in PEM or DER, or at any rate longer.
	cryptoText = regexp.MustCompile(`^(?s:\{.*\}|[\w+/=-]{1,400})$`)
)

// secrets is what reading the config has shown to be secret.
type secrets struct {
	values, variables []string
	// files has the path of each key that says file:PATH.
	files map[string]string
}

// SecretValues returns the passwords, tokens and keys that the config holds or names the files of.
func (c *Config) SecretValues() []string { return slices.Clone(c.secrets.values) }

// SecretVariables returns the names of the environment variables that a secret was made from.
func (c *Config) SecretVariables() []string { return slices.Clone(c.secrets.variables) }

// secretFiles returns the files that secrets are read from, by samlark or by a
// driver, and the one in which Linux shows a process its environment.
func (c *Config) secretFiles() []string {
	paths := append(slices.Collect(maps.Values(c.secrets.files)), "/proc")
	if home, err := os.UserHomeDir(); err == nil {
		paths = append(paths, filepath.Join(home, ".aws"), filepath.Join(home, ".pgpass"))
	}
	for _, name := range []string{"AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE", "AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", "PGPASSFILE", "PGSSLKEY"} {
		if path := os.Getenv(name); filepath.IsAbs(path) {
			paths = append(paths, path)
		}
	}
	return paths
}

// secret returns the value of a key, from its file if it may be secret and names
// one, and notes what is secret in it. written is the value before ${NAME} was replaced.
func (l *loader) secret(key, written, value string) string {
	if key == signingKeyKey && hsm.IsURI(value) {
		return l.readHSM(written, value)
	}
	isURL, isSecret := urlKey.MatchString(key), secretKey.MatchString(key) || cryptoKey.MatchString(key)
	if freeKey.MatchString(key) || !isURL && !isSecret && !headerKey.MatchString(key) {
		return value
	}
	if strings.HasPrefix(value, "file:") {
		content, fromFile := l.readSecret(key, value)
		if !fromFile {
			return value
		}
		// A variable that gave the path holds no secret.
		written, value = "", content
	}
	var found []string
	switch {
	case isURL:
		found = redact.Secrets(value)
		redact.RememberLocation(value)
		if strings.HasPrefix(key, "notify") {
			found = append(found, hookSecrets(value)...)
			redact.Remember(found...)
		}
	case isSecret && value != "":
		found = []string{value}
		if _, credentials, hasScheme := strings.Cut(value, " "); hasScheme && headerKey.MatchString(key) {
			found = append(found, credentials)
		}
		redact.Remember(found...)
	}
	l.noteSecrets(written, found)
	return value
}

// noteSecrets keeps the secrets that were found in a value, and the variables that they came from.
func (l *loader) noteSecrets(written string, found []string) {
	l.secrets.values = append(l.secrets.values, found...)
	for _, parts := range reference.FindAllStringSubmatch(written, -1) {
		held := strings.TrimRight(os.Getenv(parts[1]), "\r\n")
		overlaps := func(secret string) bool { return strings.Contains(secret, held) || strings.Contains(held, secret) }
		if held != "" && slices.ContainsFunc(found, overlaps) {
			l.secrets.variables = append(l.secrets.variables, parts[1])
		}
	}
}

// readSecret reports false where file: has its older meaning: a repository, or an RSA key.
func (l *loader) readSecret(key, path string) (content string, fromFile bool) {
	l.resolve(key, &path)
	if info, err := os.Stat(path); strings.HasPrefix(key, "stores.") && urlKey.MatchString(key) && (err != nil || info.IsDir()) {
		return "", false
	}
	content, err := ReadSecret(path)
	if cryptoKey.MatchString(key) && (err != nil || !cryptoText.MatchString(strings.TrimSpace(content))) {
		return "", false
	}
	if err != nil {
		l.report(key, err.Error(), "check the path and its permissions; a secret that itself begins with file: must be put in a file")
	}
	if l.secrets.files == nil {
		l.secrets.files = map[string]string{}
	}
	l.secrets.files[key] = path
	if urlKey.MatchString(key) || cryptoKey.MatchString(key) || isTokenKey(key) {
		content = strings.TrimSpace(content)
	}
	return content, true
}

// ReadSecret returns a file's text without its final line break. A blank file is an error.
func ReadSecret(path string) (string, error) {
	content, err := readStart(path, maxSecretFile+1)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	if err != nil {
		return "", fmt.Errorf("%s cannot be read: %w", path, err)
	}
	decoded, err := textfile.Decode(content)
	switch text := strings.TrimRight(decoded, "\r\n"); {
	case err != nil || len(content) > maxSecretFile:
		return "", fmt.Errorf("%s is not a short text", path)
	case strings.TrimSpace(text) == "":
		return "", fmt.Errorf("%s is empty", path)
	default:
		return text, nil
	}
}

func readStart(path string, size int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, size))
}

// checkURLFiles reports a store's url that names a file which is not there. Only
// a store that can lie in a folder, as a repository does, has another use for file:.
func (l *loader) checkURLFiles() {
	for _, name := range l.storeNames() {
		if path, key := l.Stores[name].URL, "stores."+name+".url"; strings.HasPrefix(path, "file:") && l.Stores[name].Kind != "git" {
			l.resolve(key, &path)
			if _, err := ReadSecret(path); err != nil {
				l.report(key, err.Error(), "name a file that holds the URL")
			}
		}
	}
}
