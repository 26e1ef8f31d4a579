package domain

import (
	"time"

	"github.com/samlark/samlark/internal/base/problem"
)

// A TargetStatus says how far notices to one target have come, in the whole cluster.
type TargetStatus struct {
	Name string `json:"name"`
	// Pending counts the events that it has yet to be offered.
	Pending  int64     `json:"pending"`
	LastSent time.Time `json:"lastSent,omitzero"`
	// Failures counts the tries since the last that succeeded.
	Failures  int       `json:"failures"`
	LastError string    `json:"lastError,omitempty"`
	NextTry   time.Time `json:"nextTry,omitzero"`
}

// persistentFailures is how many failed tries make a problem.
const persistentFailures = 3

// Problem is nil unless the target keeps failing.
func (t TargetStatus) Problem() *problem.Problem {
	if t.Failures < persistentFailures {
		return nil
	}
	return &problem.Problem{
		Message: "notices do not reach " + t.Name + ": " + t.LastError,
		Fix:     "mend the target, and try it with samlark notify test; its notices are kept meanwhile",
	}
}

// A Trouble is one of the status's problems, other than a source that fails.
type Trouble struct {
	Service string
	problem.Problem
}

// An Ending is what has an end in sight.
type Ending int

// The things that end.
const (
	OwnCertificate Ending = iota
	PartnerCertificate
	// EntityDocument is an entity with a validUntil of its own, and Feed an aggregate with one.
	EntityDocument
	Feed
	// LastGoodCopy stands in for a source that fails.
	LastGoodCopy
)

// An Expiry is when something that is in use ends.
type Expiry struct {
	Of                Ending
	At                time.Time
	Service, EntityID string
	// Use and Subject are a certificate's. Use is blank where it both signs and encrypts.
	Use, Subject string
	// Contact is whom the partner names, or blank.
	Contact string
}
