package notice

import (
	"maps"
	"time"

	"github.com/samlark/samlark/internal/history"
)

const (
	// A node's word that a condition holds lapses after witnessTime, so that one that has died holds nothing open.
	witnessTime = 5 * time.Minute
	// An expiry that has been told is remembered for rememberTime after it was last seen.
	rememberTime = 40 * day
	// anyNode is the witness of what is remembered.
	anyNode = "any"
)

// What a node knows of a condition.
type state int

const (
	// holds is a condition that this node sees. It is told when the first node does.
	holds state = iota
	// reached is a point that has been passed. It is told once, and does not end.
	reached
	// unsure changes nothing, but keeps this node's word from lapsing.
	unsure
	// over is told when the last node that saw the condition no longer does.
	over
)

// A finding is one node's view of one condition. If its event has no kind, nothing is told.
type finding struct {
	key   string
	state state
	event history.Event
}

// judge returns a condition's witnesses after a node's finding, and whether that finding is news.
func judge(before history.Witnesses, f finding, node string, now time.Time) (after history.Witnesses, news bool) {
	after = history.Witnesses{}
	maps.Copy(after, before)
	renew := func(witness string, lasts time.Duration) {
		if after[witness].Sub(now) < lasts/2 {
			after[witness] = now.Add(lasts)
		}
	}
	switch f.state {
	case holds:
		renew(node, witnessTime)
	case reached:
		renew(anyNode, rememberTime)
	case unsure:
		if _, witnessed := after[node]; witnessed {
			renew(node, witnessTime)
		}
		return after, false
	case over:
		maps.DeleteFunc(after, func(witness string, lapses time.Time) bool { return witness == node || lapses.Before(now) })
		return after, len(before) > 0 && len(after) == 0
	}
	return after, len(before) == 0
}

// settle brings the database in line with a node's findings, and adds the events that are news.
func settle(tx *history.Tx, findings []finding, node string, now time.Time) {
	conditions := tx.Conditions()
	for _, f := range findings {
		after, news := judge(conditions[f.key], f, node, now)
		if !maps.EqualFunc(conditions[f.key], after, time.Time.Equal) {
			conditions[f.key] = after
			tx.PutCondition(f.key, after)
		}
		if news && f.event.Kind != "" {
			f.event.At = now
			tx.AddEvent(f.event)
		}
	}
}
