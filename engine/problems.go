package engine

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/internal/base/problem"
)

// maxOfAKind bounds the problems that one source can add, so that a federation does not drown the rest.
const maxOfAKind = 10

// A Problem keeps a partner from logging in, or may, although its service has loaded.
type Problem struct {
	// Service is the name of one that it concerns, or blank.
	Service string
	problem.Problem
}

// Problems returns what is wrong beside the failures in [Engine.Status]. It starts no load and runs no script.
func (e *Engine) Problems() (problems []Problem) {
	w, _ := e.newWalk(nil, nil)
	s, t := w.snapshot(e.knownForm), e.ledger.all.Latest()
	described := map[*load.Result]bool{}
	for i, m := range w.members() {
		h := s.holdings[i]
		if h.refused || h.err != nil {
			continue
		}
		add := func(message, fix string) {
			problems = append(problems, Problem{m.Name, problem.At(e.runner.ShortPath(m.File), m.Line("metadataLocation"), message, fix)})
		}
		if m.Pinned != "" && !h.view.Outdated {
			s.checkPinned(m, h, add)
		} else if t != nil && t.tallies[m] != nil {
			t.tallies[m].check(add)
		}
		if res := h.view.Result; !described[res] {
			described[res] = true
			for _, conflict := range firstFew(res.Conflicts("")) {
				add(conflict, "remove the entity from the document that is not its owner's")
			}
		}
	}
	return append(problems, e.exceptionProblems(w.catalog)...)
}

func firstFew(texts []string) []string {
	if more := len(texts) - maxOfAKind; more > 0 {
		return append(texts[:maxOfAKind:maxOfAKind], fmt.Sprintf("%d further entities are each named by several stored documents", more))
	}
	return texts
}

// checkPinned reports a pinned service whose source is well, and whose partner cannot log in.
func (s *snapshot) checkPinned(m *member, h holding, add func(message, fix string)) {
	res := h.view.Result
	entityID := m.Pinned
	if spellings := slices.Collect(m.entityIDsIn(res)); len(spellings) > 0 {
		entityID = spellings[0]
	}
	var why string
	own := m.findIn(h.view, entityID, func(kind, text string) {
		if kind == "filter" || kind == "transform" {
			why = text
		}
	}, s.formOf)
	switch {
	case own.spoilt:
		add(fmt.Sprintf("%s cannot be served: %v", entityID, own.err), "mend the script's transform function")
	case own.refusal != "":
		// Its partner is not meant to log in.
	case own.found || own.err != nil || !errors.Is(s.entity(entityID, s).err, ErrNotFound):
		// It is served, or the service's state says why not.
	case res.Names(entityID):
		add(fmt.Sprintf("%s is not served: %s", entityID, cmp.Or(why, "another document answers for it")), "change the filter or the transform, or remove the service")
	default:
		add(fmt.Sprintf("its metadata does not hold %s%s", entityID, whatItHolds(res)), "make the serviceId and the metadata's entityID agree")
	}
}

func whatItHolds(res *load.Result) string {
	const shown = 3
	count := res.Summary().Entities
	if count == 0 {
		return ", or any other entity"
	}
	if count > shown {
		return fmt.Sprintf(", among %d entities", count)
	}
	return "; it has " + strings.Join(slices.Collect(res.EntityIDs()), " and ")
}

func (t *tally) check(add func(message, fix string)) {
	if first := t.firstFailure.Load(); first != nil {
		add(fmt.Sprintf("%d of its entities cannot be served, such as %v", t.spoilt.Load(), *first), "mend the script's transform function")
	} else if dropped := t.dropped.Load(); dropped > 0 && t.served.Load() == 0 {
		add(fmt.Sprintf("a transform drops all %d of its entities", dropped), "end the transform function with: return entity")
	}
}

func (e *Engine) exceptionProblems(c *catalog) (problems []Problem) {
	for _, x := range e.opts.Exceptions {
		var message string
		switch count := len(slices.DeleteFunc(slices.Collect(maps.Values(c.byService)), func(m *member) bool { return !x.isFor(m.Service.Service) })); {
		case count == 0:
			message = "names no service"
		case count > 1:
			message = fmt.Sprintf("names %d services, and applies to each", count)
		case x.Ended(e.now()):
			message = "ended at " + load.Stamp(x.Until)
		default:
			continue
		}
		problems = append(problems, Problem{Problem: problem.Problem{
			Message: fmt.Sprintf("the exception for %q in trust.exceptions %s", x.Service, message), Fix: "correct or remove it",
		}})
	}
	return problems
}

// Conflicts says which entities of a stored document another document of its store names too, as last loaded.
func (e *Engine) Conflicts(store, name string) (conflicts []string) {
	for _, s := range e.sharing.all() {
		if v, _, err := s.Peek(load.Query{}); err == nil && s.uses.readsStore(store) {
			conflicts = append(conflicts, v.Result.Conflicts(name)...)
		}
	}
	return firstFew(slices.Compact(slices.Sorted(slices.Values(conflicts))))
}
