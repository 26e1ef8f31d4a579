package metadata

import "strings"

// Roles is a set of an entity's roles.
type Roles uint8

// The roles, each named after its element.
const (
	RoleSP Roles = 1 << iota
	RoleIdP
	RoleAttributeAuthority
	RoleAuthnAuthority
	RolePDP
	RoleOther // a RoleDescriptor of any xsi:type, as in WS-Federation
	RoleAffiliation

	AllRoles = RoleAffiliation<<1 - 1
)

var roleNames = [...]string{
	"SPSSODescriptor", "IDPSSODescriptor", "AttributeAuthorityDescriptor", "AuthnAuthorityDescriptor",
	"PDPDescriptor", "RoleDescriptor", "AffiliationDescriptor",
}

// ParseRole returns the role of an element name such as SPSSODescriptor, in any case.
func ParseRole(name string) (Roles, bool) {
	for i, known := range roleNames {
		if strings.EqualFold(name, known) {
			return 1 << i, true
		}
	}
	return 0, false
}

// Names returns the roles' element names.
func (r Roles) Names() []string {
	names := []string{}
	for i, name := range roleNames {
		if r&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

func (r Roles) String() string { return strings.Join(r.Names(), ", ") }

// roleOf returns the role that an element stands for, or 0.
func roleOf[S string | []byte](uri string, local S) Roles {
	for i, name := range roleNames {
		if string(local) == name && uri == nsMetadata {
			return 1 << i
		}
	}
	return 0
}
