package registry

import (
	"errors"
	"strings"
	"testing"
	"time"
)

// FuzzParse checks that no file makes the parser panic, and that whatever it
// accepts is sound: plain fields, a pin that matches, an index that agrees with the regex.
func FuzzParse(f *testing.F) {
	for _, serviceID := range []string{
		`^https://sp\.example\.org/(a|b)+$`, `\Qhttps://sp.example.org\E[.]x`, `(?x) [a-z&&[^q]]++ \p{Alpha}{2,3} # c`,
		`(?<n>\w)\k<n>\1(?-i:\x41\u0042\0103)(?<!x)\b`, `(?iu)é.*`,
	} {
		f.Add([]byte(definition(fields{"serviceId": serviceID})), false, "https://sp.example.org/a")
	}
	f.Add([]byte(fullJSON), false, "https://sp.example.org/saml")
	f.Add([]byte(fullHjson), false, "https://sp.example.org/saml")
	f.Add([]byte(fullYAML), true, "https://sp.example.org/saml")
	f.Add([]byte("--- !<"+samlClass+">\na: &a [*a]\n<<: {id: 1}\n"), true, "")

	f.Fuzz(func(t *testing.T, content []byte, yaml bool, entityID string) {
		file := "service.json"
		if yaml {
			file = "service.yml"
		}
		service, err := Parse(file, content, testOptions)
		if err != nil {
			if problem, ok := errors.AsType[*Problem](err); !ok || problem.File != file || problem.Message == "" || service != nil {
				t.Fatalf("got %v and the error %#v", service, err)
			}
		}
		if service == nil {
			return
		}
		checkPlain(t, service.Fields)
		_ = service.Refusal(time.Now())
		registry := newRegistry(map[string]*loadedFile{file: {service: service}}, nil)
		for _, id := range []string{entityID, service.Pinned, strings.ToUpper(service.Pinned)} {
			matched, err := service.match(id)
			if err == nil && service.regex != nil && id != "" {
				if byRegex, err := service.regex.Match(id); err == nil && byRegex != matched {
					t.Fatalf("%q on %q: the regex says %v, the service %v", service.ServiceID, id, byRegex, matched)
				} else if err != nil && !errors.Is(err, ErrMatchTimeout) {
					t.Fatalf("%q was accepted and cannot run: %v", service.ServiceID, err)
				}
			}
			if err != nil && !errors.Is(err, ErrMatchTimeout) {
				t.Fatalf("%q was accepted and cannot run: %v", service.ServiceID, err)
			}
			if matched && len(registry.Match(id)) == 0 {
				t.Fatalf("the index hides %q from %q", service.ServiceID, id)
			}
		}
	})
}

func checkPlain(t *testing.T, value any) {
	t.Helper()
	switch value := value.(type) {
	case nil, bool, int64, float64, string:
	case []any:
		for _, item := range value {
			checkPlain(t, item)
		}
	case map[string]any:
		for _, item := range value {
			checkPlain(t, item)
		}
	default:
		t.Fatalf("a field holds a %T", value)
	}
}
