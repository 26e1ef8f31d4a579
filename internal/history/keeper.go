package history

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/sync/singleflight"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
)

// patience is how long a lookup, a load or a write waits for the database.
const patience = 3 * time.Second

// Options configure a [Keeper].
type Options struct {
	DB *DB
	// Exists reports whether there is a history yet. Until then, nothing that only reads creates one.
	Exists func() bool
	// DecisionsFile has a copy of the decisions in force, for a start while the database is down.
	DecisionsFile string
	Keep          time.Duration
	// HoldShrink is the share of its entities that a source must lose to be held, or zero.
	HoldShrink float64
	// Publishing is for a caller that would rather fail than go on without the history, and that
	// guards against losses itself. They are noted for the servers, and held only there.
	Publishing bool
	Logger     *slog.Logger
	Now        func() time.Time
}

// A Keeper is safe for concurrent use.
type Keeper struct {
	opts   Options
	db     *DB
	log    *slog.Logger
	engine *engine.Engine
	ctx    context.Context
	stop   context.CancelFunc
	tasks  sync.WaitGroup

	// recording is set in a server.
	recording atomic.Bool
	// begin reads the decisions in force, before the first is needed.
	begin     func()
	decisions decisions
	latest    latestVersions
	follower  follower
	recorder  recorder
	usage     usage
	reviews   singleflight.Group
	approvals approvals

	// These are why the latest attempt of each kind failed, or nil.
	unreadable, unwritable, unrecorded atomic.Pointer[error]
}

// New touches no database. The keeper needs [Keeper.Attach] before its first use.
func New(opts Options) *Keeper {
	if opts.Now == nil {
		opts.Now = time.Now
	}
	k := &Keeper{opts: opts, db: opts.DB, log: opts.Logger, approvals: newApprovals()}
	k.follower.turn, k.follower.decisionsAt, k.follower.latestAt = semaphore.NewWeighted(1), -1, -1
	k.recorder.wake, k.recorder.turn = make(chan struct{}, 1), semaphore.NewWeighted(1)
	k.ctx, k.stop = context.WithCancel(context.Background())
	k.begin = sync.OnceFunc(k.readFirstDecisions)
	return k
}

// Attach gives the keeper the engine whose steward it is.
func (k *Keeper) Attach(e *engine.Engine) { k.engine = e }

// Start follows the decisions that other processes make. With record, it also keeps versions and usage.
func (k *Keeper) Start(record bool) {
	k.recording.Store(record)
	k.tasks.Go(k.keepFollowing)
	if record {
		k.tasks.Go(k.keepRecording)
		k.tasks.Go(k.keepCounting)
	}
}

// RecordAfter records what work has loaded, for a command on a site that may have no server.
func (k *Keeper) RecordAfter(ctx context.Context, work func() error) error {
	k.recording.Store(true)
	if err := k.follow(ctx); err != nil {
		return err
	}
	if err := work(); err != nil {
		return err
	}
	k.recorder.begun.Store(true)
	k.recorder.again()
	return k.recordLatest(ctx)
}

// Close writes what has been counted, and ends the background work.
func (k *Keeper) Close() error {
	k.stop()
	k.tasks.Wait()
	if k.recording.Load() {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		if err := k.flushUsage(ctx); err != nil {
			k.log.Warn("the latest counts of lookups are lost", "error", err)
		}
	}
	return nil
}

func (k *Keeper) now() time.Time { return k.opts.Now().UTC().Truncate(time.Millisecond) }

// exists is true too in a server, which creates the history.
func (k *Keeper) exists() bool { return k.recording.Load() || k.opts.Exists() }

// read leaves work undone where there is no history yet.
func (k *Keeper) read(ctx context.Context, work func(*Tx) error) error {
	if !k.exists() {
		return nil
	}
	return k.db.Read(ctx, work)
}

// briefly runs a transaction that someone is waiting for, unless the database is known to be down.
func (k *Keeper) briefly(transact func(context.Context, func(*Tx) error) error, work func(*Tx) error) error {
	if down := k.unreadable.Load(); down != nil {
		return *down
	}
	ctx, cancel := context.WithTimeout(k.ctx, patience)
	defer cancel()
	return transact(ctx, work)
}

// note keeps how an attempt went, and logs when that changes.
func (k *Keeper) note(state *atomic.Pointer[error], what string, err error) {
	switch {
	case k.ctx.Err() != nil || errors.Is(err, context.Canceled):
	case err != nil:
		if state.Swap(&err) == nil {
			k.log.Warn("the history cannot be "+what, "error", err)
		}
	case state.Swap(nil) != nil:
		k.log.Info("the history can be " + what + " again")
	}
}

// Failure is why the history is not being kept, or nil.
func (k *Keeper) Failure() error {
	for _, state := range []*atomic.Pointer[error]{&k.unreadable, &k.unrecorded, &k.unwritable} {
		if err := state.Load(); err != nil {
			return *err
		}
	}
	return nil
}

// Settled implements [engine.Steward].
func (k *Keeper) Settled(entityID string, content [32]byte, reviewed bool) bool {
	if k.Decisions() > 0 && (k.decisions.holdOn(entityID) != nil || k.decisions.rollbackOf(entityID) != nil) {
		return false
	}
	if !reviewed {
		return true
	}
	row, known := k.latest.of(entityID)
	return known && row.digest == digest(content[:])
}

// Instead implements [engine.Steward].
func (k *Keeper) Instead(offered *engine.Located, mayReview bool) (*engine.Version, error) {
	k.begin()
	// A change is reviewed during a rollback too, or undoing that would let it through.
	held, err := k.heldBack(offered, mayReview)
	r := k.decisions.rollbackOf(offered.ID)
	if r != nil && r.inForce(k.now()) && (!offered.AskedAlone() || k.answersFor(offered, r.ServiceID)) {
		return r.version, nil
	}
	if held == nil {
		return nil, err
	}
	return held.version, nil
}

// answersFor reports whether a service that was asked alone gives the entity that the history is about.
func (k *Keeper) answersFor(offered *engine.Located, serviceID int64) bool {
	last, _ := k.latest.of(offered.ID)
	return offered.Service.ID == serviceID || digestOf(&offered.Entity) == last.digest
}

// Kept implements [engine.Steward].
func (k *Keeper) Kept(service *registry.Service, entityID string, failing bool) *engine.Version {
	k.begin()
	// A rollback does not outlast the partner's withdrawal, unless it was made to undo that.
	if r := k.decisions.rollbackOf(entityID); r != nil && r.inForce(k.now()) && r.ServiceID == service.ID && (r.Revives || failing) {
		return r.version
	}
	// A source that fails may do so because its keys have been replaced.
	if failing || k.opts.Publishing {
		return nil
	}
	return k.keptFromLoss(service, entityID)
}

// KeptIDs implements [engine.Steward].
func (k *Keeper) KeptIDs() []string {
	k.begin()
	return k.decisions.entityIDs()
}

// Decisions implements [engine.Steward].
func (k *Keeper) Decisions() uint64 {
	k.begin()
	return k.decisions.edition.Load()
}
