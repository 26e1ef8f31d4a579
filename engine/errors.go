package engine

import (
	"errors"
	"fmt"
	"regexp"

	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/base/redact"
)

// ErrNotFound means that the entity is unknown or refused. Any other error
// of a lookup means that the engine could not find out.
var ErrNotFound = errors.New("not found")

func couldNotResolve(identifier string, failures []error) error {
	return fmt.Errorf("could not resolve %q: %w", identifier, errors.Join(failures...))
}

func notFound(entityID, why string) error {
	return fmt.Errorf("entity %q %w: %s", entityID, ErrNotFound, why)
}

func inService(service *registry.Service, err error) error {
	return fmt.Errorf("service %s: %w", Label(service), err)
}

// Label names a service for people.
func Label(service *registry.Service) string {
	return fmt.Sprintf("%q (id %d)", service.Name, service.ID)
}

// ShownLocation is a location without its passwords.
func ShownLocation(location string) string { return redact.Location(location) }

// ShortPath gives a path within the config's folder from there.
func (e *Engine) ShortPath(path string) string { return e.runner.ShortPath(path) }

var builtinPlace = regexp.MustCompile(`builtin:[\w-]+(:\d+)*: (fail: )?`)

// ShownError is an error's text without the lines of built-in scripts, which tell an operator nothing.
func ShownError(err error) string { return builtinPlace.ReplaceAllString(err.Error(), "") }
