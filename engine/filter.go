package engine

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

const uriNameFormat = "urn:oasis:names:tc:SAML:2.0:attrname-format:uri"

// A serviceFilter is a service's metadataCriteria fields, with CAS's meaning.
type serviceFilter struct {
	*registry.Service
	roles metadata.Roles
}

func newServiceFilter(service *registry.Service) serviceFilter {
	f := serviceFilter{Service: service, roles: pick(service.Roles == nil, metadata.AllRoles, 0)}
	for _, name := range service.Roles {
		if role, ok := metadata.ParseRole(name); ok {
			f.roles |= role
		}
	}
	return f
}

// excludes says which criterion keeps an entity out, or "".
func (f serviceFilter) excludes(entry *metadata.Entry, now time.Time) (string, error) {
	if f.Roles != nil && f.RemoveRoleless && entry.Roles(now)&f.roles == 0 {
		return "metadataCriteriaRoles: it has no valid " + strings.Join(f.Roles, " or "), nil
	}
	if f.Pattern != nil {
		matches, err := f.Pattern.Match(entry.ID)
		if err != nil {
			return "", fmt.Errorf("metadataCriteriaPattern: %w", err)
		}
		if matches == f.Exclude {
			return "metadataCriteriaPattern: " + pick(matches, "it matches the excluded ", "it does not match ") + f.Pattern.String(), nil
		}
	}
	if f.EntityAttributes != nil {
		matches := false
		for name, values := range f.EntityAttributes {
			matches = matches || hasAttribute(entry, name, uriNameFormat, values)
		}
		if matches == f.Exclude {
			return "metadataCriteriaEntityAttributes: " + pick(matches, "it has an excluded attribute", "it has none of the attributes"), nil
		}
	}
	return "", nil
}

// hasAttribute reports whether an entity has all the values. A blank format stands for any.
func hasAttribute(entry *metadata.Entry, name, format string, values []string) bool {
	has := func(holds func(metadata.Attribute) bool) bool {
		return slices.ContainsFunc(entry.Attributes, func(a metadata.Attribute) bool {
			return a.Name == name && (format == "" || a.NameFormat == format) && holds(a)
		})
	}
	for _, value := range values {
		if !has(func(a metadata.Attribute) bool { return slices.Contains(a.Values, value) }) {
			return false
		}
	}
	return has(func(metadata.Attribute) bool { return true })
}

// A filter is one call of resolver.filter. An entity matches if it meets every condition given.
type filter struct {
	Pattern     string              `json:"pattern,omitempty"`
	EntityIDs   map[string]bool     `json:"entityIds"`
	Role        string              `json:"role,omitempty"`
	Attributes  map[string][]string `json:"attributes,omitempty"`
	Authorities []string            `json:"authorities"`
	Exclude     bool                `json:"exclude,omitempty"`

	pattern *registry.Pattern
	role    metadata.Roles
}

func (f *filter) compile() (err error) {
	if f.Pattern != "" {
		if f.pattern, err = registry.CompilePattern(f.Pattern); err != nil {
			return err
		}
	}
	if f.Role != "" {
		var known bool
		if f.role, known = metadata.ParseRole(f.Role); !known {
			return fmt.Errorf("got role %q, want SPSSODescriptor or IDPSSODescriptor", f.Role)
		}
	}
	return nil
}

// unmet names the first condition that an entity does not meet, or "".
func (f *filter) unmet(entry *metadata.Entry, now time.Time) (string, error) {
	switch {
	case f.EntityIDs != nil && !f.EntityIDs[entry.ID]:
		return "it is not among the entityIds", nil
	case f.Role != "" && entry.Roles(now)&f.role == 0:
		return "it has no " + f.Role, nil
	case f.Authorities != nil && !slices.Contains(f.Authorities, entry.RegistrationAuthority):
		return fmt.Sprintf("its registration authority is %q", entry.RegistrationAuthority), nil
	}
	for name, values := range f.Attributes {
		if !hasAttribute(entry, name, "", values) {
			return fmt.Sprintf("it lacks the entity attribute %s = %s", name, strings.Join(values, ", ")), nil
		}
	}
	if f.pattern != nil {
		if matches, err := f.pattern.Match(entry.ID); !matches {
			return "it does not match " + f.Pattern, err
		}
	}
	return "", nil
}

// excludes says which of the script's filters keeps an entity out, or "".
func (r *resolver) excludes(entry *metadata.Entry, now time.Time) (string, error) {
	if why, err := excludedBy(r.Filters, entry, now); why != "" || err != nil {
		return why, err
	}
	return excludedBy(r.LaterFilters, entry, now)
}

func excludedBy(filters []filter, entry *metadata.Entry, now time.Time) (string, error) {
	for i := range filters {
		f := &filters[i]
		unmet, err := f.unmet(entry, now)
		switch {
		case err != nil:
			return "", fmt.Errorf("resolver.filter: %w", err)
		case f.Exclude && unmet == "":
			return "resolver.filter: it is excluded", nil
		case !f.Exclude && unmet != "":
			return "resolver.filter: " + unmet, nil
		}
	}
	return "", nil
}

func (s *source) excludes(r *resolver, entry *metadata.Entry, now time.Time) (string, error) {
	if why, err := r.excludes(entry, now); why != "" || err != nil {
		return why, err
	}
	return s.filter.excludes(entry, now)
}
