package server

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/samlark/samlark/internal/base/problem"
)

type statusProblem struct {
	// Kind is definition, script, service, held, history, disk, idp, cluster, notice, or that of a [Problem].
	Kind string `json:"kind"`
	// Service is the most used of those that it concerns.
	Service string `json:"service,omitempty"`
	problem.Problem
	// Count is set where the entry stands for several, and Services then names the most used.
	Count    int      `json:"count,omitempty"`
	Services []string `json:"services,omitempty"`
	// Lookups says how much what it concerns has been used.
	Lookups  int64  `json:"lookups,omitempty"`
	EntityID string `json:"entityId,omitempty"`
	// Hold is the ID by which a held change is accepted.
	Hold string `json:"hold,omitempty"`
	// toldOtherwise marks those for which there is another kind of notice.
	toldOtherwise bool
}

// condense puts what concerns the whole site first and the rest by use, and has many of a kind share an entry.
func condense(all []statusProblem) []statusProblem {
	rank := func(problems []statusProblem) {
		slices.SortStableFunc(problems, func(a, b statusProblem) int {
			return cmp.Or(cmp.Compare(a.reach(), b.reach()), cmp.Compare(b.Lookups, a.Lookups))
		})
	}
	rank(all)
	condensed := []statusProblem{}
	for _, same := range groupBy(all, func(p statusProblem) string { return p.Kind + p.Message }) {
		if len(same) < minGroup || same[0].Service == "" {
			condensed = append(condensed, same...)
		} else {
			condensed = append(condensed, merge(same, fmt.Sprintf("%s (in %d services)", same[0].Message, len(same))))
		}
	}
	rank(condensed)
	all, condensed = condensed, []statusProblem{}
	for _, alike := range groupBy(all, func(p statusProblem) string { return p.Kind + p.Fix }) {
		// Each definition has a place of its own to be mended.
		if len(alike) > maxAlike+1 && alike[0].Service != "" {
			rest := alike[maxAlike:]
			alike = append(alike[:maxAlike:maxAlike], merge(rest, fmt.Sprintf("%d more like these, which are used less, such as: %s", len(rest), rest[0].Message)))
			alike[maxAlike].Lookups = min(alike[maxAlike].Lookups, alike[maxAlike-1].Lookups)
		}
		condensed = append(condensed, alike...)
	}
	rank(condensed)
	return condensed
}

// reach is lowest for what may concern every partner.
func (p statusProblem) reach() int {
	switch {
	case p.Kind == "definition":
		return 1
	case p.Service == "":
		return 0
	case p.Lookups > 0:
		return 1
	}
	return 2
}

// groupBy keeps the order of the groups' first members.
func groupBy(all []statusProblem, key func(statusProblem) string) (groups [][]statusProblem) {
	places := map[string]int{}
	for _, p := range all {
		i, known := places[key(p)]
		if !known {
			i, groups = len(groups), append(groups, nil)
			places[key(p)] = i
		}
		groups[i] = append(groups[i], p)
	}
	return groups
}

func merge(problems []statusProblem, message string) statusProblem {
	merged := problems[0]
	merged.Message, merged.Count, merged.Services, merged.Lookups, merged.EntityID, merged.Hold = message, 0, nil, 0, "", ""
	for _, p := range problems {
		merged.Count, merged.Lookups = merged.Count+max(p.Count, 1), merged.Lookups+p.Lookups
		if len(merged.Services) < maxNamed && !slices.Contains(merged.Services, p.Service) {
			merged.Services = append(merged.Services, p.Service)
		}
	}
	return merged
}
