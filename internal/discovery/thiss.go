package discovery

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
)

const defaultLanguage = "en"

// ThissEntry has the fields of pyFF's discojson.
type ThissEntry struct {
	Title        string            `json:"title"`
	Description  string            `json:"descr"`
	Titles       map[string]string `json:"title_langs"`
	Descriptions map[string]string `json:"descr_langs"`
	Protocol     string            `json:"auth"`
	ID           string            `json:"entity_id"`
	EntityID     string            `json:"entityID"`

	RegistrationAuthority string   `json:"registrationAuthority,omitempty"`
	Categories            []string `json:"entity_category,omitempty"`
	Certifications        []string `json:"assurance_certification,omitempty"`
	SupportedCategories   []string `json:"entity_category_support,omitempty"`
	DiscoveryResponses    []string `json:"discovery_responses,omitempty"`

	Type             string            `json:"type,omitempty"`
	Hidden           string            `json:"hidden,omitempty"`
	Scopes           string            `json:"scope,omitempty"`
	Domain           string            `json:"domain,omitempty"`
	NameTag          string            `json:"name_tag,omitempty"`
	Icon             map[string]string `json:"entity_icon_url,omitempty"`
	Keywords         string            `json:"keywords,omitempty"`
	PrivacyStatement string            `json:"privacy_statement_url,omitempty"`
	Place            map[string]string `json:"geo,omitempty"`
}

// nameElements can each name an entity, the worst first.
var nameElements = []string{"md:OrganizationName", "md:OrganizationDisplayName", "md:ServiceName", "mdui:DisplayName"}

// Title is what thiss shows an entity as.
func (e *Entity) Title() string {
	title, _ := e.bestNames()
	return title
}

func (e *Entity) bestNames() (best, second string) {
	for _, name := range nameElements {
		if e.has(name) {
			best, second = preferredText(e.elements[name]), best
		}
	}
	return cmp.Or(best, e.id), second
}

// ForThiss returns the object that thiss reads from pyFF.
func (e *Entity) ForThiss() []byte {
	title, otherName := e.bestNames()
	entry := ThissEntry{
		Title: title, Description: cmp.Or(preferredText(e.elements["mdui:Description"]), preferredText(e.elements["md:OrganizationURL"]), otherName),
		Titles: e.byLanguage(nameElements...), Descriptions: e.byLanguage("md:OrganizationURL", "mdui:Description"),
		Protocol: "saml", ID: e.id, EntityID: e.id,
		Categories: e.attribute(entityCategory), SupportedCategories: e.attribute(entityCategory + "-support"),
		Certifications: e.attribute("urn:oasis:names:tc:SAML:attribute:assurance-certification"),
		Keywords:       preferredText(e.elements["mdui:Keywords"]), PrivacyStatement: preferredText(links(e.elements["mdui:PrivacyStatementURL"])),
	}
	if info := e.elements["mdrpi:RegistrationInfo"]; info != nil {
		entry.RegistrationAuthority = info[0].attr("registrationAuthority")
	}
	for _, response := range e.elements["idpdisc:DiscoveryResponse"] {
		entry.DiscoveryResponses = append(entry.DiscoveryResponses, response.attr("Location"))
	}
	if e.has("md:IDPSSODescriptor") {
		entry.Type, entry.Hidden = "idp", strconv.FormatBool(e.hidden())
	} else if e.has("md:SPSSODescriptor") {
		entry.Type = "sp"
	}
	scopes := texts(e.ofIdP("shibmd:Scope"))
	if entry.Scopes = strings.Join(scopes, ","); len(scopes) == 1 {
		tag, _, _ := strings.Cut(scopes[0], ".")
		entry.Domain, entry.NameTag = scopes[0], strings.ToUpper(tag)
	}
	if logos := images(e.elements["mdui:Logo"]); len(logos) > 0 {
		logo := preferred(logos)
		entry.Icon = map[string]string{"url": logo.text(), "width": logo.attr("width"), "height": logo.attr("height")}
	}
	if hints := e.elements["mdui:GeolocationHint"]; hints != nil {
		point, _, _ := strings.Cut(strings.TrimPrefix(hints[0].text(), "geo:"), ";")
		if coordinates := strings.Split(point, ","); len(coordinates) > 1 {
			entry.Place = map[string]string{"lat": coordinates[0], "long": coordinates[1]}
		}
	}
	encoded, _ := json.Marshal(entry)
	return encoded
}

// byLanguage lets later names take the place of earlier ones.
func (e *Entity) byLanguage(names ...string) map[string]string {
	all := map[string]string{}
	for _, name := range names {
		for _, each := range e.elements[name] {
			all[cmp.Or(each.language(), defaultLanguage)] = each.text()
		}
	}
	return all
}

func preferred(elements []element) element {
	return elements[max(0, slices.IndexFunc(elements, func(each element) bool { return cmp.Or(each.language(), defaultLanguage) == defaultLanguage }))]
}

func preferredText(elements []element) string {
	if len(elements) == 0 {
		return ""
	}
	return preferred(elements).text()
}
