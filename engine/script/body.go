package script

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"io"
)

// A Body is content that stays outside the VM, however large.
type Body struct {
	// Origin says where the content came from, without credentials.
	Origin string
	// Identity is equal for two bodies only if their content is.
	Identity string
	Size     int64
	// Unprotected is set if the content came over a network without TLS.
	Unprotected bool
	// Open may be called any number of times, or never.
	Open func() (io.ReadCloser, error)
}

// NewBody wraps content that is in memory.
func NewBody(origin string, content []byte) *Body {
	sum := sha256.Sum256(content)
	return &Body{
		Origin:   origin,
		Identity: hex.EncodeToString(sum[:]),
		Size:     int64(len(content)),
		Open:     func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(content)), nil },
	}
}

// Handle returns the body as scripts see it.
func (b *Body) Handle() Handle { return Handle{Type: BodyType, Value: b} }

// BodyType is the type of a body's handle.
var BodyType = &Type{Name: "Body", Doc: "Content that stays outside the script, however large."}
