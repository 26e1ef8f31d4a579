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

const mendTransform = "mend the script's transform function"

// A Problem keeps a partner from logging in, or may, although its service has loaded.
type Problem struct {
	// Service is the name of one that it concerns, or blank.
	Service string
	problem.Problem
	// ServiceID is that service's number.
	ServiceID int64
	// EntityID is set where it concerns one entity of many.
	EntityID string
	// Script is the name in the library of one whose Function fails, or blank.
	Script, Function string
}

// Problems returns what is wrong beside the failures in [Engine.Status]. It starts no load and runs no script.
func (e *Engine) Problems() (problems []Problem) {
	w, _ := e.newWalk(nil, nil)
	s, t := w.known(), e.ledger.all.Latest()
	described := map[*load.Result]bool{}
	for i, m := range w.members() {
		h := s.holdings[i]
		add := func(cause error, fix string) { problems = append(problems, m.problem(cause, fix)) }
		if failed := m.transformFailure.Load(); failed != nil && h.view.ByEntity && m.Pinned == "" && !h.refused {
			add(fmt.Errorf("a transform fails for %w", *failed), mendTransform)
		}
		if h.refused || h.err != nil {
			continue
		}
		if m.Pinned != "" && !h.view.Outdated {
			s.checkPinned(m, h, add)
		} else if t != nil && t.tallies[m] != nil {
			t.tallies[m].check(add)
		}
		if t != nil && t.strays[m] != nil {
			add(errors.New(describeStrays(t.strays[m])), "add a service for it with `samlark service add`, correct a serviceId, or remove the document")
		}
		if res := h.view.Result; !described[res] {
			described[res] = true
			for _, conflict := range firstFew(res.Conflicts("")) {
				add(errors.New(conflict), "remove the entity from the document that is not its owner's")
			}
		}
	}
	for _, u := range e.missed() {
		// A pinned service's own state says so.
		if u.member.Pinned == "" || u.overruled {
			problems = append(problems, u.problem())
		}
	}
	if c := w.catalog; len(c.members) == 0 && len(c.Problems()) == 0 && c.Incomplete() == nil {
		problems = append(problems, Problem{Problem: problem.At(e.runner.ShortPath(e.opts.ServicesDir), 0,
			"there is no service definition, so nobody can log in", "add a partner with `samlark service add`, or correct `services` in the config")})
	}
	return slices.Concat(problems, e.scriptProblems(w.catalog), e.exceptionProblems(w.catalog))
}

func firstFew(texts []string) []string {
	if more := len(texts) - maxOfAKind; more > 0 {
		return append(texts[:maxOfAKind:maxOfAKind], fmt.Sprintf("%d further entities are each named by several stored documents", more))
	}
	return texts
}

// checkPinned reports a pinned service whose source is well, and whose partner cannot log in.
func (s *snapshot) checkPinned(m *member, h holding, add func(cause error, fix string)) {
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
		add(fmt.Errorf("%s cannot be served: %w", entityID, own.err), mendTransform)
	case own.found && own.form != nil && own.form.Lapse() != nil:
		add(fmt.Errorf("%s is served as it was before an edit that fails: %w", entityID, own.form.Lapse()), mendTransform)
	case own.dropped && own.refusal == "" && !s.entity(entityID, s).found:
		add(fmt.Errorf("%s is not served: %s", entityID, why), "end the transform function with: return entity; or else remove the service")
	case own.refusal != "":
		// Its partner is not meant to log in.
	case own.found || own.err != nil || !errors.Is(s.entity(entityID, s).err, ErrNotFound):
		// It is served, or the service's state says why not.
	case res.Names(entityID):
		add(fmt.Errorf("%s is not served: %s", entityID, cmp.Or(why, "another document answers for it")), "change the filter or the transform, or remove the service")
	default:
		add(fmt.Errorf("its metadata does not hold %s%s", entityID, whatItHolds(res)), "make the serviceId and the metadata's entityID agree")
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

// ReadsStore reports whether any service has read a store, or may.
func (e *Engine) ReadsStore(store string) bool {
	return slices.ContainsFunc(e.sharing.all(), func(s *source) bool { return s.uses.mayReadStore(store) })
}

// scriptProblems has one for each script that loads, and whose run or supports function fails.
func (e *Engine) scriptProblems(c *catalog) (problems []Problem) {
	serving := map[string]string{}
	for _, status := range e.library.Status() {
		serving[status.Name] = status.Hash
	}
	for _, m := range c.members {
		if !m.wanted() || m.source.Load().failures.Load() == nil {
			continue
		}
		for _, f := range *m.source.Load().failures.Load() {
			if serving[f.Script] == f.Hash {
				delete(serving, f.Script)
				problems = append(problems, m.problem(f, "mend the script's "+f.Function+" function, or the source that it asks"))
			}
		}
	}
	return problems
}

// problem places a cause in the script that failed, or else at the service's location.
func (m *member) problem(cause error, fix string) Problem {
	runner := m.engine.runner
	p := Problem{Service: m.Name, ServiceID: m.ID, Problem: problem.At(runner.ShortPath(m.File), m.Line("metadataLocation"), cause.Error(), fix)}
	if f, ok := errors.AsType[load.Failure](cause); ok {
		p.File, p.Line, p.Script, p.Function = runner.ShortPath(f.Script), f.Line(), f.Script, f.Function
	}
	return p
}
