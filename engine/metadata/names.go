package metadata

import (
	"bytes"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

// These bound what a stranger can have a search keep.
const maxNames, maxNameBytes = 64, 512

// Names returns what an entity and its organisation are called, in every language, each once.
func Names(entityXML []byte) (names []string, err error) {
	var inName bool
	var text []byte
	err = scan.Each(bytes.NewReader(entityXML), func(t *scan.Token) error {
		switch {
		case t.Kind == scan.Start:
			text = text[:0]
			inName = t.Is(nsUI, "DisplayName") || t.Is(nsMetadata, "ServiceName") ||
				t.Is(nsMetadata, "OrganizationDisplayName") || t.Is(nsMetadata, "OrganizationName")
		case t.Kind == scan.Text && inName:
			text = append(text, t.Data...)
		case t.Kind == scan.End && inName:
			inName = false
			name := strings.Join(strings.Fields(string(text)), " ")
			name = strings.Clone(strings.ToValidUTF8(name[:min(len(name), maxNameBytes)], ""))
			if name != "" && len(names) < maxNames && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
		return nil
	})
	return names, err
}
