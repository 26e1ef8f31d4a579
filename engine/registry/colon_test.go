package registry

import (
	"errors"
	"strings"
	"testing"
)

func TestAMissingColonIsReportedOnItsOwnLine(t *testing.T) {
	for file, lines := range map[string][]string{
		"quoted.json": {"{", `  "id": 1,`, `  "name": "Wiki",`, "", `  "accessStrategy":`, "  // a remark", "  {", `    "enabled": true`, "  },", `  "metadataLocation": "https://x"`, "}"},
		"bare.json":   {"{", "  id: 1", "  name: Wiki", "  metadataLocation: x", "", "}"},
		"a.yml":       {"id: 1", "", "name: Wiki", "accessStrategy:", "  enabled: true", "  # a remark", "  ssoEnabled: true", "metadataLocation: https://x"},
	} {
		for i, line := range lines {
			// In YAML, this one would only continue the value before it.
			if !strings.Contains(line, ":") || strings.Contains(line, "ssoEnabled") {
				continue
			}
			text := strings.Join(lines[:i], "\n") + strings.Repeat("\n", min(i, 1)) + strings.Replace(strings.Join(lines[i:], "\n"), ":", "", 1) + "\n"
			_, err := Parse(file, []byte(text), testOptions)
			if p, ok := errors.AsType[*Problem](err); !ok || p.Line != i+1 || !strings.Contains(p.Message, "colon is missing") {
				t.Errorf("%s without the colon of line %d: %v", file, i+1, err)
			}
		}
	}
}
