//go:build linux || darwin

package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/samlark/samlark/internal/hsm"
)

// A result is what a function of the library returns: zero, or an error.
type result uint

const alreadyLoggedIn result = 0x100

// results has those that an operator is likely to meet. Any other counts as an outage.
var results = map[result]struct {
	name  string
	cause hsm.Cause
}{
	0x05:  {"CKR_GENERAL_ERROR", hsm.Outage},
	0x06:  {"CKR_FUNCTION_FAILED", hsm.Outage},
	0x30:  {"CKR_DEVICE_ERROR", hsm.Outage},
	0x32:  {"CKR_DEVICE_REMOVED", hsm.Outage},
	0x60:  {"CKR_KEY_HANDLE_INVALID", hsm.Outage},
	0x63:  {"CKR_KEY_TYPE_INCONSISTENT: the key is not an RSA key", hsm.Setup},
	0x68:  {"CKR_KEY_FUNCTION_NOT_PERMITTED: the key may not sign", hsm.Setup},
	0x70:  {"CKR_MECHANISM_INVALID: the token does not offer CKM_RSA_PKCS for this key", hsm.Setup},
	0x82:  {"CKR_OBJECT_HANDLE_INVALID", hsm.Outage},
	0xa0:  {"CKR_PIN_INCORRECT: the token refused the PIN", hsm.RefusedPIN},
	0xa1:  {"CKR_PIN_INVALID: the token refused the PIN", hsm.RefusedPIN},
	0xa2:  {"CKR_PIN_LEN_RANGE: the token refused the PIN", hsm.RefusedPIN},
	0xa3:  {"CKR_PIN_EXPIRED", hsm.Setup},
	0xa4:  {"CKR_PIN_LOCKED", hsm.Setup},
	0xb0:  {"CKR_SESSION_CLOSED", hsm.Outage},
	0xb3:  {"CKR_SESSION_HANDLE_INVALID", hsm.Outage},
	0xe0:  {"CKR_TOKEN_NOT_PRESENT", hsm.Outage},
	0x101: {"CKR_USER_NOT_LOGGED_IN", hsm.Outage},
	0x102: {"CKR_USER_PIN_NOT_INITIALIZED", hsm.Setup},
}

var errNoToken = errors.New("no token fits the URI")

func (r result) Error() string { return cmp.Or(results[r].name, fmt.Sprintf("error %#x", uint(r))) }

// of returns nil, or the error of a function.
func (r result) of(function string) error {
	if r == 0 {
		return nil
	}
	return fmt.Errorf("%s: %w", function, r)
}

func causeOf(err error) hsm.Cause {
	if r, ok := errors.AsType[result](err); ok {
		return cmp.Or(results[r].cause, hsm.Outage)
	}
	// An HSM that is out of reach often just lists no token.
	if errors.Is(err, errNoToken) {
		return hsm.Outage
	}
	return hsm.Setup
}
