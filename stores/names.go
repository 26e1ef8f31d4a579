package stores

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/samlark/samlark/engine/idp"
)

// ErrBadName means that a store cannot hold a document under a name.
var ErrBadName = errors.New("unusable name")

// ErrGlobalFirst refuses a service's IdP document where CAS would take it for the global one.
var ErrGlobalFirst = errors.New("create the global IdP document before a service's, because CAS takes the first one in this store for the global one")

// maxNameLength is the width of CAS's name column.
const maxNameLength = 255

// CheckName refuses the document names that no store can hold faithfully. A
// store whose names are paths refuses more, also with [ErrBadName].
func CheckName(name string) error {
	var cause string
	switch {
	case name == "":
		cause = "it is empty"
	case !utf8.ValidString(name):
		cause = "it is not UTF-8"
	case utf8.RuneCountInString(name) > maxNameLength:
		cause = fmt.Sprintf("it is longer than %d characters", maxNameLength)
	case strings.ContainsFunc(name, unicode.IsControl):
		cause = "it has a control character"
	case name != strings.TrimSpace(name):
		cause = "it starts or ends with a space"
	default:
		return nil
	}
	return fmt.Errorf("%w %q: %s", ErrBadName, name, cause)
}

// ParseOwner reads the spelling that [idp.Owner.String] gives. A blank is the
// global owner too.
func ParseOwner(appliesTo string) (owner idp.Owner, ok bool) {
	if AppliesTo(appliesTo, idp.Owner{}) {
		return idp.Owner{}, true
	}
	dash := strings.LastIndexByte(appliesTo, '-')
	if dash < 1 {
		return idp.Owner{}, false
	}
	id, err := strconv.ParseInt(appliesTo[dash+1:], 10, 64)
	owner = idp.Owner{Name: appliesTo[:dash], ID: id}
	if err != nil || owner.String() != appliesTo {
		return idp.Owner{}, false
	}
	return owner, true
}

// ParseOwners gives the distinct owners of stored documents. It tries the known
// owners first, and leaves out what is no owner's spelling.
func ParseOwners(spellings []string, known []idp.Owner) []idp.Owner {
	var owners []idp.Owner
	for _, spelling := range spellings {
		owner, ok := ParseOwner(spelling)
		if at := slices.IndexFunc(known, func(o idp.Owner) bool { return AppliesTo(spelling, o) }); at >= 0 {
			owner, ok = known[at], true
		}
		if ok && !slices.Contains(owners, owner) {
			owners = append(owners, owner)
		}
	}
	return owners
}

// AppliesTo reports whether a stored spelling is exactly an owner's.
func AppliesTo(spelling string, owner idp.Owner) bool {
	return spelling == owner.String() || (owner.Global() && strings.TrimSpace(spelling) == "")
}
