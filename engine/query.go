package engine

import (
	"crypto/sha1"
	"encoding/hex"
	"strings"
)

// maxEntityID is SAML's limit of 1,024 characters, at UTF-8's widest.
const maxEntityID = 4 * 1024

// A query is what a script is asked for: an entity, the hash of one, or, as the
// zero value, everything.
type query struct {
	entityID string
	hash     [20]byte
	byHash   bool
}

func (q query) everything() bool { return q.entityID == "" && !q.byHash }

func (q query) sum() [20]byte {
	if q.byHash {
		return q.hash
	}
	return sha1.Sum([]byte(q.entityID))
}

// owned returns a copy that does not keep the caller's request or index alive.
func (q query) owned() query {
	q.entityID = strings.Clone(q.entityID)
	return q
}

func (q query) String() string {
	if q.byHash {
		return "{sha1}" + hex.EncodeToString(q.hash[:])
	}
	return q.entityID
}

// ParseHash reads MDQ's identifier form, {sha1} and 40 hex digits.
func ParseHash(identifier string) (sum [20]byte, ok bool) {
	digits, found := strings.CutPrefix(identifier, "{sha1}")
	if !found || len(digits) != hex.EncodedLen(len(sum)) {
		return sum, false
	}
	_, err := hex.Decode(sum[:], []byte(digits))
	return sum, err == nil
}
