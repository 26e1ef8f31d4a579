package engine

import (
	"context"
	"strings"
	"unicode"

	"github.com/samlark/samlark/engine/registry"
)

// NearMiss returns a registered entityID that differs from this one only by a final slash, letter
// case, http for https, or spaces, and its service. It goes by what is at hand, and returns "" for none.
func (e *Engine) NearMiss(entityID string, only *registry.Service) (string, *registry.Service) {
	wanted := likeness(entityID)
	if wanted == "" {
		return "", nil
	}
	for _, service := range e.Registry().Services() {
		if (only == nil || only.ID == service.ID) && service.Pinned != entityID && likeness(service.Pinned) == wanted {
			return service.Pinned, service
		}
	}
	for held := range e.Held(only) {
		if other := held.Entry.ID; other != entityID && likeness(other) == wanted {
			return strings.Clone(other), held.Service
		}
	}
	return "", nil
}

// SeekNearMiss is [Engine.NearMiss] that also asks the sources for the likeliest spellings. These count as no lookups.
func (e *Engine) SeekNearMiss(ctx context.Context, entityID string, only *registry.Service) (string, *registry.Service) {
	if other, service := e.NearMiss(entityID, only); other != "" {
		return other, service
	}
	ctx, _ = Explain(ctx)
	for _, spelling := range respellings(entityID) {
		if found, err := e.locate(ctx, spelling, only); err == nil {
			return spelling, found.Service
		}
	}
	// Those questions may have loaded a source that has it in yet another spelling.
	return e.NearMiss(entityID, only)
}

// likeness is equal for entityIDs that a person would take for the same.
func likeness(entityID string) string {
	text := strings.TrimRight(strings.ToLower(withoutSpaces(entityID)), "/")
	if rest, ok := strings.CutPrefix(text, "http://"); ok {
		return "https://" + rest
	}
	return text
}

// withoutSpaces also drops the invisible characters that come along with pasted text.
func withoutSpaces(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || (r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)) {
			return -1
		}
		return r
	}, text)
}

// respellings each mend one slip, beside any spaces.
func respellings(entityID string) (spellings []string) {
	plain := withoutSpaces(entityID)
	if plain != entityID {
		spellings = append(spellings, plain)
	}
	scheme, rest, _ := strings.Cut(plain, "://")
	otherScheme := map[string]string{"http": "https", "https": "http"}[strings.ToLower(scheme)]
	if otherScheme == "" {
		return spellings
	}
	otherEnd, hadSlash := strings.CutSuffix(plain, "/")
	if !hadSlash {
		otherEnd += "/"
	}
	spellings = append(spellings, otherEnd, otherScheme+"://"+rest)
	if lower := strings.ToLower(plain); lower != plain {
		spellings = append(spellings, lower)
	}
	return spellings
}
