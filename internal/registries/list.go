package registries

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/config"
)

// Function is what a registry's script defines.
const Function = "listServices"

// An Engine runs scripts, and serves what they list.
type Engine interface {
	Scripts() *script.Library
	// CallAlone gives a function the config's properties, with more laid over them, and a logger.
	CallAlone(call *script.Call, s *script.Script, function string, more map[string]any, first ...any) (any, error)
	// ReloadServices has the engine ask for the listings again.
	ReloadServices()
}

// A Source is one of a config's registries. It keeps nothing.
type Source struct {
	config.Registry
	Config *config.Config
	Engine Engine
}

// Label stands for the registry where a message would name a file.
func (s Source) Label() string { return "registry:" + s.Name }

// Load returns the script that lists the registry now: the one that the config
// names, else an ejected copy of the built-in, else the built-in.
func (s Source) Load() (*script.Script, error) {
	library := s.Engine.Scripts()
	if s.Script != "" {
		return library.File(s.Script)
	}
	name := config.RegistryBuiltin(s.Config.Stores[s.Store].Kind)
	for _, extension := range []string{".star", ".js", ".ts"} {
		path := filepath.Join(s.Config.Scripts, name+extension)
		if _, err := os.Lstat(path); err == nil && s.Config.Scripts != "" {
			return library.File(path)
		}
	}
	return library.Builtin(name), nil
}

// ErrUnprotected is why a registry is refused unless the config accepts the risk.
var ErrUnprotected = errors.New("its definitions come over a network without TLS, where anyone on the path could add a service: " +
	"use TLS, or accept the risk with acceptUnprotected: true for this registry")

// NeedsProtection reports whether definitions that come without TLS are refused.
func (s Source) NeedsProtection() bool { return !s.AcceptUnprotected && !s.Config.MDQ.SignUnverified }

// List runs a script once. The call's grants are added to the sandbox's and the
// registry's own store, and properties are laid over the config's.
func (s Source) List(call *script.Call, lister *script.Script, properties map[string]any) ([]registry.Definition, error) {
	if !lister.Has(Function) {
		return nil, fmt.Errorf("%s has no %s: define it, and in JavaScript export it", lister.Name, Function)
	}
	sandbox := s.Config.Sandbox
	call.Grants = script.Grants{Hosts: slices.Concat(sandbox.Hosts, call.Grants.Hosts), Files: sandbox.Files, Stores: sandbox.Stores}
	if s.Store != "" {
		call.Grants.Stores = append(slices.Clip(sandbox.Stores), s.Store)
	}
	call.Fresh, call.Footprint = time.Now(), cmp.Or(call.Footprint, &script.Footprint{})

	more := map[string]any{"registry": map[string]any{"store": s.Store, "location": s.Location}}
	maps.Copy(more, properties)
	returned, err := s.Engine.CallAlone(call, lister, Function, more)
	if err != nil {
		return nil, err
	}
	reading := &reading{label: s.Label(), files: map[string]bool{}}
	if err := reading.addAll(returned); err != nil {
		return nil, fmt.Errorf("%s: %s: %w", lister.Name, Function, err)
	}
	unprotected := reading.unprotected || call.Footprint.Unprotected || call.Footprint.UnprotectedText
	if unprotected && s.NeedsProtection() {
		return nil, ErrUnprotected
	}
	return reading.definitions, nil
}

// Listing wraps what [Source.List] gave for the engine.
func (s Source) Listing(definitions []registry.Definition) registry.Listing {
	// CAS's own registries mean their expressions. A script could use them to read what its sandbox hides.
	return registry.Listing{Name: s.Label(), Definitions: definitions, NoEnvironment: s.Store == ""}
}
