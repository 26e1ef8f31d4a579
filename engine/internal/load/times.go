package load

import (
	"fmt"
	"time"
)

// Stamp writes a moment for people.
func Stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// Expired takes the zero time for never.
func Expired(validUntil, now time.Time) bool { return !validUntil.IsZero() && !now.Before(validUntil) }

// Earliest takes the zero time for never.
func Earliest(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}

// An ExpiredError is about a document or an entity that is past its validUntil.
type ExpiredError struct {
	What string
	// At is zero where only a role of the entity has expired.
	At time.Time
	// Claim is set where one entity has expired, and not its whole document.
	Claim Claim
}

func (e *ExpiredError) Error() string {
	if e.At.IsZero() {
		return e.What + ": the role that the service asks for has expired (validUntil)"
	}
	return fmt.Sprintf("%s: the metadata expired at %s (validUntil)", e.What, Stamp(e.At))
}

// TooStale says why a last good copy of some age no longer serves.
func TooStale(age time.Duration) string {
	return fmt.Sprintf("the last good copy is %s old, past cache.maxStale", age.Round(time.Second))
}
