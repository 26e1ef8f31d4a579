package idp

import (
	"cmp"
	"crypto/x509"
	"encoding/base64"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/beevik/etree"
)

// An endpoint is a binding's short name and its path under CAS's SAML2 profiles.
type endpoint struct{ binding, path string }

var (
	sloEndpoints = []endpoint{{"HTTP-POST", "/POST/SLO"}, {"HTTP-Redirect", "/Redirect/SLO"}}
	ssoEndpoints = []endpoint{
		{"HTTP-POST", "/POST/SSO"},
		{"HTTP-POST-SimpleSign", "/POST-SimpleSign/SSO"},
		{"HTTP-Redirect", "/Redirect/SSO"},
		{"SOAP", "/SOAP/ECP"},
	}

	languageTag = regexp.MustCompile(`^[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*$`)
)

func bindingsOf(endpoints []endpoint) []string {
	var names []string
	for _, e := range endpoints {
		names = append(names, e.binding)
	}
	return names
}

// metadata returns the document that CAS would generate, and what the settings add.
func (s Settings) metadata(signing, encryption *x509.Certificate) (string, error) {
	doc := etree.NewDocument()
	doc.CreateProcInst("xml", `version="1.0" encoding="UTF-8"`)
	entity := add(&doc.Element, "EntityDescriptor", "xmlns", namespaceMD, "xmlns:ds", namespaceDS, "entityID", s.EntityID)
	role := add(entity, "IDPSSODescriptor", "errorURL", s.ErrorURL, "protocolSupportEnumeration",
		"urn:oasis:names:tc:SAML:2.0:protocol urn:oasis:names:tc:SAML:1.1:protocol urn:mace:shibboleth:1.0")
	s.addExtensions(role)
	addKey(role, useSigning, signing)
	addKey(role, useEncryption, encryption)
	s.addEndpoints(role, "SingleLogoutService", sloEndpoints, s.Bindings.SLO)
	addText(role, "NameIDFormat", "urn:mace:shibboleth:1.0:nameIdentifier")
	addText(role, "NameIDFormat", "urn:oasis:names:tc:SAML:2.0:nameid-format:transient")
	s.addEndpoints(role, "SingleSignOnService", ssoEndpoints, s.Bindings.SSO)
	if s.Organization != (Organization{}) {
		organization := add(entity, "Organization")
		s.addLocalized(organization, "OrganizationName", s.Organization.Name)
		s.addLocalized(organization, "OrganizationDisplayName", cmp.Or(s.Organization.DisplayName, s.Organization.Name))
		s.addLocalized(organization, "OrganizationURL", s.Organization.URL)
	}
	for _, contact := range s.Contacts {
		addContact(entity, contact)
	}
	doc.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	doc.Indent(2)
	return doc.WriteToString()
}

func (s Settings) addExtensions(role *etree.Element) {
	if s.Scope == "" && s.UI == (UI{}) {
		return
	}
	extensions := add(role, "Extensions")
	addText(extensions, "shibmd:Scope", s.Scope, "xmlns:shibmd", "urn:mace:shibboleth:metadata:1.0", "regexp", "false")
	if s.UI == (UI{}) {
		return
	}
	ui := add(extensions, "mdui:UIInfo", "xmlns:mdui", "urn:oasis:names:tc:SAML:metadata:ui")
	s.addLocalized(ui, "mdui:DisplayName", s.UI.DisplayName)
	s.addLocalized(ui, "mdui:Description", s.UI.Description)
	s.addLocalized(ui, "mdui:InformationURL", s.UI.InformationURL)
	s.addLocalized(ui, "mdui:PrivacyStatementURL", s.UI.PrivacyStatementURL)
	addText(ui, "mdui:Logo", s.UI.Logo.URL, "height", strconv.Itoa(s.UI.Logo.Height), "width", strconv.Itoa(s.UI.Logo.Width))
}

func (s Settings) addEndpoints(role *etree.Element, tag string, endpoints []endpoint, chosen []string) {
	for _, e := range endpoints {
		if chosen == nil || slices.Contains(chosen, e.binding) {
			add(role, tag, "Binding", "urn:oasis:names:tc:SAML:2.0:bindings:"+e.binding,
				"Location", strings.TrimRight(s.BaseURL, "/")+"/idp/profile/SAML2"+e.path)
		}
	}
}

func (s Settings) addLocalized(parent *etree.Element, tag, text string) {
	addText(parent, tag, text, "xml:lang", cmp.Or(s.Language, "en"))
}

func addKey(role *etree.Element, use string, certificate *x509.Certificate) {
	data := add(add(add(role, "KeyDescriptor", "use", use), "ds:KeyInfo"), "ds:X509Data")
	addText(data, "ds:X509Certificate", base64.StdEncoding.EncodeToString(certificate.Raw))
}

func addContact(entity *etree.Element, contact Contact) {
	attrs := []string{"contactType", contact.Type}
	if contact.Type == "security" { // REFEDS's extension, which Sirtfi asks for
		attrs = []string{"xmlns:remd", "http://refeds.org/metadata", "contactType", "other",
			"remd:contactType", "http://refeds.org/metadata/contactType/security"}
	}
	person := add(entity, "ContactPerson", attrs...)
	addText(person, "GivenName", contact.GivenName)
	addText(person, "SurName", contact.Surname)
	addText(person, "EmailAddress", "mailto:"+strings.TrimPrefix(contact.Email, "mailto:"))
}

// add takes attributes as names and values, and leaves out the blank ones.
func add(parent *etree.Element, tag string, attrs ...string) *etree.Element {
	element := parent.CreateElement(tag)
	for attr := range slices.Chunk(attrs, 2) {
		if attr[1] != "" {
			element.CreateAttr(attr[0], attr[1])
		}
	}
	return element
}

// addText adds nothing for a blank text.
func addText(parent *etree.Element, tag, text string, attrs ...string) {
	if text != "" {
		add(parent, tag, attrs...).SetText(text)
	}
}
