package history

import (
	"encoding/json"
	"time"
)

const (
	cursorsTable    = `samlark_cursors (target <KEY> PRIMARY KEY, facts <TEXT> NOT NULL)`
	conditionsTable = `samlark_conditions (subject <KEY> NOT NULL, node <KEY> NOT NULL, lapses_at BIGINT NOT NULL, PRIMARY KEY (subject, node))`
)

// A Cursor is how far one target has come through the events.
type Cursor struct {
	Target string `json:"target"`
	// Sent is the last event that it has been told of.
	Sent     int64     `json:"sent"`
	LastSent time.Time `json:"lastSent,omitzero"`
	// Wanted is when a node last had the target in its config.
	Wanted time.Time `json:"wanted"`

	// Sender is the one process that may send to it, until LeaseEnds.
	Sender    string    `json:"sender,omitempty"`
	LeaseEnds time.Time `json:"leaseEnds,omitzero"`

	Failures  int       `json:"failures,omitempty"`
	LastError string    `json:"lastError,omitempty"`
	NextTry   time.Time `json:"nextTry,omitzero"`
}

// Cursors returns them by target.
func (tx *Tx) Cursors() map[string]Cursor {
	cursors := map[string]Cursor{}
	var facts string
	tx.Rows("SELECT facts FROM samlark_cursors", nil, func() {
		var cursor Cursor
		tx.Fail(json.Unmarshal([]byte(facts), &cursor))
		cursors[cursor.Target] = cursor
	}, &facts)
	return cursors
}

// PutCursor adds or replaces one.
func (tx *Tx) PutCursor(cursor Cursor) {
	facts, err := json.Marshal(cursor)
	tx.Fail(err)
	tx.RemoveCursor(cursor.Target)
	tx.Exec("INSERT INTO samlark_cursors VALUES (?, ?)", Key(cursor.Target), string(facts))
}

// RemoveCursor forgets a target.
func (tx *Tx) RemoveCursor(target string) {
	tx.Exec("DELETE FROM samlark_cursors WHERE target = ?", Key(target))
}

// Witnesses are the nodes that see a condition which has been told, each with
// the time at which its word lapses unless it is renewed.
type Witnesses map[string]time.Time

// Conditions returns the witnesses of each, by its [Key].
func (tx *Tx) Conditions() map[string]Witnesses {
	conditions := map[string]Witnesses{}
	var subject, node string
	var lapses int64
	tx.Rows("SELECT subject, node, lapses_at FROM samlark_conditions", nil, func() {
		if conditions[subject] == nil {
			conditions[subject] = Witnesses{}
		}
		conditions[subject][node] = Time(lapses)
	}, &subject, &node, &lapses)
	return conditions
}

// PutCondition replaces a condition's witnesses. With none, it is forgotten.
func (tx *Tx) PutCondition(subject string, witnesses Witnesses) {
	tx.Exec("DELETE FROM samlark_conditions WHERE subject = ?", subject)
	for node, lapses := range witnesses {
		tx.Exec("INSERT INTO samlark_conditions VALUES (?, ?, ?)", subject, node, Millis(lapses))
	}
}

// ForgetWitnesses removes those whose word lapsed before a time.
func (tx *Tx) ForgetWitnesses(before time.Time) {
	tx.Exec("DELETE FROM samlark_conditions WHERE lapses_at < ?", Millis(before))
}
