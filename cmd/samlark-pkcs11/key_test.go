//go:build linux || darwin

package main

import (
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/hsm"
)

// SoftHSM never locks, so a mock stands in for a token that is about to.
func TestNoPINGoesToATokenThatWouldLock(t *testing.T) {
	for flag, want := range map[uint]string{tokenFinalTry: "would lock the token", tokenLocked: "is locked", 0: "CKR_PIN_INCORRECT"} {
		logins := 0
		mock := &library{
			getInfo:      func(*libraryInfo) result { return 0 },
			getSlotList:  func(_ bool, _, count *uint) result { *count = 1; return 0 },
			getSlotInfo:  func(uint, *slotInfo) result { return 0 },
			getTokenInfo: func(_ uint, info *tokenInfo) result { info.flags = tokenInitialized | tokenNeedsLogin | flag; return 0 },
			openSession:  func(_, _ uint, _, _ uintptr, _ *uint) result { return 0 },
			login:        func(uint, uint, *byte, uint) result { logins++; return 0xa0 },
		}
		_, err := mock.findKey(hsm.Login{PIN: []byte("1234")})
		if err == nil || !strings.Contains(err.Error(), want) || (logins == 1) != (flag == 0) || (causeOf(err) == hsm.RefusedPIN) != (flag == 0) {
			t.Errorf("flag %#x: got %v after %d logins", flag, err, logins)
		}
	}
}
