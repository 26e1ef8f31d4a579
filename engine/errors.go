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

// A serviceError is one service's failure.
type serviceError struct {
	service *registry.Service
	cause   error
}

func (e serviceError) Error() string { return fmt.Sprintf("service %s: %v", Label(e.service), e.cause) }
func (e serviceError) Unwrap() error { return e.cause }

func inService(service *registry.Service, err error) error { return serviceError{service, err} }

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
