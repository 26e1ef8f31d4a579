package engine

import (
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/registry"
)

// maxNamed is how many of a source's other entityIDs a [Turn] names.
const maxNamed = 3

// A Turn is what one service said in a lookup, other than answering it.
type Turn struct {
	Service *registry.Service
	// At most one of these is set. With none, the service's metadata lacks the entity.
	Refusal, Failure error
	// Filtered and Dropped say how a filter or a transform left the entity out.
	Filtered, Dropped string
	// Has, for a service that is pinned to the entity and lacks it, names the few entities that its
	// metadata has instead, or those of many that look alike. Count is how many it has in all.
	Has   []string
	Count int
}

func (x *Explanation) addRefusal(t turn, refusal error) {
	if x != nil {
		x.Turns = append(x.Turns, Turn{Service: t.Service.Service, Refusal: refusal})
		x.addf("service", "%s refuses the entity: %v", Label(t.Service.Service), refusal)
	}
}

func (x *Explanation) addFailure(t turn, failure error) {
	if x != nil {
		x.Turns = append(x.Turns, Turn{Service: t.Service.Service, Failure: failure})
		x.addf("service", "%s failed: %v", Label(t.Service.Service), failure)
	}
}

// addAbsence must directly follow the service's own steps.
func (x *Explanation) addAbsence(t turn, f finding) {
	if x == nil {
		return
	}
	said := Turn{Service: t.Service.Service}
	for _, step := range slices.Backward(x.Steps) {
		if step.Kind == "service" {
			break
		}
		if step.Kind == "transform" && f.dropped && said.Dropped == "" {
			said.Dropped = step.Text
		} else if step.Kind == "filter" && !f.dropped {
			said.Filtered = step.Text
		}
	}
	if v, _, err := t.peek(load.Query{EntityID: t.entityID}); err == nil && v.Result != nil && t.pinned {
		said.Count = v.Result.Summary().Entities
		wanted := likeness(t.entityID)
		for other := range v.Result.EntityIDs() {
			if other != t.entityID && len(said.Has) < maxNamed && (said.Count <= maxNamed || likeness(other) == wanted) {
				said.Has = append(said.Has, strings.Clone(other))
			}
		}
	}
	x.Turns = append(x.Turns, said)
	x.addf("service", "%s does not hold the entity", Label(said.Service))
}
