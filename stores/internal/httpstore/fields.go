package httpstore

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"time"

	"github.com/samlark/samlark/engine/idp"
)

// Fields are a JSON document whose unknown members survive a rewrite.
type Fields map[string]json.RawMessage

// Has reports whether a member is there and not null.
func (f Fields) Has(name string) bool { return len(f[name]) > 0 && string(f[name]) != "null" }

// Text returns a member that is a string, else "".
func (f Fields) Text(name string) string {
	var text string
	_ = json.Unmarshal(f[name], &text)
	return text
}

// Set stores a value that JSON can hold.
func (f Fields) Set(name string, value any) { f[name], _ = json.Marshal(value) }

// NewFields starts a document with CAS's numeric id, which CAS too takes from the clock.
func NewFields() Fields {
	fields := Fields{}
	fields.Set("id", time.Now().UnixMicro())
	return fields
}

func artifactFields(artifacts *idp.Artifacts) map[string]*string {
	return map[string]*string{
		"metadata":              &artifacts.Metadata,
		"signingCertificate":    &artifacts.SigningCertificate,
		"signingKey":            &artifacts.SigningKey,
		"encryptionCertificate": &artifacts.EncryptionCertificate,
		"encryptionKey":         &artifacts.EncryptionKey,
	}
}

// Artifacts reads an IdP document, which may be incomplete.
func (f Fields) Artifacts() (idp.Artifacts, error) {
	var artifacts idp.Artifacts
	for name, field := range artifactFields(&artifacts) {
		if f.Has(name) && json.Unmarshal(f[name], field) != nil {
			return idp.Artifacts{}, fmt.Errorf("the IdP document's %s is not a string", name)
		}
	}
	return artifacts, nil
}

// SetArtifacts writes the five members of an IdP document.
func (f Fields) SetArtifacts(artifacts idp.Artifacts) {
	for name, field := range artifactFields(&artifacts) {
		f.Set(name, *field)
	}
}

var afterMemberName = regexp.MustCompile(`^\\*["']?\s*:`)

// MentionsKeys reports whether JSON or Hjson has, at any depth, a member named
// like one of the IdP's private keys.
func MentionsKeys(document []byte) bool {
	for _, name := range []string{"signingKey", "encryptionKey"} {
		for rest, found := document, true; found; {
			if _, rest, found = bytes.Cut(rest, []byte(name)); found && afterMemberName.Match(rest) {
				return true
			}
		}
	}
	return false
}
