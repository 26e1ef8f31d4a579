package engine

import (
	"iter"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

// A Held entity is one that is at hand. Its entry and document are as they are before any transform.
type Held struct {
	Listed
	// Document holds the entry, and DocumentID changes with its content.
	Document   *metadata.Document
	DocumentID string
	// Roles are those that the service keeps and that have not expired.
	Roles metadata.Roles
	// Expired marks one that is past its validUntil and not served. It is yielded only while a steward says that it is in use.
	Expired bool
}

func (l *Located) held() Held {
	entry, doc := l.claim.Entry(), l.claim.Resolver.Doc
	return Held{Listed: Listed{l.Service, entry}, Document: doc.Document, DocumentID: doc.ID, Roles: entry.Roles(l.member.engine.now()) & l.member.KeptRoles}
}

// Held yields each entity at hand once, with the service that answers for it.
// Unlike [Engine.Index], it starts no load and runs no script, and it includes
// what is cached of sources that are asked for one entity at a time.
func (e *Engine) Held(only *registry.Service) iter.Seq[Held] {
	return func(yield func(Held) bool) {
		w, err := e.newWalk(only, nil)
		if err != nil {
			return
		}
		s := w.known()
		seen := map[string]bool{}
		offer := func(l *Located) bool {
			seen[l.ID] = true
			return yield(l.held())
		}
		ask := func(entityID string) bool {
			if seen[entityID] {
				return true
			}
			f := s.entity(entityID, s)
			return !f.found || offer(&f.Located)
		}

		if t := e.ledger.all.Latest(); only == nil && t != nil && t.current() {
			for i := range t.Entities {
				if !offer(&t.Entities[i]) {
					return
				}
			}
		} else {
			for entityID := range s.candidates() {
				if !ask(entityID) {
					return
				}
			}
		}
		for _, u := range e.missed() {
			if u.expired != nil && !seen[u.entityID] && (only == nil || u.member == w.only) && !yield(*u.expired) {
				return
			}
		}
		for _, entries := range e.pool.Entities() {
			for _, entry := range entries {
				if !ask(entry.Query.EntityID) {
					return
				}
			}
		}
	}
}
