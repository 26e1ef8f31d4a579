package vm

import (
	"errors"
	"strings"
)

// A Frame is a place in a script. File is relative to the script's folder.
type Frame struct {
	File         string
	Line, Column int
	Function     string
}

// An Error is a failure that a script did not catch.
type Error struct {
	Message string
	// Frames has the innermost first.
	Frames []Frame
	// Cause is the ID of the [HostError] behind it, or zero.
	Cause int64
	// Limit is set if Message says, without a subject, which limit the script broke.
	Limit bool
}

func (e *Error) Error() string { return e.Message }

// A HostError is a builtin's failure. The Go error stays in the host, under ID.
type HostError struct {
	ID      int64
	Message string
	// Fatal errors cannot be caught.
	Fatal bool
}

func (e *HostError) Error() string { return e.Message }

// IsFatal reports whether err must end the call.
func IsFatal(err error) bool {
	failure, ok := errors.AsType[*HostError](err)
	return ok && failure.Fatal
}

// CauseOf returns the ID of the host's error within err, or zero.
func CauseOf(err error) int64 {
	if failure, ok := errors.AsType[*HostError](err); ok {
		return failure.ID
	}
	return 0
}

// AsError returns err as an [Error] of bounded size.
func AsError(err error) *Error {
	failure, ok := errors.AsType[*Error](err)
	if !ok {
		failure = &Error{Message: err.Error(), Cause: CauseOf(err)}
	}
	failure.Message = Shorten(failure.Message, MaxMessage)
	failure.Frames = failure.Frames[:min(len(failure.Frames), maxFrames)]
	return failure
}

// Shorten cuts text to about limit bytes.
func Shorten(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "…"
}
