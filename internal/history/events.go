package history

import (
	"encoding/json"
	"time"

	"github.com/samlark/samlark/internal/review/diff"
)

// The kinds of event that the history itself adds. A first load adds none.
const (
	EntityAdded   = "entityAdded"
	EntityRemoved = "entityRemoved"
	EntityChanged = "entityChanged"
	// SourceShrank is a loss that is not held.
	SourceShrank = "sourceShrank"
	ChangeHeld   = "changeHeld"
	// RolledBack is also for the end of a rollback.
	RolledBack = "rolledBack"
)

// The events of one refresh are added within moments of each other, in transactions of a few hundred.
const eventsTable = `samlark_events (serial_number BIGINT PRIMARY KEY, happened_at BIGINT NOT NULL, facts <TEXT> NOT NULL)`

// An Event is something that an operator may want to hear of. Its text may be a stranger's.
type Event struct {
	Kind     string    `json:"kind"`
	At       time.Time `json:"at"`
	EntityID string    `json:"entityId,omitempty"`
	Service  string    `json:"service,omitempty"`
	// Text says in one sentence what happened.
	Text string `json:"text"`
	// Who did it, if samlark knows.
	Who string `json:"who,omitempty"`
	// Changes are the weightiest of a changed entity's.
	Changes []diff.Change `json:"changes,omitempty"`
	// Hold is the ID by which a held change is accepted.
	Hold string `json:"hold,omitempty"`
}

// AddEvent keeps an event together with the rest of the transaction, so that each is kept once for a cluster.
func (tx *Tx) AddEvent(event Event) {
	var last int64
	tx.Row("SELECT COALESCE(MAX(serial_number), 0) FROM samlark_events", nil, &last)
	facts, err := json.Marshal(event)
	tx.Fail(err)
	tx.Exec("INSERT INTO samlark_events VALUES (?, ?, ?)", last+1, Millis(event.At), string(facts))
}
