package registry

import (
	"strconv"
	"strings"
	"time"
)

// access is the part of an accessStrategy that does not depend on who signs in.
type access struct {
	disabled    bool
	from, until time.Time
	// chain must allow in full or, with anyOf, in part.
	chain []access
	anyOf bool
}

// refusal returns the rest of a sentence about the service, or "".
func (a *access) refusal(now time.Time) string {
	switch {
	case a.disabled:
		return "is disabled (accessStrategy.enabled)"
	case now.Before(a.from):
		return "is disabled until " + a.from.Format(time.RFC3339) + " (accessStrategy.startingDateTime)"
	case !a.until.IsZero() && now.After(a.until):
		return "is disabled since " + a.until.Format(time.RFC3339) + " (accessStrategy.endingDateTime)"
	}
	reason := ""
	for i := range a.chain {
		if reason = a.chain[i].refusal(now); (reason == "") == a.anyOf {
			break
		}
	}
	return reason
}

var accessFields = []string{"enabled", "startingDateTime", "endingDateTime"}

func readAccess(strategy object) access {
	strategy.checkSpelling(strategy, accessFields...)
	zone := time.UTC
	if name := strategy.text("zoneId", ""); name != "" {
		var err error
		if zone, err = loadZone(name); err != nil {
			strategy.wrong("zoneId", "a time zone such as Europe/Berlin")
			zone = time.UTC
		}
	}
	result := access{
		disabled: !strategy.boolean("enabled", true),
		from:     strategy.instant("startingDateTime", zone),
		until:    strategy.instant("endingDateTime", zone),
	}
	if chain, ok := strategy.values["strategies"].([]any); ok {
		result.anyOf = strings.EqualFold(strategy.text("operator", "AND"), "OR")
		for i, member := range chain {
			result.chain = append(result.chain, readAccess(strategy.asObject("strategies."+strconv.Itoa(i), member)))
		}
	}
	return result
}

// loadZone takes Java's zone ids: a region, Z, or an offset with or without UTC or GMT.
func loadZone(name string) (*time.Location, error) {
	offset := strings.TrimPrefix(strings.TrimPrefix(name, "UTC"), "GMT")
	for _, layout := range []string{"Z07:00", "Z0700", "Z07"} {
		if parsed, err := time.Parse(layout, offset); err == nil {
			_, seconds := parsed.Zone()
			return time.FixedZone(name, seconds), nil
		}
	}
	return time.LoadLocation(name)
}
