package config

import (
	"cmp"
	"fmt"
	"io/fs"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/samlark/samlark/scripts"
)

const (
	defaultRegistryRefresh = time.Minute
	minRegistryRefresh     = time.Second
)

// A Registry holds service definitions beside the services folder. In a config it
// may be written as its store's name or its script's path alone.
type Registry struct {
	// Name tells the registry from the others, for people.
	Name  string `yaml:"-"`
	Store string `yaml:"store"`
	// Script is blank for the built-in of the store's kind.
	Script string `yaml:"script"`
	// Location is the table, collection, folder, path or bucket prefix, where it is not CAS's default.
	Location string        `yaml:"location"`
	Refresh  time.Duration `yaml:"refresh"`
	// AcceptUnprotected takes definitions that came over a network without TLS.
	AcceptUnprotected bool `yaml:"acceptUnprotected"`
}

// RegistryBuiltin names the built-in script that lists the services in a kind of store.
func RegistryBuiltin(kind string) string { return kind + "-registry" }

func (l *loader) decodeShortRegistry(node *yaml.Node, r *Registry, key string) {
	var text string
	l.decodeScalar(node, reflect.ValueOf(&text).Elem(), key)
	// A store's name has neither a dot nor a slash.
	if strings.ContainsAny(text, `./\`) {
		r.Script = text
	} else {
		r.Store = text
	}
}

// ServicesOptional reports whether the site may do without a services folder.
func (c *Config) ServicesOptional() bool {
	return len(c.Registries) > 0 && c.Line("services") == 0
}

func (l *loader) completeRegistries() {
	l.resolve("templates", &l.Templates)
	for i := range l.Registries {
		r := &l.Registries[i]
		l.resolveScript(fmt.Sprintf("registries[%d]", i), &r.Script)
		r.Name, r.Refresh = cmp.Or(r.Store, filepath.Base(r.Script)), cmp.Or(r.Refresh, defaultRegistryRefresh)
		if slices.ContainsFunc(l.Registries[:i], r.sameName) && r.Location != "" {
			r.Name += ":" + r.Location
		}
		if store, ok := l.Stores[r.Store]; ok {
			store.Registry = true
			l.Stores[r.Store] = store
		}
	}
}

func (r Registry) sameName(other Registry) bool { return r.Name == other.Name }

func (l *loader) checkRegistries() {
	if l.Templates != "" && l.Templates == l.Services {
		l.report("templates", "is the services folder itself", "give the templates a folder of their own, which may lie inside it")
	}
	for i, name := range l.Environments {
		if name == "" || strings.ContainsAny(name, ", \t") {
			l.report(fmt.Sprintf("environments[%d]", i), "not the name of one environment", "write a list, such as [production, eu]")
		}
	}
	for i, r := range l.Registries {
		key := fmt.Sprintf("registries[%d]", i)
		store, known := l.Stores[r.Store]
		_, noBuiltin := fs.Stat(scripts.Files, RegistryBuiltin(store.Kind)+".star")
		switch {
		case r.Store == "" && r.Script == "":
			l.report(key, "names neither a store nor a script", "write a store's name, or a script's path")
		case r.Store != "" && !known:
			l.checkChoice(key, r.Store, l.storeNames()...)
		case r.Script == "" && noBuiltin != nil:
			l.report(key, "no built-in script lists the services in a "+store.Kind+" store", "name one of your own as its script")
		case r.Script != "" && !isScript(r.Script):
			l.report(key, "neither a store's name nor a script", "a script's name ends in .star, .js or .ts; a folder of definitions is named as services")
		case slices.ContainsFunc(l.Registries[:i], r.sameName):
			l.report(key, "is listed twice", "remove one, or give each its location")
		case r.Refresh < minRegistryRefresh:
			l.report(key+".refresh", "is too short", "write 1s or more")
		}
	}
}
