// Package authoring has the tools for those who write scripts: trying one
// without a server, testing it offline, copying a built-in, and editor stubs.
//
// [Try] runs one script as a lookup would. A [Suite] runs test files on a bench, which
// gives them the module named test (testapi.go). Each of its functions calls the script
// on a stage, where canned replies take the place of servers and stores.
package authoring

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/app"
)

const builtinPrefix = "builtin:"

// Load returns a script by its path, or a built-in as builtin:NAME.
func Load(a *app.App, name string) (*script.Script, error) {
	if builtin, ok := strings.CutPrefix(name, builtinPrefix); ok {
		if found := a.Engine.Scripts().Builtin(builtin); found != nil {
			return found, nil
		}
		return nil, unknownBuiltin(builtin)
	}
	path, err := filepath.Abs(name)
	if err != nil {
		return nil, err
	}
	return a.Engine.Scripts().File(path)
}

// Locate finds a script's file in the first of the folders that has it.
func Locate(name string, dirs ...string) string {
	if strings.HasPrefix(name, builtinPrefix) || filepath.IsAbs(name) {
		return name
	}
	for _, dir := range dirs {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return filepath.Join(dir, name)
		}
	}
	if slices.Contains(Builtins(), name) {
		return builtinPrefix + name
	}
	return filepath.Join(dirs[0], name)
}

// Scripts describes every script, with those that only a service's location names. named has the paths that locations name.
func Scripts(a *app.App) (all []script.Status, named map[string]bool) {
	named = map[string]bool{}
	for _, service := range a.Engine.Registry().Services() {
		if path, ok := a.Engine.ScriptPath(service.MetadataLocation); ok {
			named[path] = true
			// A failure shows in the status.
			_, _ = a.Engine.Scripts().File(path)
		}
	}
	return a.Engine.Scripts().Status(), named
}

// StandIn makes a service that matches every entityID and names the script, with fields laid over that.
func StandIn(a *app.App, s *script.Script, fields map[string]any) (*registry.Service, error) {
	definition := map[string]any{
		"@class": "org.apereo.cas.support.saml.services.SamlRegisteredService",
		"id":     1, "name": "Trial", "serviceId": ".+", "metadataLocation": s.Name,
	}
	maps.Copy(definition, fields)
	content, err := json.Marshal(definition)
	if err != nil {
		return nil, err
	}
	service, err := registry.Parse("service.json", content, a.RegistryOptions())
	if err == nil && service == nil {
		err = errors.New("@class: want a SAML service")
	}
	if err == nil {
		err = service.Fault
	}
	// No such file exists, so its name and line would only mislead.
	if problem, ok := errors.AsType[*registry.Problem](err); ok {
		err = errors.New(strings.TrimSuffix(problem.Message+": "+problem.Fix, ": "))
	}
	return service, err
}

// Relocate returns a copy of a service with another location, or the service itself for a blank one.
func Relocate(service *registry.Service, location string) *registry.Service {
	if location == "" {
		return service
	}
	moved := *service
	moved.MetadataLocation, moved.Fields = location, maps.Clone(service.Fields)
	moved.Fields["metadataLocation"] = location
	return &moved
}

// WithAllRoles returns a copy of a service that keeps every role of every entity.
func WithAllRoles(service *registry.Service) *registry.Service {
	widened := *service
	widened.Roles = nil
	return &widened
}

// Takes reports whether the service's location names the script, or the script supports it.
func Takes(ctx context.Context, a *app.App, trial engine.Trial) (bool, error) {
	if path, ok := a.Engine.ScriptPath(trial.Service.MetadataLocation); ok {
		return path == trial.Script.Name, nil
	}
	if !trial.Script.Has("supports") {
		return false, nil
	}
	return a.Engine.Supports(ctx, trial)
}

// FirstService returns the first service that matches the identifier and that the script takes, or nil.
func FirstService(ctx context.Context, a *app.App, s *script.Script, identifier string) (*registry.Service, error) {
	for _, service := range a.Engine.Registry().Services() {
		if service.Fault != nil || !asked(service, identifier) {
			continue
		}
		yes, err := Takes(ctx, a, engine.Trial{Script: s, Service: service, Trace: func(string, string) {}})
		if yes || err != nil {
			return service, err
		}
	}
	return nil, nil
}

// asked reports whether a lookup could reach the service.
func asked(service *registry.Service, identifier string) bool {
	_, byHash := engine.ParseHash(identifier)
	return identifier == "" || byHash || service.Matches(identifier)
}

// Try runs a trial, and as a server would, gives only entities that the serviceId matches.
func Try(ctx context.Context, a *app.App, trial engine.Trial) (engine.Outcome, error) {
	if !asked(trial.Service, trial.Identifier) {
		return engine.Outcome{Warnings: []string{fmt.Sprintf(
			"the script was not run: the serviceId of service %s does not match the entityID", engine.Label(trial.Service))}}, nil
	}
	outcome, err := a.Engine.Try(ctx, trial)
	given := len(outcome.Entities)
	outcome.Entities = slices.DeleteFunc(outcome.Entities, func(entity engine.Entity) bool { return !trial.Service.Matches(entity.ID) })
	if kept := len(outcome.Entities); kept < given {
		trial.Trace("filter", fmt.Sprintf("the serviceId keeps out %d of the %d found", given-kept, given))
	}
	return outcome, err
}
