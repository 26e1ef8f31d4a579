package discovery

import (
	"bufio"
	"encoding/json"
	"io"
)

// ShibbolethEntry has the fields that Shibboleth's discovery service reads.
type ShibbolethEntry struct {
	EntityID             string      `json:"entityID"`
	DisplayNames         []localised `json:",omitempty"`
	Descriptions         []localised `json:",omitempty"`
	Keywords             []localised `json:",omitempty"`
	InformationURLs      []localised `json:",omitempty"`
	PrivacyStatementURLs []localised `json:",omitempty"`
	Logos                []localised `json:",omitempty"`
}

type localised struct {
	Value    string `json:"value"`
	Height   string `json:"height,omitempty"`
	Width    string `json:"width,omitempty"`
	Language string `json:"lang,omitempty"`
}

// ForShibboleth returns the entity's entry in a feed like that of the Shibboleth SP. It
// is nil unless the entity is an identity provider that does not hide from discovery.
func (e *Entity) ForShibboleth() []byte {
	if !e.has("md:IDPSSODescriptor") || e.hidden() {
		return nil
	}
	names := e.ofIdP("mdui:DisplayName")
	if len(names) == 0 {
		names = e.elements["md:OrganizationDisplayName"]
	}
	entry, _ := json.Marshal(ShibbolethEntry{
		EntityID: e.id, DisplayNames: localise(names), Descriptions: localise(e.ofIdP("mdui:Description")), Keywords: localise(e.ofIdP("mdui:Keywords")),
		InformationURLs: localise(links(e.ofIdP("mdui:InformationURL"))), PrivacyStatementURLs: localise(links(e.ofIdP("mdui:PrivacyStatementURL"))),
		Logos: localise(images(e.ofIdP("mdui:Logo"))),
	})
	return entry
}

func localise(elements []element) (all []localised) {
	for _, each := range elements {
		all = append(all, localised{each.text(), each.attr("height"), each.attr("width"), each.language()})
	}
	return all
}

// A Feed writes entries as a JSON array, one on each line.
type Feed struct {
	out       *bufio.Writer
	separator string
}

// NewFeed begins a feed.
func NewFeed(w io.Writer) *Feed {
	f := &Feed{out: bufio.NewWriterSize(w, 32<<10), separator: "\n"}
	_ = f.out.WriteByte('[')
	return f
}

// Add passes over a nil entry. It leaves a failure for Close to report.
func (f *Feed) Add(entry []byte) {
	if entry != nil {
		_, _ = f.out.WriteString(f.separator)
		_, _ = f.out.Write(entry)
		f.separator = ",\n"
	}
}

// Close ends the array.
func (f *Feed) Close() error {
	_, _ = f.out.WriteString("\n]\n")
	return f.out.Flush()
}
