package engine

import (
	"context"

	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/registry"
)

// A Steward remembers what was served, and may have an earlier version served in
// place of what the sources now give. The engine calls it from many goroutines,
// and with no lock held. samlark's history is one.
type Steward interface {
	// Weigh is shown each load of a whole source. It returns, by entityID, why a lost entity's document is to be kept.
	Weigh(Edition) (kept map[string]string)
	// Settled reports, at little cost, that Instead has nothing to say of an entity with this digest.
	Settled(entityID string, digest [32]byte, reviewed bool) bool
	// Instead returns what to serve in place of an entity, or nil. Unless mayReview is set, it runs no script.
	Instead(offered *Located, mayReview bool) (*Version, error)
	// Kept returns what to serve for an entity that a service lacks or is failing to give, or nil.
	Kept(service *registry.Service, entityID string, failing bool) *Version
	// KeptIDs lists the entities for which Kept may have a version.
	KeptIDs() []string
	// Decisions moves whenever Instead or Kept may answer otherwise than before.
	Decisions() uint64
	// TookCensus is given a server's latest census, and must not wait.
	TookCensus(Census)
	// InUse reports whether anyone has lately asked for an entity.
	InUse(entityID string) bool
	// Asked is told how each lookup ended, but for those that are explained.
	Asked(identifier string, found Entity, err error)
}

// A Loss is what one part of a source had in its previous edition, and no longer names.
type Loss = load.Loss

// An Edition is what one load of a source gave.
type Edition struct {
	// Service is the one with the lowest number among those that share the source.
	Service *registry.Service
	Losses  []Loss
	// Identity changes with the source's location and keys.
	Identity string
	// Names reports whether any of its documents names an entity, last good copies aside.
	Names func(entityID string) bool
}

// noteLookup counts a lookup.
func (e *Engine) noteLookup(ctx context.Context, identifier string, found Entity, err error) {
	if e.lookups.count(err); e.opts.Steward != nil && explanationOf(ctx) == nil {
		e.opts.Steward.Asked(identifier, found, err)
	}
}

func (e *Engine) decisions() uint64 {
	if e.opts.Steward == nil {
		return 0
	}
	return e.opts.Steward.Decisions()
}

// Weigh implements [cache.Origin].
func (s *source) Weigh(res *load.Result, losses []Loss) map[string]string {
	steward := s.engine.opts.Steward
	if steward == nil {
		return nil
	}
	first := s.members()[0]
	for _, m := range s.members() {
		if m.ID < first.ID {
			first = m
		}
	}
	return steward.Weigh(Edition{Service: first.Service.Service, Losses: losses, Identity: res.Location + res.Trust, Names: res.NamesAnew})
}
