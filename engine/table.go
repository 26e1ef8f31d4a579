package engine

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/samlark/samlark/engine/internal/ledger"
	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/internal/base/bounded"
)

const (
	// maxTableAge catches what time alone lets in, such as an entity that an expired document had refused.
	maxTableAge = 5 * time.Minute
	// spoiltTableAge is when the transforms that failed are tried again.
	spoiltTableAge = time.Minute
	// maxScopedRows bounds the tables of single services together.
	maxScopedRows = 200_000
	// The background pauses for at least minTablePause, and for tablePauseShare times as long as it worked.
	minTablePause   = 250 * time.Millisecond
	tablePauseShare = 4
)

// A table is the ledger's page for all services or for one: every entity that
// can be listed, as a walk over one snapshot finds it. It does not change.
type table struct {
	Listing
	snapshot *snapshot
	until    time.Time
	// tallies has one for each service that is pinned to no entity.
	tallies map[*member]*tally
	// unserved are the entities that a source names, and that fail by themselves.
	unserved []unserved
	// strays has, by a service that reads them, the stored documents that no service matches.
	strays    map[*member][]string
	untrusted map[*member]untrusted
}

func (t *table) current() bool {
	return t.snapshot.engine.now().Before(t.until) && t.snapshot.current()
}

// tables has a book for all services, and one for each service that was lately listed alone.
type tables struct {
	all    ledger.Book[table]
	scoped bounded.Cache[*member, *ledger.Book[table]]
	wake   chan struct{}
}

func newTables() *tables {
	weigh := func(m *member, book *ledger.Book[table]) uint32 {
		if t := book.Latest(); t != nil {
			return uint32(min(1+len(t.Entities), maxScopedRows/2))
		}
		return 1
	}
	return &tables{
		scoped: otter.Must(&otter.Options[*member, *ledger.Book[table]]{MaximumWeight: maxScopedRows, Weigher: weigh}),
		wake:   make(chan struct{}, 1),
	}
}

// changed has a server bring the table of all services up to date.
func (ts *tables) changed() {
	select {
	case ts.wake <- struct{}{}:
	default:
	}
}

// sweep drops the outdated tables, which keep their documents in memory.
func (ts *tables) sweep() {
	if t := ts.all.Latest(); t != nil && !t.current() {
		ts.all.Forget(t)
	}
	for m, book := range ts.scoped.All() {
		if t := book.Latest(); t != nil && !t.current() {
			ts.scoped.Invalidate(m)
		}
	}
}

// table returns the current table of a walk's services, from what they have at hand.
func (w walk) table(ctx context.Context) (*table, error) {
	e, book := w.engine, &w.engine.ledger.all
	if w.only != nil {
		book, _ = e.ledger.scoped.SetIfAbsent(w.only, new(ledger.Book[table]))
		// The book is weighed again with its new table.
		defer e.ledger.scoped.Set(w.only, book)
	}
	return book.Get(ctx, (*table).current, func() *table {
		// The caller's catalog may be older than that of others who wait for this table.
		if c := e.catalog.Load(); w.only == nil || c.byService[w.only.Service.Service] != nil {
			w.catalog = c
		}
		w.explain = nil
		return newTable(w.snapshot(e.forms.Of))
	}, e.spawn)
}

func newTable(s *snapshot) *table {
	e := s.engine
	t := &table{snapshot: s, until: e.now().Add(maxTableAge), tallies: map[*member]*tally{}}
	for _, m := range s.patterns() {
		t.tallies[m] = new(tally)
	}
	entityIDs := slices.Collect(s.candidates())
	rows, failures := make([]Located, len(entityIDs)), make([]error, len(entityIDs))
	var next atomic.Int64
	var noting sync.Mutex
	var workers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), len(entityIDs)) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(entityIDs)); i = next.Add(1) - 1 {
				if failures[i] = e.ctx.Err(); failures[i] != nil {
					return
				}
				f := s.entity(entityIDs[i], t)
				if f.found {
					rows[i], rows[i].xml = f.Located, nil
					continue
				}
				if f.spoilt {
					failures[i] = f.err
				}
				if u, ok := s.unserved(entityIDs[i], f); ok {
					noting.Lock()
					t.unserved = append(t.unserved, u)
					noting.Unlock()
				}
			}
		})
	}
	workers.Wait()

	t.Entities = slices.DeleteFunc(rows, func(row Located) bool { return row.member == nil })
	if len(t.Entities) < len(rows)/2 {
		t.Entities = slices.Clone(t.Entities)
	}
	if failures = slices.DeleteFunc(failures, func(err error) bool { return err == nil }); len(failures) > 0 {
		t.until = e.now().Add(spoiltTableAge)
	}
	failed := slices.Clip(s.failures())
	t.Failures, t.Missing, t.from = append(failed, failures...), t.missing(failed), s
	if t.seal(); s.only == nil {
		t.strays, t.untrusted = s.strays(), t.findUntrusted()
	}
	return t
}

// seal works out the digest, and when time alone outdates the table.
func (t *table) seal() {
	sum, maxStale := sha256.New(), t.snapshot.engine.opts.MaxStale
	line := make([]byte, 0, 64)
	for i := range t.Entities {
		row := &t.Entities[i]
		line = binary.BigEndian.AppendUint64(append(line[:0], row.Digest[:]...), uint64(row.ValidUntil.Unix()))
		line = binary.BigEndian.AppendUint64(line, uint64(row.CacheDuration))
		sum.Write(strconv.AppendBool(strconv.AppendBool(line, row.Trusted), row.Vouched))

		r := row.claim.Resolver
		t.until = load.Earliest(load.Earliest(t.until, row.form.Until), r.ValidUntil())
		if row.Vouched {
			t.until = load.Earliest(t.until, row.member.exception.Until)
		}
		if row.earlier != nil {
			t.until = load.Earliest(t.until, row.earlier.Until)
		}
		if r.IsCopy() {
			t.until = load.Earliest(t.until, r.LoadedAt.Add(maxStale))
		}
	}
	sum.Sum(t.Digest[:0])
}

// keepLedger makes a server's table off the path of any request.
func (e *Engine) keepLedger() {
	recheck := time.NewTicker(spoiltTableAge)
	defer recheck.Stop()
	for {
		select {
		case <-e.ledger.wake:
		case <-recheck.C:
		case <-e.ctx.Done():
			return
		}
		began := time.Now()
		if e.Ready() {
			if census, err := e.Census(e.ctx); err == nil && e.opts.Steward != nil {
				e.opts.Steward.TookCensus(census)
			}
		} else {
			e.ledger.changed()
		}
		select {
		case <-time.After(max(minTablePause, min(tablePauseShare*time.Since(began), spoiltTableAge))):
		case <-e.ctx.Done():
			return
		}
	}
}
