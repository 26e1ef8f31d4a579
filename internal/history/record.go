package history

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/samlark/samlark/engine"
)

const (
	// batchSize keeps each transaction short, since other nodes' writes wait for it.
	batchSize      = 250
	changesInEvent = 10
	// More newcomers than maxNewcomers from services that had none are a first load, and make one event.
	maxNewcomers = 10
	// maxAsked bounds the history where a script makes up an entity for whatever a stranger asks.
	maxAsked    = 100_000
	retryRecord = 5 * time.Second
)

// A recorder goes through one census at a time.
type recorder struct {
	wake chan struct{}
	// begun is set once the first loads have ended, and pending while there may be something to record.
	begun, pending atomic.Bool
	// paused keeps what is pending for later.
	paused atomic.Bool
	// turn is held for a pass.
	turn *semaphore.Weighted
	done atomic.Pointer[engine.Census]
}

// again has the latest census gone through, though it may have been already.
func (r *recorder) again() {
	r.pending.Store(true)
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// lastRecorded returns an entity's latest version from the last census that was recorded, or nil.
func (r *recorder) lastRecorded(entityID string, last latest) *storedVersion {
	census := r.done.Load()
	if census == nil {
		return nil
	}
	located := census.Listed(entityID)
	if located == nil {
		return nil
	}
	entity, err := located.ReadAsIs()
	if err != nil || digestOf(&entity) != last.digest {
		return nil
	}
	kept := &storedVersion{versionOf(&entity), pack(entity.XML)}
	kept.Number, kept.At = last.number, Time(last.recordedAt)
	return kept
}

// TookCensus implements [engine.Steward].
func (k *Keeper) TookCensus(census engine.Census) {
	k.recorder.begun.Store(true)
	if done := k.recorder.done.Load(); done == nil || *done != census {
		k.recorder.again()
	}
}

// Pause begins no more recording of versions, for a server whose config is not in force.
func (k *Keeper) Pause() { k.recorder.paused.Store(true) }

// Resume ends a pause.
func (k *Keeper) Resume() {
	k.recorder.paused.Store(false)
	k.recorder.again()
}

func (k *Keeper) keepRecording() {
	for {
		select {
		case <-k.recorder.wake:
		case <-k.ctx.Done():
			return
		}
		began := time.Now()
		err := k.recordLatest(k.ctx)
		// However fast things change, recording takes at most half of the time.
		pause := min(time.Since(began), retryRecord)
		if k.note(&k.unrecorded, "recorded", err); err != nil {
			pause = retryRecord
		}
		select {
		case <-time.After(pause):
		case <-k.ctx.Done():
			return
		}
	}
}

func (k *Keeper) recordLatest(ctx context.Context) error {
	r := &k.recorder
	if err := r.turn.Acquire(ctx, 1); err != nil {
		return err
	}
	defer r.turn.Release(1)
	// A census is asked for anew, so that an older one is never recorded after a newer.
	if !r.begun.Load() || r.paused.Load() || !r.pending.Swap(false) {
		return nil
	}
	census, err := k.engine.Census(ctx)
	if err == nil {
		err = k.record(ctx, census)
	}
	if err != nil {
		r.again()
		return err
	}
	r.done.Store(&census)
	return nil
}

// Settle has a server record what it serves now, and waits a little for that. It reports false in any other process.
func (k *Keeper) Settle(ctx context.Context) bool {
	if !k.recording.Load() {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if k.Failure() == nil && k.engine.Ready() {
		if census, err := k.engine.Census(ctx); err == nil {
			k.TookCensus(census)
			// The background goes on with what this does not finish.
			_ = k.recordLatest(ctx)
		}
	}
	return true
}

// A sighting is how an entity differs from its latest version, as this node knows that.
type sighting struct {
	entityID string
	basis    latest
	// located is nil for an entity that has gone.
	located *engine.Located
	// quiet is set where its coming is no news.
	quiet bool
}

// A pass is the recording of one census.
type pass struct {
	*Keeper
	sightings []sighting
	// restamped have only a new validUntil, and withdrawn are back at the version that a hold keeps.
	restamped []*engine.Located
	withdrawn []*hold
	// wrote is set once this node, and not another, has written a version.
	wrote bool
}

func (k *Keeper) record(ctx context.Context, census engine.Census) error {
	if err := k.follow(ctx); err != nil {
		return err
	}
	var began int64
	if err := k.db.Read(ctx, func(tx *Tx) error { tx.Row("SELECT began_at FROM samlark_history", nil, &began); return nil }); err != nil {
		return err
	}
	p, offered := &pass{Keeper: k}, map[string]bool{}
	for located, asked := range census.Offered() {
		offered[located.ID] = true
		p.sight(located, asked)
	}
	for _, entityID := range k.latest.present(func(entityID string, _ sighted) bool { return !offered[entityID] }) {
		p.miss(census, entityID)
	}
	firstLoad := p.hushFirstLoads(began == 0)
	if err := p.write(ctx); err != nil || (began != 0 && firstLoad == nil) {
		return err
	}
	return k.db.Write(ctx, func(tx *Tx) error {
		if !tx.Exec("UPDATE samlark_history SET began_at = ? WHERE began_at = 0", Millis(k.now())) && firstLoad != nil && p.wrote {
			tx.AddEvent(*firstLoad)
		}
		return nil
	})
}

// RecordNow is for a command that changes entities while no server runs. It loads their sources.
func (k *Keeper) RecordNow(ctx context.Context, entityIDs []string) error {
	p := &pass{Keeper: k}
	for _, entityID := range entityIDs {
		var last latest
		if err := k.db.Read(ctx, func(tx *Tx) error { last = tx.latest(entityID); return nil }); err != nil {
			return err
		}
		k.latest.edit(entityID, func(row *sighted) { *row = sighted{last, last.digest} })
		located, err := k.engine.Locate(ctx, entityID, nil)
		if err == nil && located.Offered() != nil {
			p.sight(located.Offered(), false)
		} else if errors.Is(err, engine.ErrNotFound) && last.number > 0 && !last.gone {
			p.sightings = append(p.sightings, sighting{entityID: entityID, basis: last})
		}
	}
	return p.write(ctx)
}

// isNews reports whether what this node has differs because it is newer than the
// latest version, and not because another node has refreshed before this one.
func (row sighted) isNews(loadedAt time.Time) bool {
	return row.number == 0 || (row.here == row.digest && !row.gone) || Millis(loadedAt) > row.recordedAt
}

func (p *pass) sight(located *engine.Located, asked bool) {
	if held, err := p.heldBack(located, true); held != nil || err != nil {
		return
	}
	row, _ := p.latest.of(located.ID)
	content := digestOf(&located.Entity)
	if row.gone || row.digest != content || row.serviceID != located.Service.ID {
		// A service that is switched on again brings back what it loaded long ago.
		wasHere := row.gone && row.here == wentHere
		if (row.isNews(located.LoadedAt) || wasHere) && (row.number > 0 || !asked || p.latest.count() < maxAsked) {
			p.sightings = append(p.sightings, sighting{entityID: strings.Clone(located.ID), basis: row.latest, located: located, quiet: asked && row.number == 0})
		}
		return
	}
	if row.here != content {
		p.latest.edit(strings.Clone(located.ID), func(row *sighted) { row.here = content })
	}
	if row.validUntil != Millis(located.ValidUntil) {
		p.restamped = append(p.restamped, located)
	}
	if h := p.decisions.holdOn(located.ID); h != nil && (located.LoadedAt.After(h.At) || (h.raised != nil && !located.LoadedAt.Before(h.raised.loadedAt))) {
		p.withdrawn = append(p.withdrawn, h)
	}
}

// wentHere stands for the digest of an entity that this node has seen go.
var wentHere = digest{1}

func (p *pass) miss(census engine.Census, entityID string) {
	if h := p.decisions.lossOf(entityID); h != nil && h.inForce(p.now()) {
		return
	}
	row, _ := p.latest.of(entityID)
	if asOf, certain := census.Lacks(row.serviceID, entityID); certain && row.number > 0 && row.isNews(asOf) {
		p.sightings = append(p.sightings, sighting{entityID: entityID, basis: row.latest})
	}
}

// hushFirstLoads returns the one event that stands for them, or nil.
func (p *pass) hushFirstLoads(everything bool) *Event {
	known := map[int64]bool{}
	var newcomers []*sighting
	if slices.ContainsFunc(p.sightings, func(s sighting) bool { return s.basis.number == 0 }) {
		p.latest.present(func(_ string, row sighted) bool { known[row.serviceID] = true; return false })
	}
	for i := range p.sightings {
		if s := &p.sightings[i]; s.basis.number == 0 && !s.quiet && (everything || !known[s.located.Service.ID]) {
			newcomers = append(newcomers, s)
		}
	}
	if len(newcomers) == 0 || (!everything && len(newcomers) <= maxNewcomers) {
		return nil
	}
	for _, s := range newcomers {
		s.quiet = true
	}
	if everything {
		return nil
	}
	first := newcomers[0]
	return &Event{
		Kind: EntityAdded, At: p.now(), Service: first.located.Service.Name,
		Text: fmt.Sprintf("%d entities of new services are served, such as %s", len(newcomers), first.entityID),
	}
}
