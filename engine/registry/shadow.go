package registry

import (
	"fmt"
	"path"
	"reflect"
	"slices"
	"strings"
	"time"
)

// Shadowed returns a warning for each service that an earlier one keeps from
// answering. A wider serviceId alone hides nothing, since a service whose
// metadata lacks the entity passes the lookup on. So it reports only services
// pinned to the same entityID as an earlier one, and those whose entities an
// earlier one matches and takes from the same source.
func (r *Registry) Shadowed() []Problem {
	var problems []Problem
	bySource := map[string][]*Service{}
	for _, service := range r.services {
		source := sharedSource(service)
		rivals := bySource[source]
		if service.Pinned != "" {
			rivals = r.Match(service.Pinned)
		}
		for _, earlier := range rivals {
			if earlier.ID == service.ID {
				break
			}
			if reason := hides(earlier, service); reason != "" {
				message := fmt.Sprintf("service %s is hidden by %s in %s, which comes first and %s", service.label(), earlier.label(), earlier.File, reason)
				problem := service.problem("serviceId", message, "give this service a lower evaluationOrder, or remove one of the two")
				problem.Warning = true
				problems = append(problems, problem)
				break
			}
		}
		if source != "" {
			bySource[source] = append(bySource[source], service)
		}
	}
	return problems
}

// hides returns the rest of a sentence about earlier, or "". If later is
// pinned, earlier is known to match its entityID.
func hides(earlier, later *Service) string {
	if later.Pinned != "" && earlier.PinnedTo(later.Pinned) {
		return "is pinned to the same entityID"
	}
	if later.Pinned == "" && !covers(earlier, later) || earlier.Fault != nil {
		return ""
	}
	if source := sharedSource(earlier); source == "" || source != sharedSource(later) || !admitsAll(earlier, later) {
		return ""
	}
	if earlier.Refusal(time.Now()) != nil {
		return "refuses the same entities of the same source"
	}
	return "answers for the same entities from the same source"
}

func covers(earlier, later *Service) bool {
	if earlier.regex == nil || later.regex == nil {
		return false
	}
	return earlier.regex.Covers(later.regex) ||
		earlier.ServiceID == later.ServiceID && reflect.DeepEqual(earlier.Fields["matchingStrategy"], later.Fields["matchingStrategy"])
}

// sharedSource names a location that holds the same entities for every service.
// It returns "" where the service matters: to a script, to json:// and to git.
func sharedSource(service *Service) string {
	location := service.MetadataLocation
	if slices.Contains([]string{".star", ".js", ".ts", ".groovy", ".git"}, path.Ext(location)) {
		return ""
	}
	if local, ok := LocalPath(location, "/"); ok {
		return local
	}
	prefix, _, _ := strings.Cut(location, "://")
	if slices.Contains([]string{"http", "https", "jdbc", "mongodb", "couchdb", "awss3", "rest"}, prefix) {
		return location
	}
	return ""
}

// admitsAll reports whether the checks and filters of earlier pass whatever those of later pass.
func admitsAll(earlier, later *Service) bool {
	trust := earlier.SignatureLocation == "" ||
		earlier.SignatureLocation == later.SignatureLocation && (later.RequireSignedRoot || !earlier.RequireSignedRoot)
	validity := (earlier.MaxValidity == 0 || later.MaxValidity != 0 && later.MaxValidity <= earlier.MaxValidity) &&
		(later.ValidateCertificates || !earlier.ValidateCertificates)
	roles := earlier.Roles == nil || !earlier.RemoveRoleless || later.Roles != nil && later.RemoveRoleless &&
		!slices.ContainsFunc(later.Roles, func(role string) bool { return !slices.Contains(earlier.Roles, role) })
	attributes := earlier.EntityAttributes == nil ||
		earlier.Exclude == later.Exclude && reflect.DeepEqual(earlier.EntityAttributes, later.EntityAttributes)
	pattern := earlier.Pattern == nil || earlier.Exclude == later.Exclude && earlier.Pattern.String() == later.Pattern.String()
	if !pattern && later.Pinned != "" {
		matched, err := earlier.Pattern.Match(later.Pinned)
		pattern = err == nil && matched != earlier.Exclude
	}
	return trust && validity && roles && attributes && pattern
}
