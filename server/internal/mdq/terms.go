package mdq

import (
	"encoding/binary"
	"time"

	"github.com/samlark/samlark/internal/base/validity"
	"github.com/samlark/samlark/server/internal/mdq/store"
)

// terms says what an answer states at a moment, given its source's dates. It depends on
// nothing that was signed before, so all nodes agree, and a restart changes nothing.
func (o *Options) terms(digest [32]byte, validUntil time.Time, cacheDuration time.Duration, now time.Time) store.Key {
	key := store.Key{Digest: digest, CacheDuration: o.CacheDuration}
	if cacheDuration > 0 && (cacheDuration < key.CacheDuration || key.CacheDuration == 0) {
		key.CacheDuration = cacheDuration
	}
	key.ValidUntil = validity.Until(digest, validUntil, o.Validity, now)
	return key
}

// lastModified is the same on every node, so it cannot be when a node saw the change.
// It is a past second that the bytes pick out of 16 million, which lets it tell editions apart.
func (o *Options) lastModified(key store.Key, tag store.Tag) time.Time {
	back := int64(binary.BigEndian.Uint32(tag[:]) >> 8)
	return time.Unix(key.ValidUntil-int64(o.Validity/time.Second)-back, 0).UTC()
}
