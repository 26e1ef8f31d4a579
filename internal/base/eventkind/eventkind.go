// Package eventkind names what notices tell of, for the config, the history and the scripts alike.
package eventkind

// The kinds of event.
const (
	SourceFailed        = "sourceFailed"
	Problem             = "problem"
	ChangeHeld          = "changeHeld"
	SourceShrank        = "sourceShrank"
	CertificateExpiring = "certificateExpiring"
	DocumentExpiring    = "documentExpiring"
	RolledBack          = "rolledBack"
	EntityChanged       = "entityChanged"
	EntityRemoved       = "entityRemoved"
	EntityAdded         = "entityAdded"
	SourceRecovered     = "sourceRecovered"
	// Test is sent on request, to any target.
	Test = "test"
)

// All are the kinds that a target may choose from, the most urgent first.
var All = []string{
	SourceFailed, Problem, ChangeHeld, SourceShrank, CertificateExpiring, DocumentExpiring,
	RolledBack, EntityChanged, EntityRemoved, EntityAdded, SourceRecovered,
}
