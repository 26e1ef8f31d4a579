package metadata

import (
	"crypto/sha256"
	"encoding/binary"
	"time"
)

// Fingerprint returns a hash that is equal for entries, of any document, whose [Entry.Groups] are
// the same and whose [Document.Read] has the same [ContentDigest]. The converse need not hold. It parses nothing.
func (d *Document) Fingerprint(e *Entry, keep Roles, now time.Time) (sum [32]byte, err error) {
	buffer := newChunk()
	defer releaseChunk(buffer)
	xml, err := d.loadInto(buffer, e)
	if err != nil {
		return sum, err
	}
	context := binary.AppendUvarint(make([]byte, 0, 256), uint64(len(xml)))
	flag := func(set bool) {
		if context = append(context, 0); set {
			context[len(context)-1] = 1
		}
	}
	cut := d.cuts(e, keep, now)
	for _, p := range e.parts {
		flag(cut(p))
	}
	if flag(d.redated[e.ID]); d.redated[e.ID] {
		context = binary.AppendVarint(context, e.ValidUntil.Unix())
	}
	for g := e.group; g != nil; g = g.parent {
		for _, text := range []string{g.name, g.declarations, g.extensions} {
			context = append(append(context, 0), text...)
		}
	}
	hash := sha256.New()
	hash.Write(context)
	hash.Write(xml)
	hash.Sum(sum[:0])
	return sum, nil
}
