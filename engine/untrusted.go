package engine

import "fmt"

// untrusted is what one service gives that came with neither TLS nor a signature, and that no exception vouches for.
type untrusted struct {
	first string
	count int
}

func (t *table) findUntrusted() map[*member]untrusted {
	found := map[*member]untrusted{}
	for i := range t.Entities {
		if row := &t.Entities[i]; !row.Trusted && !row.Vouched {
			u := found[row.member]
			if u.count++; u.count == 1 {
				u.first = row.ID
			}
			found[row.member] = u
		}
	}
	return found
}

// Untrusted has a problem for each service with entities that are neither Trusted nor Vouched for,
// which matters to a caller that signs what it serves. It starts no load.
func (e *Engine) Untrusted() (problems []Problem) {
	const fix = "give the service a metadataSignatureLocation or an https location, or an exception with signUnverified in trust.exceptions"
	t := e.ledger.all.Latest()
	if t == nil {
		return nil
	}
	cached := e.pool.Entities()
	for _, m := range e.catalog.Load().members {
		u := t.untrusted[m]
		if m.wanted() && m.Pinned == "" && (!m.exception.SignUnverified || m.exception.Ended(e.now())) {
			for _, entry := range cached[m.source.Load().Source] {
				if entry.Result != nil && entry.Result.Summary().Untrusted && m.Matches(entry.Query.EntityID) {
					u.first, u.count = max(u.first, entry.Query.EntityID), u.count+1
				}
			}
		}
		what := u.first
		if u.count > 1 {
			what = fmt.Sprintf("%s and %d more", u.first, u.count-1)
		}
		if u.count > 0 {
			problems = append(problems, m.problem(fmt.Errorf("the metadata of %s came with neither TLS nor a signature, so MDQ and /rest do not serve it", what), fix))
		}
	}
	return problems
}
