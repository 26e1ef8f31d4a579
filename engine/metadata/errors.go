package metadata

import (
	"errors"
	"fmt"

	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

var (
	// ErrUnsigned says that the root element has no signature.
	ErrUnsigned = errors.New("the document is not signed")
	// ErrDamaged says that a stored document is missing, changed or of an unknown
	// format, and must be parsed again from its source.
	ErrDamaged = errors.New("the stored copy is damaged")
	// ErrSpool says that [Options.File] could not be written.
	ErrSpool = errors.New("the document could not be stored")
	// ErrNoEntities says that [Signer.SignAll] was given nothing to sign.
	ErrNoEntities = errors.New("there are no entities")
)

// SyntaxError says that a document is not SAML metadata, is not well-formed or
// exceeds a limit.
type SyntaxError struct {
	Name         string
	Line, Column int
	Cause        string
	Claimed      []string // the entityIDs seen before the fault
}

func (e *SyntaxError) Error() string {
	if e.Name == "" {
		return fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, e.Cause)
	}
	return fmt.Sprintf("%s:%d:%d: %s", e.Name, e.Line, e.Column, e.Cause)
}

// asSyntaxError turns the scanner's complaints into a [*SyntaxError], and leaves other errors alone.
func asSyntaxError(err error, name string, claimed []string) error {
	if fault, ok := errors.AsType[*scan.Error](err); ok {
		return &SyntaxError{Name: name, Line: fault.Line, Column: fault.Column, Cause: fault.Cause, Claimed: claimed}
	}
	return err
}
