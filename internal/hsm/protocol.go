package hsm

// Protocol is the version of the messages, which travel as JSON on two pipes.
// The companion gets one [Login] and then any number of [Request]s, and sends a
// [Reply] to each. It ends after a reply with an error, or when its pipe closes.
const Protocol = 1

// The companion's descriptors. A vendor's library may print to the standard ones.
const (
	RequestsDescriptor = 3
	RepliesDescriptor  = 4
)

// A Login has the companion open a session and find the key.
type Login struct {
	Protocol int
	Module   string
	// Attributes are a [URI]'s. An id need not be text.
	Attributes map[string][]byte
	PIN        []byte
}

// A Request has Data signed with the mechanism CKM_RSA_PKCS.
type Request struct{ Data []byte }

// A Reply has an Error and its Cause, or else the Signature that was asked for.
type Reply struct {
	Signature []byte
	Error     string
	Cause     Cause
}

// A Cause says what may help against an error.
type Cause string

// The causes of errors.
const (
	Outage     Cause = "outage"      // it may pass by itself
	Setup      Cause = "setup"       // the operator must mend something
	RefusedPIN Cause = "refused-pin" // and this PIN must not be sent again
)
