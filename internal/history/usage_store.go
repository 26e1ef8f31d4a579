package history

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

func (k *Keeper) keepCounting() {
	var tidied time.Time
	for pause := time.Duration(0); ; {
		select {
		case <-time.After(pause):
		case <-k.ctx.Done():
			return
		}
		err := k.flushUsage(k.ctx)
		if err == nil {
			err = k.tidy(k.ctx, time.Since(tidied) > pruningPause)
		}
		if k.note(&k.unwritable, "written", err); err == nil && time.Since(tidied) > pruningPause {
			tidied = time.Now()
		}
		if pause = countingPause; err != nil {
			pause = retryRecord
		}
	}
}

// A count is one counter's part that is to be written.
type count struct {
	kind, name    string
	lookups, last int64
	from          *counter
}

func (u *usage) unsaved() (counts []count) {
	u.mu.Lock()
	defer u.mu.Unlock()
	note := func(kind, name string, c *counter) {
		if c.unsaved > 0 {
			counts = append(counts, count{kind, name, c.unsaved, c.last, c})
		}
	}
	for entityID, c := range u.entities {
		note(usedEntity, entityID, c)
	}
	for id, c := range u.services {
		note(usedService, strconv.FormatInt(id, 10), c)
	}
	for key, c := range u.unanswered {
		// A database takes neither of these, and a stranger chose the text.
		note(key.outcome, strings.ToValidUTF8(strings.ReplaceAll(key.entityID, "\x00", "\uFFFD"), "\uFFFD"), c)
	}
	return counts
}

// flushUsage adds what has been counted to the database, and takes in the other nodes' counts.
func (k *Keeper) flushUsage(ctx context.Context) error {
	u := &k.usage
	u.flushing.Lock()
	defer u.flushing.Unlock()
	for batch := range slices.Chunk(u.unsaved(), 8*batchSize) {
		if err := k.db.Write(ctx, func(tx *Tx) error { tx.addCounts(batch); return nil }); err != nil {
			return err
		}
		u.mu.Lock()
		for _, c := range batch {
			c.from.unsaved -= c.lookups
		}
		u.mu.Unlock()
	}
	var read []count
	began := k.now()
	err := k.db.Read(ctx, func(tx *Tx) error {
		var c count
		tx.Rows("SELECT kind, name, lookups, last_at FROM samlark_usage WHERE last_at >= ? AND kind IN (?, ?)", []any{u.readAt, usedEntity, usedService},
			func() { read = append(read, c) }, &c.kind, &c.name, &c.lookups, &c.last)
		return nil
	})
	if err != nil {
		return err
	}
	// Another node writes a lookup up to one pause after it.
	u.readAt = Millis(began.Add(-2 * countingPause))
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, c := range read {
		var own *counter
		if id, err := strconv.ParseInt(c.name, 10, 64); err == nil && c.kind == usedService {
			own = counterIn(&u.services, id)
		} else {
			own = counterIn(&u.entities, c.name)
		}
		own.total, own.last = c.lookups+own.unsaved, max(own.last, c.last)
	}
	return nil
}

func (tx *Tx) addCounts(counts []count) {
	strangers := false
	for _, c := range counts {
		if !tx.Exec("UPDATE samlark_usage SET lookups = lookups + ?, last_at = CASE WHEN last_at > ? THEN last_at ELSE ? END WHERE kind = ? AND subject = ?",
			c.lookups, c.last, c.last, c.kind, Key(c.name)) {
			tx.Exec("INSERT INTO samlark_usage VALUES (?, ?, ?, ?, ?)", c.kind, Key(c.name), c.name, c.lookups, c.last)
			strangers = strangers || c.kind == NotFound || c.kind == Failed
		}
	}
	if !strangers {
		return
	}
	const unanswered = "kind IN ('" + NotFound + "', '" + Failed + "')"
	var oldest []count
	var c count
	tx.Rows("SELECT kind, subject FROM samlark_usage WHERE "+unanswered+" ORDER BY last_at DESC", nil, func() { oldest = append(oldest, c) }, &c.kind, &c.name)
	for _, c := range oldest[min(len(oldest), maxUnanswered):] {
		tx.Exec("DELETE FROM samlark_usage WHERE kind = ? AND subject = ?", c.kind, c.name)
	}
}

func (tx *Tx) useOf(kind, name string) (use Use) {
	var last int64
	tx.Row("SELECT lookups, last_at FROM samlark_usage WHERE kind = ? AND subject = ?", []any{kind, Key(name)}, &use.Lookups, &last)
	use.LastUsed = Time(last)
	return use
}

// ServiceUsage has one service's lookups, and listings of it alone.
type ServiceUsage struct {
	ID        int64  `json:"id"`
	Name      string `json:"name"`
	ServiceID string `json:"serviceId"`
	Use
}

// Unanswered is an entityID that was asked for in vain. Its text is a stranger's.
type Unanswered struct {
	EntityID string `json:"entityId"`
	// Outcome is [NotFound] or [Failed].
	Outcome string `json:"outcome"`
	Use
}

// Usage is what a cluster's nodes have counted together.
type Usage struct {
	// Since is when counting began, or zero if no server has run.
	Since    time.Time      `json:"since,omitzero"`
	Services []ServiceUsage `json:"services"`
	// Unanswered come latest first, and lack those that have been answered since.
	Unanswered []Unanswered `json:"unanswered"`
}

// Usage has the services in CAS's order.
func (k *Keeper) Usage(ctx context.Context) (Usage, error) {
	all, counted := Usage{Services: []ServiceUsage{}, Unanswered: []Unanswered{}}, map[string]Use{}
	if err := k.Catchup(ctx); err != nil {
		return all, fmt.Errorf("reading the history: %w", err)
	}
	err := k.read(ctx, func(tx *Tx) error {
		var c count
		tx.Row("SELECT began_at FROM samlark_history", nil, &c.last)
		all.Since = Time(c.last)
		tx.Rows("SELECT name, lookups, last_at FROM samlark_usage WHERE kind = ?", []any{usedService},
			func() { counted[c.name] = Use{c.lookups, Time(c.last)} }, &c.name, &c.lookups, &c.last)
		tx.Rows(`SELECT u.kind, u.name, u.lookups, u.last_at FROM samlark_usage u LEFT JOIN samlark_usage e ON e.kind = ? AND e.subject = u.subject
			WHERE u.kind IN (?, ?) AND (e.last_at IS NULL OR e.last_at < u.last_at) ORDER BY u.last_at DESC`, []any{usedEntity, NotFound, Failed},
			func() {
				all.Unanswered = append(all.Unanswered, Unanswered{c.name, c.kind, Use{c.lookups, Time(c.last)}})
			}, &c.kind, &c.name, &c.lookups, &c.last)
		return nil
	})
	for _, service := range k.engine.Registry().Services() {
		all.Services = append(all.Services, ServiceUsage{service.ID, service.Name, service.ServiceID, counted[strconv.FormatInt(service.ID, 10)]})
	}
	return all, err
}

// KeepUnused leaves only the services that have not been used since a moment.
func (u *Usage) KeepUnused(since time.Time) {
	u.Services = slices.DeleteFunc(u.Services, func(each ServiceUsage) bool { return each.LastUsed.After(since) })
}
