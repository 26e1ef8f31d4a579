package idp

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	namespaceMD = "urn:oasis:names:tc:SAML:2.0:metadata"
	namespaceDS = "http://www.w3.org/2000/09/xmldsig#"

	useSigning    = "signing"
	useEncryption = "encryption"
)

// An outline is where a document's KeyDescriptors stand in its text. Rollover
// cuts and pastes there, so that every other byte stays as the operator wrote it.
type outline struct {
	text  string
	roles []*role
	idp   *role // the first IDPSSODescriptor

	rootID    string
	rootEnd   int    // of the start tag
	signature splice // the root's; zero if it has none
}

type role struct {
	entityID string
	prefix   string // of the metadata namespace, with its colon
	keys     []*keyDescriptor
}

type keyDescriptor struct {
	start, end   int
	afterTag     int // the end of its start tag
	use          string
	certificates []*x509.Certificate
}

func readOutline(text string) (*outline, error) {
	if !utf8.ValidString(text) {
		return nil, errors.New("want UTF-8")
	}
	o := &outline{text: text}
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	var entityID string
	var open []*role // for each open element: its role, or nil if it is none
	for {
		start := int(decoder.InputOffset())
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		switch token := token.(type) {
		case xml.Directive:
			return nil, errors.New("a DOCTYPE is not allowed")
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.StartElement:
			if len(open) == 0 && o.rootEnd != 0 {
				return nil, errors.New("want one root element")
			} else if len(open) == 0 {
				o.rootID, o.rootEnd = attribute(token, "ID"), int(decoder.InputOffset())
			}
			var opened *role
			switch name := token.Name; {
			case name == xml.Name{Space: namespaceDS, Local: "Signature"} && len(open) == 1:
				if err := decoder.Skip(); err != nil {
					return nil, err
				}
				o.signature = splice{start: start, end: int(decoder.InputOffset())}
				continue
			case name.Space != namespaceMD:
			case name.Local == "EntityDescriptor":
				entityID = attribute(token, "entityID")
			case name.Local == "KeyDescriptor" && len(open) > 0 && open[len(open)-1] != nil:
				key, err := readKeyDescriptor(decoder, token, start)
				if err != nil {
					return nil, err
				}
				parent := open[len(open)-1]
				parent.keys = append(parent.keys, key)
				continue
			case attribute(token, "protocolSupportEnumeration") != "" || name.Local == "IDPSSODescriptor":
				opened = &role{entityID: entityID, prefix: strings.TrimSuffix(tagName(text[start:]), name.Local)}
				o.roles = append(o.roles, opened)
				if o.idp == nil && name.Local == "IDPSSODescriptor" {
					o.idp = opened
				}
			}
			open = append(open, opened)
		}
	}
	if o.idp == nil || o.idp.entityID == "" {
		return nil, errors.New("want an EntityDescriptor with an entityID and an IDPSSODescriptor")
	}
	return o, nil
}

func readKeyDescriptor(decoder *xml.Decoder, element xml.StartElement, start int) (*keyDescriptor, error) {
	var content struct {
		Certificates []string `xml:"KeyInfo>X509Data>X509Certificate"`
	}
	key := &keyDescriptor{start: start, afterTag: int(decoder.InputOffset()), use: attribute(element, "use")}
	if err := decoder.DecodeElement(&content, &element); err != nil {
		return nil, err
	}
	key.end = int(decoder.InputOffset())
	for _, text := range content.Certificates {
		certificate, _, err := parseCertificate(text)
		if err != nil {
			line, _ := decoder.InputPos()
			return nil, fmt.Errorf("the KeyDescriptor that ends on line %d: %w", line, err)
		}
		key.certificates = append(key.certificates, certificate)
	}
	return key, nil
}

func attribute(element xml.StartElement, name string) string {
	for _, attr := range element.Attr {
		if attr.Name == (xml.Name{Local: name}) {
			return attr.Value
		}
	}
	return ""
}

// tagName returns the name, as written, of the start tag that text begins with.
func tagName(text string) string { return text[1:strings.IndexAny(text, " \t\r\n/>")] }

func (k *keyDescriptor) serves(use string) bool { return k.use == "" || k.use == use }

func (k *keyDescriptor) holds(certificate *x509.Certificate) bool {
	return slices.ContainsFunc(k.certificates, func(c *x509.Certificate) bool { return sameKey(c.PublicKey, certificate.PublicKey) })
}

