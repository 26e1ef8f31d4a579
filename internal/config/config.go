// Package config reads samlark.yaml.
//
// [Load] decodes the file strictly into a [Config] (decode.go), and then validates it
// (validate.go). It collects the problems, each with its place, rather than stopping at
// the first. A store's own settings are declared beside its backend: see package
// storekind.
package config

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/internal/hsm"
	"github.com/samlark/samlark/stores"
)

// DefaultFile is the config that is read when none is named.
const DefaultFile = "samlark.yaml"

// Config has the defaults filled in and every path absolute. docs/configuration.md describes the keys.
type Config struct {
	// File is blank when there is no config file. Dir is its folder, or else the current one.
	File string `yaml:"-"`
	Dir  string `yaml:"-"`

	Listen     string         `yaml:"listen"`
	Services   string         `yaml:"services"`
	Scripts    string         `yaml:"scripts"`
	Data       string         `yaml:"data"`
	TLS        TLS            `yaml:"tls"`
	Log        Log            `yaml:"log"`
	Admin      Admin          `yaml:"admin"`
	Cache      Cache          `yaml:"cache"`
	CAS        CAS            `yaml:"cas"`
	Properties map[string]any `yaml:"properties"`
	Trust      Trust          `yaml:"trust"`
	HTTP       HTTP           `yaml:"http"`
	Sandbox    Sandbox        `yaml:"sandbox"`
	// Stores always has the kind that needs no settings.
	Stores  map[string]stores.Config `yaml:"stores"`
	IdP     IdP                      `yaml:"idp"`
	MDQ     MDQ                      `yaml:"mdq"`
	Cluster Cluster                  `yaml:"cluster"`

	Templates    string     `yaml:"templates"`
	Environments []string   `yaml:"environments"`
	Registries   []Registry `yaml:"registries"`

	History History `yaml:"history"`
	Changes Changes `yaml:"changes"`

	Notify []Target `yaml:"notify"`

	lines   map[string]int
	secrets secrets
}

// TLS has the server's PEM files: both or neither.
type TLS struct {
	Certificate string `yaml:"certificate"`
	Key         string `yaml:"key"`
}

// Log has a Level of debug, info, warn or error, and a Format of text or json.
type Log struct {
	Level  string `yaml:"level"`
	Format string `yaml:"format"`
}

// Admin guards the admin routes. A blank Token is to be generated.
type Admin struct {
	Token     string `yaml:"token"`
	RestToken string `yaml:"restToken"`
	Listen    string `yaml:"listen"`
	// Tokens are further ones, each with a name and a role.
	Tokens []Token `yaml:"tokens"`
	// RestStore takes the documents that CAS writes to /rest. Blank means the embedded kind's store.
	RestStore string `yaml:"restStore"`
}

// Cache bounds the age of what is served.
type Cache struct {
	MaxStale   time.Duration `yaml:"maxStale"`
	Expiration time.Duration `yaml:"expiration"`
}

// CAS describes the CAS whose definitions and clients samlark serves.
type CAS struct {
	Version          int               `yaml:"version"`
	SystemProperties map[string]string `yaml:"systemProperties"`
}

// HTTP applies to every fetch.
type HTTP struct {
	CAFile      string        `yaml:"caFile"`
	Proxy       string        `yaml:"proxy"`
	Timeout     time.Duration `yaml:"timeout"`
	CacheSize   Size          `yaml:"cacheSize"`
	Credentials []Credential  `yaml:"credentials"`
	Hosts       []Host        `yaml:"hosts"`
}

// A Credential is sent to the URLs that begin with URL.
type Credential struct {
	URL      string `yaml:"url"`
	Username string `yaml:"username"`
	Password string `yaml:"password"`
	Token    string `yaml:"token"`
}

// Sandbox says what the operator's scripts may reach and use.
type Sandbox struct {
	Hosts   []string      `yaml:"hosts"`
	Files   []string      `yaml:"files"`
	Stores  []string      `yaml:"stores"`
	Timeout time.Duration `yaml:"timeout"`
	Memory  Size          `yaml:"memory"`
	// StoresListed is set if the file has its own list of stores.
	StoresListed bool `yaml:"-"`
}

// IdP says where the identity provider's artifacts are kept, and how they are made.
type IdP struct {
	// Store is "file" or a key of Stores. Location is the file store's folder.
	Store        string `yaml:"store"`
	Location     string `yaml:"location"`
	idp.Settings `yaml:",inline"`
}

// MDQ shapes signed answers. A blank key and certificate are to be generated.
type MDQ struct {
	SigningKey         string        `yaml:"signingKey"`
	SigningCertificate string        `yaml:"signingCertificate"`
	NextCertificate    string        `yaml:"nextCertificate"`
	Token              string        `yaml:"token"`
	SignUnverified     bool          `yaml:"signUnverified"`
	RequireComplete    bool          `yaml:"requireComplete"`
	Validity           time.Duration `yaml:"validity"`
	CacheDuration      time.Duration `yaml:"cacheDuration"`
	// HSM is set for a key in an HSM. SigningKey then has its URI without the PIN.
	HSM *hsm.URI `yaml:"-"`
}

// Cluster names what nodes tell each other through.
type Cluster struct {
	URL     string `yaml:"url"`
	Channel string `yaml:"channel"`
	CAFile  string `yaml:"caFile"`
}

const fileStore = "file"

func defaults() *Config {
	const week = 7 * 24 * time.Hour
	return &Config{
		Listen: "127.0.0.1:8480", Services: "services", Scripts: "scripts", Data: "data",
		Cluster:    Cluster{Channel: "samlark"},
		Log:        Log{Level: "info", Format: "text"},
		Cache:      Cache{MaxStale: week, Expiration: 24 * time.Hour},
		CAS:        CAS{Version: 7},
		Properties: map[string]any{},
		HTTP:       HTTP{Timeout: 10 * time.Minute, CacheSize: 2 << 30},
		Sandbox:    Sandbox{Timeout: 30 * time.Second, Memory: 256 << 20},
		Stores:     map[string]stores.Config{},
		IdP:        IdP{Store: fileStore},
		MDQ:        MDQ{Validity: week, CacheDuration: time.Hour},
		History:    History{Keep: 400 * 24 * time.Hour},
		lines:      map[string]int{},
	}
}

// Line returns the line of a key such as "mdq.token" or, if the file lacks it,
// of the nearest key above it. It returns zero if there is none.
func (c *Config) Line(key string) int {
	for c.lines[key] == 0 && key != "" {
		key = key[:max(0, strings.LastIndexAny(key, ".["))]
	}
	return c.lines[key]
}

// Secrets returns the files and folders that no script may read. Of the IdP's
// folder it names only the keys, since CAS keeps SP metadata beside them.
func (c *Config) Secrets() []string {
	paths := append([]string{c.File, c.Data, c.TLS.Key, c.MDQ.secretFile()}, c.IdP.KeyFiles()...)
	owners, _ := os.ReadDir(c.IdP.Location)
	for _, name := range []string{"idp-signing.key", "idp-encryption.key"} {
		paths = append(paths, filepath.Join(c.IdP.Location, name))
		for _, owner := range owners {
			if !owner.Type().IsRegular() {
				paths = append(paths, filepath.Join(c.IdP.Location, owner.Name(), name))
			}
		}
	}
	paths = append(paths, c.HTTP.clientKeyFiles()...)
	paths = append(paths, c.storeSecrets()...)
	paths = append(paths, c.secretFiles()...)
	slices.Sort(paths)
	return slices.DeleteFunc(slices.Compact(paths), func(path string) bool { return path == "" })
}
