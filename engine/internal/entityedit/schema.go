package entityedit

import (
	"slices"

	"github.com/beevik/etree"
)

const (
	roleSP  = "SPSSODescriptor"
	roleIdP = "IDPSSODescriptor"
)

var roleNames = []string{roleSP, roleIdP, "AttributeAuthorityDescriptor", "AuthnAuthorityDescriptor", "PDPDescriptor", "RoleDescriptor"}

func isRole(element *etree.Element) bool {
	return slices.Contains(roleNames, element.Tag) && nameOf(element).space == namespaces["md"]
}

// sequences has the order of children wherever the schemas fix one.
var sequences = func() map[name][]name {
	then := func(first []name, locals ...string) []name {
		all := slices.Clone(first)
		for _, local := range locals {
			all = append(all, md(local))
		}
		return all
	}
	signed := []name{ds("Signature"), md("Extensions")}
	role := then(signed, "KeyDescriptor", "Organization", "ContactPerson")
	sso := then(role, "ArtifactResolutionService", "SingleLogoutService", "ManageNameIDService", "NameIDFormat")
	return map[name][]name{
		md("EntityDescriptor"): then(then(signed, roleNames...), "AffiliationDescriptor", "Organization", "ContactPerson", "AdditionalMetadataLocation"),
		md("RoleDescriptor"):   role,
		md(roleSP):             then(sso, "AssertionConsumerService", "AttributeConsumingService"),
		md(roleIdP): append(then(sso, "SingleSignOnService", "NameIDMappingService", "AssertionIDRequestService", "AttributeProfile"),
			saml("Attribute")),
		md("AttributeAuthorityDescriptor"): append(then(role, "AttributeService", "AssertionIDRequestService", "NameIDFormat", "AttributeProfile"),
			saml("Attribute")),
		md("AuthnAuthorityDescriptor"):  then(role, "AuthnQueryService", "AssertionIDRequestService", "NameIDFormat"),
		md("PDPDescriptor"):             then(role, "AuthzService", "AssertionIDRequestService", "NameIDFormat"),
		md("AffiliationDescriptor"):     then(signed, "AffiliateMember", "KeyDescriptor"),
		md("KeyDescriptor"):             {ds("KeyInfo"), md("EncryptionMethod")},
		md("AttributeConsumingService"): then(nil, "ServiceName", "ServiceDescription", "RequestedAttribute"),
		md("Organization"):              then(nil, "Extensions", "OrganizationName", "OrganizationDisplayName", "OrganizationURL"),
		md("ContactPerson"):             then(nil, "Extensions", "Company", "GivenName", "SurName", "EmailAddress", "TelephoneNumber"),
	}
}()

// single are the containers of which a parent has at most one.
var single = []name{md("Extensions"), md("Organization"), ds("KeyInfo"), mdui("UIInfo"), mdui("DiscoHints"), mdattr("EntityAttributes")}

// position returns the index for a new child: after the last one that may
// precede it. Children outside the sequence, which extend a type, come last.
func position(parent *etree.Element, child name) int {
	sequence := sequences[nameOf(parent)]
	rank := func(n name) int {
		if n.space == namespaces["md"] && slices.Contains(roleNames, n.local) {
			n = md(roleSP) // roles mix freely
		}
		if i := slices.Index(sequence, n); i >= 0 {
			return i
		}
		return len(sequence)
	}
	for i, token := range slices.Backward(parent.Child) {
		if sibling, ok := token.(*etree.Element); ok && rank(nameOf(sibling)) <= rank(child) {
			return i + 1
		}
	}
	return 0
}

// takes returns a test for the roles that the schema lets have a child.
func takes(child name) func(role string) bool {
	return func(role string) bool { return slices.Contains(sequences[md(role)], child) }
}
