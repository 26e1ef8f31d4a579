package onboard

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
)

// A definition is a service in CAS's format.
type definition struct {
	Class       string `json:"@class"`
	ID          int64  `json:"id"`
	Name        string `json:"name"`
	ServiceID   string `json:"serviceId"`
	Order       int64  `json:"evaluationOrder"`
	Location    string `json:"metadataLocation"`
	Certificate string `json:"metadataSignatureLocation,omitempty"`

	entityID string
	warnings []string
}

// newDefinition pins a service to the entity, ahead of every pattern that matches it. It lacks the locations.
func newDefinition(services *registry.Registry, request Request, entityID string) (definition, error) {
	if err := services.Incomplete(); err != nil {
		return definition{}, fmt.Errorf("could not find out which services there are: %w", err)
	}
	if err := services.Unread(entityID); err != nil {
		return definition{}, fmt.Errorf("a definition that may be this partner's cannot be read: %w", err)
	}
	d := definition{
		Class: "org.apereo.cas.support.saml.services.SamlRegisteredService", ID: request.ID, Name: request.Name,
		ServiceID: "^" + regexp.QuoteMeta(entityID) + "$", entityID: entityID,
	}
	all := slices.Concat(services.Services(), services.LeftOut())
	if i := slices.IndexFunc(all, func(s *registry.Service) bool { return s.PinnedTo(entityID) }); i >= 0 {
		return definition{}, fmt.Errorf("%s has a service already, %s in %s: to replace a stored document, use `samlark metadata put`", entityID, engine.Label(all[i]), all[i].File)
	}
	if i := slices.IndexFunc(all, func(s *registry.Service) bool { return strings.EqualFold(s.Name, d.Name) }); i >= 0 {
		return definition{}, fmt.Errorf("the name is taken by the service %s in %s: give another with --name", engine.Label(all[i]), all[i].File)
	}
	for _, other := range services.Match(entityID) {
		if other.Pinned == "" {
			d.warnings = append(d.warnings, fmt.Sprintf("the service %s matches this entityID too, and the new one comes before it", engine.Label(other)))
		}
		order, _ := other.Fields["evaluationOrder"].(int64)
		// CAS reads the order as a 32-bit number.
		d.Order = min(d.Order, max(order, math.MinInt32+1)-1)
	}
	return d, nil
}

// number gives the service the requested id, or the one after the highest that is taken.
func (d *definition) number(taken map[int64]string) error {
	if file, clash := taken[d.ID]; clash && d.ID != 0 {
		return fmt.Errorf("the id %d is taken by %s: give another with --id, or none", d.ID, file)
	}
	if d.ID != 0 {
		return nil
	}
	for id := range taken {
		d.ID = max(d.ID, id)
	}
	if d.ID == math.MaxInt64 {
		return errors.New("no id comes after the highest: give a free one with --id")
	}
	d.ID++
	return nil
}

func (d definition) encode() ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	err := encoder.Encode(d)
	return text.Bytes(), err
}

var notInFileNames = regexp.MustCompile(`^[^\pL\pN]+|[^\pL\pN._-]+`)

// fileStem is the name and the id, as CAS wants a definition's file to be called.
func (d definition) fileStem() string {
	name := notInFileNames.ReplaceAllString(d.Name, "")
	if name == "" {
		name = "Service"
	}
	return fmt.Sprintf("%.50s-%d", name, d.ID)
}
