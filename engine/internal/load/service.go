package load

import (
	"encoding/json"
	"slices"
	"sync"
	"time"

	"github.com/samlark/samlark/engine/internal/disk"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
)

const (
	locationField = "metadataLocation"
	rolesField    = "metadataCriteriaRoles"
	// everyField stands for a whole definition in a list of fields.
	everyField = "*"
)

// A Service is a definition, with what is worked out from it once.
type Service struct {
	*registry.Service
	// KeptRoles are those that metadataCriteriaRoles leaves in an entity.
	KeptRoles metadata.Roles
	// ExtendedTo, if set, replaces every earlier validUntil of its metadata. The zero time removes them all.
	ExtendedTo *time.Time
	// Digest changes with any field.
	Digest func() string
	// record is the definition as scripts see it, and must not be changed.
	record func() script.Record
}

// NewService wraps a definition.
func NewService(definition *registry.Service) *Service {
	s := &Service{Service: definition}
	s.Digest = sync.OnceValue(func() string { return disk.Digest(s.Values([]string{everyField})) })
	s.record = sync.OnceValue(func() script.Record { return toRecord(s.Fields) })
	if definition.Roles == nil {
		s.KeptRoles = metadata.AllRoles
	}
	for _, name := range definition.Roles {
		if role, ok := metadata.ParseRole(name); ok {
			s.KeptRoles |= role
		}
	}
	return s
}

// Values returns a text that is equal for two services only if they agree in these fields.
func (s *Service) Values(fields []string) string {
	if len(fields) == 0 {
		return ""
	}
	values := s.Fields
	if !slices.Contains(fields, everyField) {
		values = make(map[string]any, len(fields))
		for _, name := range fields {
			if value, ok := s.Fields[name]; ok {
				values[name] = value
			}
		}
	}
	text, err := json.Marshal(values)
	if err != nil {
		// YAML has numbers that JSON lacks. Such a service shares with no other.
		return s.File
	}
	return string(text)
}

// ServiceFields lists, in order, the fields of the service that a run read beside its location.
func (u Used) ServiceFields() []string {
	if u.AllFields {
		return []string{everyField}
	}
	fields := slices.DeleteFunc(slices.Clone(u.Fields), func(name string) bool { return name == locationField })
	slices.Sort(fields)
	return slices.Compact(fields)
}