// find returns the first descriptor for a use that has the certificate's key,
// or with nil, any key.
func (r *role) find(use string, certificate *x509.Certificate) *keyDescriptor {
	for _, key := range r.keys {
		if key.serves(use) && (certificate == nil || key.holds(certificate)) {
			return key
		}
	}
	return nil
}

func (r *role) declares(use string) bool {
	return slices.ContainsFunc(r.keys, func(k *keyDescriptor) bool { return k.use == use })
}

// A splice replaces a range of the text.
type splice struct {
	start, end int
	with       string
}

func (o *outline) apply(splices []splice) string {
	slices.SortFunc(splices, func(a, b splice) int { return b.start - a.start })
	text := o.text
	for _, s := range splices {
		text = text[:s.start] + s.with + text[s.end:]
	}
	return text
}

// space returns the white space before a descriptor.
func (o *outline) space(key *keyDescriptor) string {
	return o.text[len(strings.TrimRight(o.text[:key.start], " \t\r\n")):key.start]
}

// publish adds next after current, in every role that has current for a use.
func (o *outline) publish(use string, current, next *x509.Certificate) string {
	var splices []splice
	for _, role := range o.roles {
		key := role.find(use, current)
		if key == nil || role.find(use, next) != nil {
			continue
		}
		line := func(depth int, content string) string {
			if o.space(key) == "" {
				return content
			}
			return o.space(key) + strings.Repeat("  ", depth) + content
		}
		start, end := `<`+role.prefix+`KeyDescriptor use="signing">`, line(0, `</`+role.prefix+`KeyDescriptor>`)
		if use == useEncryption {
			start, end = o.around(key)
		}
		splices = append(splices, splice{key.end, key.end, line(0, start) +
			line(1, `<ds:KeyInfo xmlns:ds="`+namespaceDS+`">`) +
			line(2, `<ds:X509Data>`) +
			line(3, `<ds:X509Certificate>`+base64.StdEncoding.EncodeToString(next.Raw)+`</ds:X509Certificate>`) +
			line(2, `</ds:X509Data>`) +
			line(1, `</ds:KeyInfo>`) + end})
	}
	return o.apply(splices)
}

// around returns what is to stand before and after another KeyInfo in a copy of a
// descriptor for encryption: its EncryptionMethods, and the namespaces that they may need.
func (o *outline) around(key *keyDescriptor) (before, after string) {
	before = o.text[key.start:key.afterTag]
	if key.use == "" {
		before = strings.TrimSuffix(before, ">") + ` use="encryption">`
	}
	decoder := xml.NewDecoder(strings.NewReader(o.text[key.afterTag:key.end]))
	for {
		// The text has been parsed before, and has a KeyInfo.
		token, err := decoder.Token()
		if err != nil {
			return before, "</" + tagName(before) + ">"
		}
		if element, ok := token.(xml.StartElement); ok && decoder.Skip() == nil && element.Name.Local == "KeyInfo" {
			return before, o.text[key.afterTag+int(decoder.InputOffset()) : key.end]
		}
	}
}

// promote makes a certificate the first for signing. CAS sends the first one
// with its signatures whatever its key is, and some SPs try no other.
func (o *outline) promote(certificate *x509.Certificate) string {
	var splices []splice
	for _, role := range o.roles {
		if first, key := role.find(useSigning, nil), role.find(useSigning, certificate); key != nil && key != first {
			splices = append(splices,
				splice{first.start, first.end, o.text[key.start:key.end]},
				splice{key.start, key.end, o.text[first.start:first.end]})
		}
	}
	return o.apply(splices)
}

// withdraw ends one use of a certificate. A descriptor that also publishes
// other, the certificate of the other use, stays for that.
func (o *outline) withdraw(use string, old, other *x509.Certificate) string {
	otherUse := map[string]string{useSigning: useEncryption, useEncryption: useSigning}[use]
	var splices []splice
	for _, role := range o.roles {
		for _, key := range role.keys {
			switch {
			case !key.serves(use) || !key.holds(old):
			case key.use == "" && key.holds(other):
				afterName := key.start + 1 + len(tagName(o.text[key.start:]))
				splices = append(splices, splice{afterName, afterName, ` use="` + otherUse + `"`})
			default:
				splices = append(splices, splice{key.start - len(o.space(key)), key.end, ""})
			}
		}
	}
	return o.apply(splices)
}
