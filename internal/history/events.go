package history

import (
	"encoding/json"
	"time"

	"github.com/samlark/samlark/internal/base/eventkind"
	"github.com/samlark/samlark/internal/review/diff"
)

// The kinds of event that the history itself adds. A first load adds none.
const (
	EntityAdded   = eventkind.EntityAdded
	EntityRemoved = eventkind.EntityRemoved
	EntityChanged = eventkind.EntityChanged
	// SourceShrank is a loss that is not held.
	SourceShrank = eventkind.SourceShrank
	ChangeHeld   = eventkind.ChangeHeld
	// RolledBack is also for the end of a rollback.
	RolledBack = eventkind.RolledBack
)

// The events of one refresh are added within moments of each other, in transactions of a few hundred.
const eventsTable = `samlark_events (serial_number BIGINT PRIMARY KEY, happened_at BIGINT NOT NULL, facts <TEXT> NOT NULL)`

// An Event is something that an operator may want to hear of. Its text may be a stranger's.
type Event struct {
	// ID is its place among all events. It is set once the event has been kept.
	ID       int64     `json:"id,omitempty"`
	Kind     string    `json:"kind"`
	At       time.Time `json:"at"`
	EntityID string    `json:"entityId,omitempty"`
	Service  string    `json:"service,omitempty"`
	// InUse is set, as the event is sent, if the entity has been looked up lately.
	InUse bool `json:"inUse,omitempty"`
	// Text says in one sentence what happened.
	Text string `json:"text"`
	// Who did it, if samlark knows.
	Who string `json:"who,omitempty"`
	// Changes are the weightiest of a changed entity's.
	Changes []diff.Change `json:"changes,omitempty"`
	// Hold is the ID by which a held change is accepted.
	Hold      string    `json:"hold,omitempty"`
	Fix       string    `json:"fix,omitempty"`
	ExpiresAt time.Time `json:"expiresAt,omitzero"`
}

// AddEvent keeps an event together with the rest of the transaction, so that each is kept once for a cluster.
func (tx *Tx) AddEvent(event Event) {
	facts, err := json.Marshal(event)
	tx.Fail(err)
	tx.Exec("INSERT INTO samlark_events VALUES (?, ?, ?)", tx.LastEvent()+1, Millis(event.At), string(facts))
}

// LastEvent returns the ID of the latest, or zero.
func (tx *Tx) LastEvent() (id int64) {
	tx.Row("SELECT COALESCE(MAX(serial_number), 0) FROM samlark_events", nil, &id)
	return id
}

// LastEventBefore returns the ID up to which all events are older than a time.
func (tx *Tx) LastEventBefore(t time.Time) int64 {
	var first int64
	if tx.Row("SELECT COALESCE(MIN(serial_number), 0) FROM samlark_events WHERE happened_at >= ?", []any{Millis(t)}, &first); first == 0 {
		return tx.LastEvent()
	}
	return first - 1
}

// Events returns those after one ID and up to another, or as many of them as fit in about maxBytes.
func (tx *Tx) Events(after, through int64, maxBytes int) (events []Event) {
	var id int64
	var facts []byte
	tx.Rows("SELECT serial_number, facts FROM samlark_events WHERE serial_number > ? AND serial_number <= ? ORDER BY serial_number", []any{after, through}, func() {
		if maxBytes > 0 {
			var event Event
			tx.Fail(json.Unmarshal(facts, &event))
			event.ID = id
			events, maxBytes = append(events, event), maxBytes-len(facts)
		}
	}, &id, &facts)
	return events
}

// RemoveEvents removes those up to an ID. The latest stays, so that no ID is given twice.
func (tx *Tx) RemoveEvents(through int64) {
	tx.Exec("DELETE FROM samlark_events WHERE serial_number <= ?", min(through, tx.LastEvent()-1))
}
