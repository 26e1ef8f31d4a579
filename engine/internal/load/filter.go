package load

import (
	"crypto/sha1"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/samlark/samlark/engine/internal/entityedit"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

const uriNameFormat = "urn:oasis:names:tc:SAML:2.0:attrname-format:uri"

// excludes says which of the metadataCriteria fields keeps an entity out, or "". They have CAS's meaning.
func (s *Service) excludes(entry *metadata.Entry, now time.Time) (string, error) {
	if s.Roles != nil && s.RemoveRoleless && entry.Roles(now)&s.KeptRoles == 0 {
		return "metadataCriteriaRoles: it has no valid " + strings.Join(s.Roles, " or "), nil
	}
	if s.Pattern != nil {
		switch matches, err := s.Pattern.Match(entry.ID); {
		case err != nil:
			return "", fmt.Errorf("metadataCriteriaPattern: %w", err)
		case matches && s.Exclude:
			return "metadataCriteriaPattern: it matches the excluded " + s.Pattern.String(), nil
		case !matches && !s.Exclude:
			return "metadataCriteriaPattern: it does not match " + s.Pattern.String(), nil
		}
	}
	if s.EntityAttributes != nil {
		switch matches := s.hasAttributes(entry, uriNameFormat); {
		case matches && s.Exclude:
			return "metadataCriteriaEntityAttributes: it has an excluded attribute", nil
		case matches || s.Exclude:
		case s.hasAttributes(entry, ""):
			return "metadataCriteriaEntityAttributes: it has the attribute, but not with the NameFormat " + uriNameFormat + ", which CAS requires", nil
		default:
			return "metadataCriteriaEntityAttributes: it has none of the attributes", nil
		}
	}
	return "", nil
}

func (s *Service) hasAttributes(entry *metadata.Entry, format string) bool {
	for name, values := range s.EntityAttributes {
		if hasAttribute(entry, name, format, values) {
			return true
		}
	}
	return false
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
	XPath       *xpathFilter        `json:"xpath,omitempty"`
	Exclude     bool                `json:"exclude,omitempty"`

	pattern *registry.Pattern
	role    metadata.Roles
}

// An xpathFilter is the one condition for which an entity has to be read.
type xpathFilter struct {
	Source    string         `json:"source"`
	Variables map[string]any `json:"variables,omitempty"`

	condition *entityedit.Condition
	// verdicts has, by entry, whether it meets the condition, so that a warm lookup reads nothing.
	verdicts sync.Map
}

func (x *xpathFilter) metBy(r *Resolver, entry *metadata.Entry) (bool, error) {
	if met, known := x.verdicts.Load(entry); known {
		return met.(bool), nil
	}
	xml, err := r.readWhole(entry)
	if err != nil {
		return false, err
	}
	met, err := x.condition.MetBy(xml)
	if err == nil {
		x.verdicts.Store(entry, met)
	}
	return met, err
}

func (f *filter) compile() (err error) {
	if f.XPath != nil {
		if f.XPath.condition, err = entityedit.NewCondition(f.XPath.Source, f.XPath.Variables); err != nil {
			return err
		}
	}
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
func (f *filter) unmet(r *Resolver, entry *metadata.Entry, now time.Time) (string, error) {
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
	if f.XPath != nil {
		if met, err := f.XPath.metBy(r, entry); !met {
			return "it does not meet " + f.XPath.Source, err
		}
	}
	return "", nil
}

// excludedByScript says which of the script's filters keeps an entity out, or "".
func (r *Resolver) excludedByScript(entry *metadata.Entry, now time.Time) (string, error) {
	if why, err := r.excludedBy(r.Filters, entry, now); why != "" || err != nil {
		return why, err
	}
	return r.excludedBy(r.LaterFilters, entry, now)
}

func (r *Resolver) excludedBy(filters []filter, entry *metadata.Entry, now time.Time) (string, error) {
	for i := range filters {
		f := &filters[i]
		unmet, err := f.unmet(r, entry, now)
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

// Excludes says which filter, of the script's and then the service's, keeps an entity out, or "".
func (r *Resolver) Excludes(service *Service, entry *metadata.Entry, now time.Time) (string, error) {
	if why, err := r.excludedByScript(entry, now); why != "" || err != nil {
		return why, err
	}
	return service.excludes(entry, now)
}

// HiddenByRoles says how many of the entities asked for are kept out only because they have no role that the service keeps, or returns "".
func (res *Result) HiddenByRoles(service *Service, q Query, now time.Time) string {
	hidden := 0
	for _, r := range res.Resolvers {
		if r.rejection != nil || service.Roles == nil || !service.RemoveRoleless {
			continue
		}
		for i := range r.Doc.Entries {
			entry := &r.Doc.Entries[i]
			if roles := entry.Roles(now); roles == 0 || roles&service.KeptRoles != 0 || !q.Everything() && sha1.Sum([]byte(entry.ID)) != q.Sum() {
				continue
			}
			if why, _ := r.excludedByScript(entry, now); why == "" && service.Matches(entry.ID) {
				hidden++
			}
		}
	}
	if hidden == 0 {
		return ""
	}
	return fmt.Sprintf("the service's metadataCriteriaRoles keeps only %s, which hides %d of the entities asked for, such as identity providers",
		strings.Join(service.Roles, " and "), hidden)
}
