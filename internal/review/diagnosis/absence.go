package diagnosis

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
)

var filterField = regexp.MustCompile(`kept out by (metadataCriteria\w+)`)

// absence explains a lookup that found out that the entity is not served. What is known of the very entityID comes before any guess.
func (l lookup) absence(ctx context.Context) Diagnosis {
	for _, turn := range l.turns {
		if turn.Refusal != nil {
			return refusal(turn)
		}
	}
	for _, turn := range l.turns {
		if turn.Dropped != "" {
			return Diagnosis{
				Kind: "dropped", Cause: "The entity is in the metadata, but " + turn.Dropped + ".",
				Fix: "If that is not meant, end the script's transform function with: return entity",
			}.about(turn.Service, "metadataLocation")
		}
		if turn.Filtered != "" {
			field := "metadataLocation"
			if found := filterField.FindStringSubmatch(turn.Filtered); found != nil {
				field = found[1]
			}
			return Diagnosis{
				Kind: "filtered", Cause: "A filter leaves the entity out: " + turn.Filtered + ".",
				Fix: "Change that filter, or give the partner a service of its own.",
			}.about(turn.Service, field)
		}
	}
	if i := slices.IndexFunc(l.turns, func(turn engine.Turn) bool { return turn.Service.Pinned == l.Identifier }); i >= 0 {
		return pinnedWithout(l.turns[i])
	}
	if _, isHash := engine.ParseHash(l.Identifier); isHash {
		return Diagnosis{Kind: "unknownHash", Cause: "No service knows an entityID with this hash.", Fix: "Look up the entityID itself, which the partner or the client's log can tell you."}
	}
	if registered, service := l.engine.SeekNearMiss(ctx, l.Identifier, l.Only); registered != "" {
		return l.nearMiss(registered, service)
	}
	return l.unknown()
}

func refusal(turn engine.Turn) Diagnosis {
	d := Diagnosis{Kind: "refused", Cause: fmt.Sprintf("The entity is refused: %v.", turn.Refusal)}
	if turn.Service.Refusal(time.Now()) == nil {
		d.Fix = "If the partner is to log in, change the rule that refuses it, or have it correct its metadata."
		return d.about(turn.Service, "metadataLocation")
	}
	field := "accessStrategy"
	if strings.Contains(turn.Refusal.Error(), "expirationPolicy") {
		field = "expirationPolicy"
	}
	d.Kind, d.Fix = "disabled", "If the partner is to log in, change "+field+" in the service's definition."
	return d.about(turn.Service, field)
}

func pinnedWithout(turn engine.Turn) Diagnosis {
	d := Diagnosis{Kind: "notInMetadata", Fix: "Store the partner's metadata at the service's metadataLocation, or correct that location."}
	has := "is empty"
	if turn.Count > 0 {
		has = fmt.Sprintf("has %d other entities", turn.Count)
	}
	field := "metadataLocation"
	if len(turn.Has) > 0 {
		quoted := make([]string, len(turn.Has))
		for i, other := range turn.Has {
			quoted[i] = strconv.Quote(other)
		}
		has, field = "has "+strings.Join(quoted, " and ")+" instead", "serviceId"
		d.Fix = "Make the serviceId and the metadata's entityID both what the partner sends or, if this is another partner's metadata, store the right one."
	}
	d.Cause = fmt.Sprintf("The service %s is pinned to this entityID, but its metadata %s.", engine.Label(turn.Service), has)
	return d.about(turn.Service, field)
}

func (l lookup) nearMiss(registered string, service *registry.Service) Diagnosis {
	return Diagnosis{
		Kind: "nearMiss", Registered: registered,
		Cause: fmt.Sprintf("The registered entityID is %q, and this one differs by %s.", registered, differences(l.Identifier, registered)),
		Fix:   "An entityID must match exactly: have the partner send the registered one, or register metadata with the one that it sends.",
	}.about(service, "serviceId")
}

var spaces = regexp.MustCompile(`[\s\pZ\p{Cf}\x{85}\v]`)

// differences names the slips between two entityIDs that look alike.
func differences(asked, registered string) string {
	var slips []string
	if !slices.Equal(spaces.FindAllString(asked, -1), spaces.FindAllString(registered, -1)) {
		slips = append(slips, "a stray space")
	}
	split := func(entityID string) (scheme, rest string, slashes int) {
		whole := spaces.ReplaceAllString(entityID, "")
		trimmed := strings.TrimRight(whole, "/")
		scheme, rest, _ = strings.Cut(trimmed, "://")
		return scheme, rest, len(whole) - len(trimmed)
	}
	askedScheme, askedRest, askedSlashes := split(asked)
	scheme, rest, slashes := split(registered)
	sameScheme := strings.EqualFold(askedScheme, scheme)
	if !sameScheme {
		slips = append(slips, strings.ToLower(askedScheme+" for "+scheme))
	}
	if askedRest != rest || (sameScheme && askedScheme != scheme) {
		slips = append(slips, "letter case")
	}
	if askedSlashes != slashes {
		slips = append(slips, "a final slash")
	}
	return cmp.Or(strings.Join(slips, " and "), "a stray space")
}

// maxNamedServices keeps a cause to one line.
const maxNamedServices = 3

func (l lookup) unknown() Diagnosis {
	const add = "add it with `samlark service add`."
	switch {
	case len(l.turns) == 0 && l.Only != nil:
		return Diagnosis{
			Kind: "noService", Cause: fmt.Sprintf("The serviceId of %s does not match this entityID.", engine.Label(l.Only)),
			Fix: "Look it up without naming a service, or change that serviceId.",
		}.about(l.Only, "serviceId")
	case len(l.turns) == 0:
		return Diagnosis{Kind: "noService", Cause: "No service's serviceId matches this entityID.", Fix: "If the partner is to log in, " + add}
	}
	var labels []string
	for _, turn := range l.turns[:min(len(l.turns), maxNamedServices)] {
		labels = append(labels, engine.Label(turn.Service))
	}
	if more := len(l.turns) - len(labels); more > 0 {
		labels = append(labels, fmt.Sprint(more, " more"))
	}
	return Diagnosis{
		Kind: "notInMetadata", Cause: "The entity is not in the metadata of the services that match it: " + strings.Join(labels, ", ") + ".",
		Fix: "If it has only just been published there, refresh the service in the console. Otherwise have the partner register there, or " + add,
	}.about(l.turns[0].Service, "metadataLocation")
}
