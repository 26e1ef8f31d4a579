// Package validity chooses the validUntil of a signed entity, so that it needs a new signature seldom.
package validity

import (
	"encoding/binary"
	"time"
)

// Until returns a Unix time that is at most limit ahead, no later than the source's own
// validUntil, and at least half as far ahead as those allow. It depends on nothing that was
// signed before, and stays the same for as long as it can. A zero own means none.
func Until(digest [32]byte, own time.Time, limit time.Duration, now time.Time) int64 {
	// Each content has its own steps, so that a federation's answers do not fall due together.
	shift := int64(binary.BigEndian.Uint32(digest[:]))
	const hour = int64(time.Hour / time.Second)
	latest := now.Unix() + int64(limit/time.Second)
	if !own.IsZero() && own.Unix() <= latest {
		latest = own.Unix()
		// In its source's last hour or two, ever finer steps would only cost signatures.
		if latest-now.Unix() < hour+shift%hour {
			return latest
		}
	}
	earliest := latest - (latest-now.Unix())/2
	return roundest(earliest+shift, latest+shift) - shift
}

// roundest returns the number in a range that the highest power of two divides.
// As both ends of the range move forward it changes seldom, and never goes back.
func roundest(low, high int64) int64 {
	for high > 0 && high&(high-1) >= low {
		high &= high - 1
	}
	return high
}
