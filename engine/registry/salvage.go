package registry

import (
	"encoding/json"
	"regexp"
	"strings"
)

var (
	samlMark      = regexp.MustCompile(`SamlRegisteredService|metadataLocation`)
	serviceIDText = regexp.MustCompile(`\bserviceId["']?[ \t\x{a0}]*:[ \t\x{a0}]*("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|[^\s,]+)`)
)

// salvagePinned finds the one entityID that a file is for, in text that cannot be parsed, or returns "".
func salvagePinned(content []byte) string {
	match := serviceIDText.FindSubmatch(content)
	if match == nil || !samlMark.Match(content) {
		return ""
	}
	var serviceID string
	if json.Unmarshal(match[1], &serviceID) != nil {
		serviceID = strings.Trim(string(match[1]), `"'`)
	}
	minimal, _ := json.Marshal(map[string]string{classKey: samlClass, "serviceId": serviceID})
	if service := parse("salvaged.json", minimal, Options{}).service; service != nil {
		return service.Pinned
	}
	return ""
}

// Unread returns what is wrong with a file that gave no service and seems to be
// pinned to this entityID, or nil. No pattern should stand in for it.
func (r *Registry) Unread(entityID string) error { return r.unread[entityID] }
