// Package survey answers an operator's questions about all that the engine has
// at hand. It starts no load, and each answer is one page.
package survey

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/history"
)

const (
	// walkTimeout ends a walk over the entities that slow patterns hold up.
	walkTimeout = 10 * time.Second
	// maxText cuts strangers' names, which may be of any length.
	maxText = 200
)

// A Query is what every question has.
type Query struct {
	// Service narrows it to one service, or is nil.
	Service       *registry.Service
	Offset, Limit int
	// History counts the lookups, and may be nil.
	History *history.Keeper
}

func (q Query) entityUse(entityID string) history.Use {
	if q.History == nil {
		return history.Use{}
	}
	return q.History.EntityUse(entityID)
}

func (q Query) serviceUse(id int64) history.Use {
	if q.History == nil {
		return history.Use{}
	}
	return q.History.ServiceUse(id)
}

// A Page is part of a list.
type Page[T any] struct {
	Total int `json:"total"`
	Items []T `json:"items"`
	// Incomplete is set if time ran out before every entity was seen.
	Incomplete bool `json:"incomplete,omitempty"`
}

func pageOf[T any](all []T, q Query) Page[T] {
	rest := all[min(q.Offset, len(all)):]
	return Page[T]{Total: len(all), Items: append([]T{}, rest[:min(q.Limit, len(rest))]...)}
}

// walk visits the entities at hand, and reports whether it saw them all.
func walk(ctx context.Context, e *engine.Engine, only *registry.Service, visit func(engine.Held)) bool {
	ctx, cancel := context.WithTimeout(ctx, walkTimeout)
	defer cancel()
	for held := range e.Held(only) {
		if ctx.Err() != nil {
			return false
		}
		visit(held)
	}
	return true
}

// cut returns a copy, which keeps no document's index alive.
func cut(text string) string {
	characters := 0
	for i := range text {
		if characters++; characters > maxText {
			return text[:i] + "…"
		}
	}
	return strings.Clone(text)
}

// keyOf is a service's number as text, since JavaScript rounds large ones.
func keyOf(id int64) string { return strconv.FormatInt(id, 10) }

// An Entity is a search's result.
type Entity struct {
	EntityID    string `json:"entityId"`
	DisplayName string `json:"displayName,omitempty"`
	// OtherName is the one that the search found, where neither of the above has all of its words.
	OtherName  string    `json:"otherName,omitempty"`
	Roles      []string  `json:"roles"`
	ValidUntil time.Time `json:"validUntil,omitzero"`
	Service    string    `json:"service"`
	ServiceKey string    `json:"serviceKey"`
	history.Use
}

// A Search finds entities. It is safe for concurrent use.
type Search struct {
	engine *engine.Engine
	names  *memo[names]
}

// names are an entity's in every language.
type names struct {
	written []string
	folded  string
}

// NewSearch reads nothing until it is asked.
func NewSearch(e *engine.Engine) *Search {
	return &Search{e, newMemo(func(xml []byte) (names, error) {
		written, err := metadata.Names(xml)
		return names{written, fold(strings.Join(written, "\n"))}, err
	})}
}

// Entities finds entities by entityID and by their names. The one whose entityID
// is the text comes first, and the rest by name. It fails only if ctx ends.
func (s *Search) Entities(ctx context.Context, q Query, text string) (Page[Entity], error) {
	type match struct {
		engine.Held
		names names
		order string
	}
	var entities []engine.Held
	var matches []match
	wanted, exact := wordsOf(text), strings.TrimSpace(text)
	consider := func(held engine.Held, n names) {
		switch entry := held.Entry; {
		case entry.ID == exact:
			matches = append(matches, match{held, n, ""})
		case len(wanted) == 0 || wanted.areIn(fold(entry.ID), fold(entry.DisplayName), n.folded):
			matches = append(matches, match{held, n, fold(cut(cmp.Or(entry.DisplayName, entry.ID)))})
		}
	}
	complete := walk(ctx, s.engine, q.Service, func(held engine.Held) {
		if len(wanted) == 0 {
			consider(held, names{})
		} else {
			entities = append(entities, held)
		}
	})
	if len(wanted) > 0 {
		pending, _, err := s.names.visit(ctx, entities, complete && q.Service == nil, walkTimeout, consider)
		if err != nil {
			return Page[Entity]{}, err
		}
		complete = complete && pending == 0
	}
	slices.SortFunc(matches, func(a, b match) int {
		return cmp.Or(strings.Compare(a.order, b.order), strings.Compare(a.Entry.ID, b.Entry.ID))
	})
	page := Page[Entity]{Total: len(matches), Items: []Entity{}, Incomplete: !complete}
	for _, m := range pageOf(matches, q).Items {
		page.Items = append(page.Items, Entity{
			m.Entry.ID, cut(m.Entry.DisplayName), cut(wanted.nameThatAdds(m.names.written, m.Entry.ID, m.Entry.DisplayName)),
			m.Roles.Names(), m.Entry.ValidUntil, m.Service.Name, keyOf(m.Service.ID), q.entityUse(m.Entry.ID),
		})
	}
	return page, nil
}

// A Service is a search's result.
type Service struct {
	engine.ServiceStatus
	Key string `json:"key"`
	history.Use
}

// States are those of a service, the worst first.
var States = []string{engine.StateFailing, engine.StateStale, engine.StateLoading, engine.StateOK, engine.StateDisabled}

// Services finds services by number, name, serviceId, location and script. They
// come by state, and then in CAS's order. A blank state stands for any.
func Services(e *engine.Engine, q Query, text, state string) Page[Service] {
	wanted, byState := wordsOf(text), map[string][]Service{}
	for _, status := range e.Status() {
		key := keyOf(status.ID)
		if (q.Service == nil || q.Service.ID == status.ID) && (state == "" || state == status.State) &&
			wanted.areIn(key, fold(status.Name), fold(status.ServiceID), fold(status.Location), fold(status.Script)) {
			byState[status.State] = append(byState[status.State], Service{status, key, q.serviceUse(status.ID)})
		}
	}
	var matches []Service
	for _, each := range States {
		matches = append(matches, byState[each]...)
	}
	return pageOf(matches, q)
}
