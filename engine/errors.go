package engine

import (
	"errors"
	"fmt"

	"github.com/samlark/samlark/engine/registry"
)

var (
	// ErrNotFound means that the entity is unknown or refused. Any other error
	// of a lookup means that the engine could not find out.
	ErrNotFound = errors.New("not found")

	errClosed      = errors.New("samlark is shutting down")
	errBusy        = errors.New("too many lookups for unknown entities: try again shortly")
	errLoading     = errors.New("its metadata is still loading")
	errNeedsEntity = errors.New("the script asks for one entity at a time")
)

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
