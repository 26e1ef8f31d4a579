package history

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
)

const (
	// A source with fewer entities than minWatched loses a large share in the normal course of things.
	minWatched = 10
	// noticedShare is the loss that is a notice where none is held.
	noticedShare = 0.3
)

func (k *Keeper) isLarge(lost, had int) bool {
	const rounding = 1e-9
	return lost > 0 && had >= minWatched && float64(lost)+rounding >= cmp.Or(k.opts.HoldShrink, noticedShare)*float64(had)
}

// Weigh implements [engine.Steward].
func (k *Keeper) Weigh(edition engine.Edition) (kept map[string]string) {
	if (k.opts.Publishing && !k.exists()) || (k.opts.HoldShrink == 0 && !k.recording.Load()) {
		return nil
	}
	k.begin()
	k.endRecovered(edition)
	for _, loss := range edition.Losses {
		if !k.isLarge(len(loss.Lost), loss.Had) {
			continue
		}
		// Without the database, none is excused.
		lost := slices.Sorted(maps.Keys(loss.Lost))
		_ = k.briefly(k.read, func(tx *Tx) error { lost = tx.unexcused(loss.Lost); return nil })
		if !k.isLarge(len(lost), loss.Had) {
			continue
		}
		if h := k.holdLoss(edition, loss, lost); !h.Passed && !k.opts.Publishing {
			if kept == nil {
				kept = map[string]string{}
			}
			for _, entityID := range lost {
				kept[entityID] = h.Reason
			}
		}
	}
	return kept
}

// unexcused returns, in order, the lost entities that no operator has removed or let go since they were last loaded.
func (tx *Tx) unexcused(lost map[string]time.Time) (entityIDs []string) {
	deeds := tx.deeds()
	for entityID, loadedAt := range lost {
		if done, ok := deeds[Key(entityID)]; !ok || done < Millis(loadedAt) {
			entityIDs = append(entityIDs, entityID)
		}
	}
	slices.Sort(entityIDs)
	return entityIDs
}

func (k *Keeper) holdLoss(edition engine.Edition, loss engine.Loss, lost []string) *hold {
	service := edition.Service
	h := &hold{Source: edition.Identity, Subject: Key(HeldLoss, strconv.FormatInt(service.ID, 10), loss.Feed), Passed: k.opts.HoldShrink == 0}
	for _, entityID := range lost {
		h.AllLost = append(h.AllLost, strings.Clone(entityID))
	}
	// Nodes may differ in what they had. They agree on all that any of them misses.
	if known := k.decisions.hold(h.Subject); known != nil && known.Passed == h.Passed && k.now().Before(known.Until) {
		if h.AllLost = slices.Compact(slices.Sorted(slices.Values(slices.Concat(h.AllLost, known.AllLost)))); len(h.AllLost) == len(known.AllLost) {
			return known
		}
	}
	had := max(loss.Had, len(h.AllLost))
	reason := fmt.Sprintf("%s has lost %d of its %d entities", cmp.Or(loss.Feed, engine.ShownLocation(service.MetadataLocation)), len(h.AllLost), had)
	if !h.Passed {
		reason += ", so that change is held and the earlier ones are served"
	}
	h.Hold = Hold{
		ID: Key(append([]string{h.Subject, reason}, h.AllLost...)...)[:holdIDLength], Kind: HeldLoss, At: k.now(), Reason: reason, Until: loss.Until.UTC(),
		Service: service.Name, ServiceID: service.ID, Had: had, LostCount: len(h.AllLost), Lost: h.AllLost[:min(len(h.AllLost), lostShown)],
	}
	k.raise(h, &raising{lost: loss.Lost})
	return h
}

// endRecovered ends the holds of a source that has most of its entities again, or has another location or key.
func (k *Keeper) endRecovered(edition engine.Edition) {
	for _, h := range k.decisions.lossesOf(edition.Service.ID) {
		missing := 0
		for _, entityID := range h.AllLost {
			if !edition.Names(entityID) {
				missing++
			}
		}
		if k.isLarge(missing, h.Had) && h.Source == edition.Identity {
			continue
		}
		// If this fails, the next load tries again.
		if k.briefly(k.db.Write, func(tx *Tx) error { tx.endHold(h.Subject); return nil }) == nil {
			k.decisions.drop(h)
			k.recorder.again()
		}
	}
}

// A lostVersion is a lost entity's last, or nil, with the service that answered with it.
type lostVersion struct {
	version   *engine.Version
	serviceID int64
}

// keptFromLoss serves a held loss on a node that never had the earlier documents, or has been purged.
func (k *Keeper) keptFromLoss(service *registry.Service, entityID string) *engine.Version {
	h := k.decisions.lossOf(entityID)
	if h == nil || !h.inForce(k.now()) {
		return nil
	}
	if last, _ := k.latest.of(entityID); k.latest.complete.Load() && (last.number == 0 || last.gone) {
		return nil
	}
	known, ok := h.lostVersions.Load(entityID)
	if !ok {
		var lost lostVersion
		err := k.briefly(k.read, func(tx *Tx) (err error) {
			if stored := tx.version(entityID, tx.latest(entityID).number); stored != nil {
				lost.serviceID = stored.ServiceID
				lost.version, err = stored.forEngine(h.Reason, h.Until)
			}
			return err
		})
		if err != nil {
			return nil
		}
		known, _ = h.lostVersions.LoadOrStore(strings.Clone(entityID), lost)
	}
	if lost := known.(lostVersion); lost.serviceID == service.ID {
		return lost.version
	}
	return nil
}
