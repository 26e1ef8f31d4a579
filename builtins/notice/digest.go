package notice

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/eventkind"
)

const (
	maxSubject, maxLine = 160, 500
	// A digest shows so many events of a kind, and of one service among them, and so many changes of an entity.
	maxOfAKind, maxOfAService, maxChanges = 25, 10, 5
	// Past maxDigest bytes, only counts follow.
	maxDigest = 12_000
)

// headings count one event of a kind, and several.
var headings = map[string][2]string{
	eventkind.SourceFailed:        {"service fails to load", "services fail to load"},
	eventkind.Problem:             {"new problem", "new problems"},
	eventkind.ChangeHeld:          {"change is held", "changes are held"},
	eventkind.SourceShrank:        {"feed shrank", "feeds shrank"},
	eventkind.CertificateExpiring: {"certificate expires", "certificates expire"},
	eventkind.DocumentExpiring:    {"document expires", "documents expire"},
	eventkind.RolledBack:          {"rollback", "rollbacks"},
	eventkind.EntityChanged:       {"entity changed", "entities changed"},
	eventkind.EntityRemoved:       {"entity was removed", "entities were removed"},
	eventkind.EntityAdded:         {"entity was added", "entities were added"},
	eventkind.SourceRecovered:     {"service loads again", "services load again"},
}

func digest(events []script.Args) (subject, text string) {
	if len(events) == 1 {
		lines := describe(events[0])
		return Line(lines[0], maxSubject), strings.Join(lines, "\n  ")
	}
	var counts, sections []string
	size := 0
	for _, alike := range byUrgency(events) {
		heading := headingOf(alike[0].String("kind"), len(alike))
		lines, shown := []string{heading + ":"}, 0
		for _, event := range firstOfEachService(alike) {
			if shown == maxOfAKind || size > maxDigest {
				break
			}
			entry := "- " + strings.Join(describe(event), "\n    ")
			lines, shown, size = append(lines, entry), shown+1, size+len(entry)
		}
		if shown < len(alike) {
			lines = append(lines, fmt.Sprintf("- and %d more", len(alike)-shown))
		}
		counts, sections = append(counts, heading), append(sections, strings.Join(lines, "\n"))
	}
	return Line(strings.Join(counts, ", "), maxSubject), strings.Join(sections, "\n\n")
}

func headingOf(kind string, count int) string {
	words, known := headings[kind]
	if !known {
		return fmt.Sprintf("%d of the kind %s", count, Line(kind, maxSubject))
	}
	return fmt.Sprint(count, " ", words[min(count-1, 1)])
}

func byUrgency(events []script.Args) [][]script.Args {
	rank := func(alike []script.Args) int { return slices.Index(eventkind.All, alike[0].String("kind")) }
	groups := groupBy(events, "kind")
	slices.SortStableFunc(groups, func(a, b []script.Args) int { return cmp.Compare(rank(a), rank(b)) })
	return groups
}

// firstOfEachService begins with the services that have fewest events, so that no federation hides a single partner.
func firstOfEachService(events []script.Args) (chosen []script.Args) {
	groups := groupBy(events, "service")
	slices.SortStableFunc(groups, func(a, b []script.Args) int { return cmp.Compare(len(a), len(b)) })
	for _, group := range groups {
		slices.SortStableFunc(group, func(a, b script.Args) int { return cmp.Compare(weight(b), weight(a)) })
		chosen = append(chosen, group[:min(len(group), maxOfAService)]...)
	}
	return chosen
}

// weight puts the entities in use first, and then those whose keys or endpoints have changed.
func weight(event script.Args) (weight int) {
	if changes := event.List("changes"); len(changes) > 0 {
		weightiest, _ := changes[0].(map[string]any)
		weight = map[string]int{"keys": 2, "endpoints": 1}[script.Args(weightiest).String("kind")]
	}
	if event.Bool("inUse") {
		weight += 3
	}
	return weight
}

// groupBy keeps the order in which the values first occur.
func groupBy(events []script.Args, field string) (groups [][]script.Args) {
	places := map[string]int{}
	for _, event := range events {
		i, seen := places[event.String(field)]
		if !seen {
			i, groups = len(groups), append(groups, nil)
			places[event.String(field)] = i
		}
		groups[i] = append(groups[i], event)
	}
	return groups
}

// describe returns an event's own line, and then its details.
func describe(event script.Args) []string {
	text := event.String("text")
	if entityID := event.String("entityId"); !strings.Contains(text, entityID) {
		text = entityID + ": " + text
	}
	lines := []string{text}
	for _, field := range [][2]string{{"service", "service"}, {"who", "by"}, {"hold", "held as"}} {
		if value := event.String(field[0]); !strings.Contains(text, value) {
			lines = append(lines, field[1]+": "+value)
		}
	}
	changes := event.List("changes")
	for _, item := range changes[:min(len(changes), maxChanges)] {
		change, _ := item.(map[string]any)
		lines = append(lines, script.Args(change).String("action")+": "+script.Args(change).String("what"))
	}
	if more := len(changes) - maxChanges; more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	if fix := event.String("fix"); fix != "" {
		lines = append(lines, "fix: "+fix)
	}
	for i, line := range lines {
		lines[i] = Line(line, maxLine)
	}
	return lines
}
