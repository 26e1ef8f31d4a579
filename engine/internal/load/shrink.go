package load

import (
	"errors"
	"slices"
	"time"
)

// minOwnLoss is the size from which a feed is weighed by itself, and not with the source's other documents.
const minOwnLoss = 10

// A Loss is what one part of a source had in its previous result, and no document names any more.
type Loss struct {
	// Feed is the origin of a large document, or blank for all the others together.
	Feed string
	// Had counts the part's entities before the loss.
	Had int
	// Lost has, by entityID, when the document that had it was loaded.
	Lost map[string]time.Time
	// Until is when the last of those documents can no longer stand in.
	Until time.Time
}

// A Scale is shown each new result with its losses. It returns, by entityID, why a lost entity is to be kept.
type Scale struct {
	Weigh    func(res *Result, losses []Loss) (kept map[string]string)
	MaxStale time.Duration
}

// A shrunken document is an earlier one that names an entity which the new result lacks.
type shrunken struct {
	old *Resolver
	// successor is the position of the document that replaces it, or -1.
	successor int
	lost      []string
}

// NamesAnew reports whether a document names an entity that was accepted in this very load.
func (res *Result) NamesAnew(entityID string) bool {
	return slices.ContainsFunc(res.claimants(entityID), func(r *Resolver) bool { return r.rejection == nil && !r.IsCopy() && r.claims(entityID) })
}

// keepShrunken has the earlier documents stand in whose lost entities the scale keeps.
func (res *Result) keepShrunken(previous *Result, paired []*Resolver, scale Scale, now time.Time) {
	losses, documents := res.losses(previous, paired, scale.MaxStale, now)
	kept := scale.Weigh(res, losses)
	if len(kept) == 0 {
		return
	}
	for _, d := range documents {
		i := slices.IndexFunc(d.lost, func(entityID string) bool { return kept[entityID] != "" })
		if i < 0 {
			continue
		}
		// A document that is gone is its own successor.
		held := *d.old
		if d.successor >= 0 {
			held = *res.Resolvers[d.successor]
		}
		held.rejection = errors.New(kept[d.lost[i]])
		if d.successor >= 0 {
			res.Resolvers[d.successor] = d.old.inPlaceOf(&held)
		} else {
			held.Failure, held.rejection = held.rejection.Error(), nil
			res.Resolvers = append(res.Resolvers, &held)
		}
	}
	res.index()
}

func (res *Result) losses(previous *Result, paired []*Resolver, maxStale time.Duration, now time.Time) (losses []Loss, documents []shrunken) {
	// An operator who changes the location or the keys expects other documents.
	if previous == nil || previous.Trust != res.Trust || (previous.Location != "" && previous.Location != res.Location) {
		return nil, nil
	}
	successors, names := make(map[*Resolver]int, len(paired)), make(map[string]bool, len(paired))
	for i, old := range paired {
		successors[old], names[res.Resolvers[i].Name] = i, true
	}
	rest := Loss{Lost: map[string]time.Time{}}
	for _, old := range previous.Resolvers {
		if old.rejection != nil {
			continue
		}
		until := Earliest(old.ValidUntil(), old.LoadedAt.Add(maxStale))
		successor, replaced := successors[old]
		// A namesake that is no successor has another certificate, which may also be why a file is gone.
		if Expired(until, now) || (!replaced && (names[old.Name] || old.KeyFile != "")) {
			continue
		}
		loss := &rest
		if len(old.Doc.Entries) >= minOwnLoss {
			loss = &Loss{Feed: old.Origin, Lost: map[string]time.Time{}}
		}
		if loss.Had += len(old.Doc.Entries); replaced && res.Resolvers[successor].Document == old.Document {
			continue
		}
		d := shrunken{old: old, successor: -1}
		if replaced {
			d.successor = successor
		}
		for i := range old.Doc.Entries {
			if entityID := old.Doc.Entries[i].ID; !res.Names(entityID) && !slices.Contains(previous.Withheld, entityID) {
				d.lost, loss.Lost[entityID] = append(d.lost, entityID), old.LoadedAt
			}
		}
		if d.lost == nil {
			continue
		}
		if documents = append(documents, d); until.After(loss.Until) {
			loss.Until = until
		}
		if loss != &rest {
			losses = append(losses, *loss)
		}
	}
	if len(rest.Lost) > 0 {
		losses = append(losses, rest)
	}
	return losses, documents
}
