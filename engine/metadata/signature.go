package metadata

import (
	"bytes"
	"crypto"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/metadata/internal/c14n"
	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

// maxSignedInfo applies to the canonical form, which may repeat a long namespace on every element.
const maxSignedInfo = 256 << 10

// maxCertificates bounds what is kept of a signature's KeyInfo.
const maxCertificates = 16

// signature is what a parse keeps of the root's signature. It needs no keys.
type signature struct {
	fault          string // why no key could make it valid
	signedInfo     string // in canonical form
	value          string
	computedDigest string // of the document
	// certificates are those of its KeyInfo, in DER. Only a [CertificateHash] can make one count.
	certificates []string

	rootXMLAttrs map[string]string // used during the parse only
}

// signedInfo is what the signer says. It is always read from the very bytes that were signed.
type signedInfo struct {
	algorithm algorithm
	reference
}

type reference struct {
	uri           string
	wholeDocument bool
	method        c14n.Method
	hash          crypto.Hash
	digest        []byte
}

// read takes in a Signature element and returns what to digest, or notes a fault.
func (s *signature) read(element []byte, rootID string) (ref reference, ok bool) {
	err := s.split(element)
	var info signedInfo
	if err == nil {
		info, err = readSignedInfo(s.signedInfo)
	}
	if err == nil && !info.wholeDocument && (rootID == "" || info.uri != "#"+rootID) {
		err = fmt.Errorf("it covers %.80q, not the root element", info.uri)
	}
	if err != nil {
		s.fault = err.Error()
	}
	return info.reference, err == nil
}

// split finds the signature's value, its SignedInfo and its certificates.
func (s *signature) split(element []byte) error {
	root, err := ReadTree(element)
	if err != nil {
		return err
	}
	if child(root, nsSignature, "Object") != nil {
		return errors.New("it has an Object, which SAML rules out")
	}
	info, err := only(root, "SignedInfo")
	if err != nil {
		return err
	}
	named, err := only(info, "CanonicalizationMethod")
	if err != nil {
		return err
	}
	method, err := readMethod(named)
	if err != nil {
		return err
	}
	value, err := onlyBase64(root, "SignatureValue")
	if err != nil {
		return err
	}
	s.value = string(value)
	for _, data := range children(child(root, nsSignature, "KeyInfo"), nsSignature, "X509Data") {
		for _, certificate := range children(data, nsSignature, "X509Certificate") {
			if der, err := decodeBase64(certificate.Text()); err == nil && len(s.certificates) < maxCertificates {
				s.certificates = append(s.certificates, string(der))
			}
		}
	}
	s.signedInfo, err = s.canonicalSignedInfo(element, method, strings.HasPrefix(attr(named, "Algorithm"), inclusive11))
	return err
}

func (s *signature) canonicalSignedInfo(element []byte, method c14n.Method, version11 bool) (string, error) {
	w := c14n.Writer{Method: method}
	var signatureXMLAttrs map[string]string
	inside := false
	err := scan.Each(bytes.NewReader(element), func(t *scan.Token) error {
		if t.Kind == scan.Start && t.Depth == 1 {
			signatureXMLAttrs = xmlAttrs(t)
		}
		if t.Kind == scan.Start && t.Depth == 2 && t.Is(nsSignature, "SignedInfo") {
			inside = true
			if !method.Exclusive {
				inheritXMLAttrs(t, signatureXMLAttrs, version11)
				inheritXMLAttrs(t, s.rootXMLAttrs, version11)
			}
		}
		if inside {
			w.Write(t)
			inside = t.Kind != scan.End || t.Depth != 2
		}
		if len(w.Out) > maxSignedInfo {
			return fmt.Errorf("its SignedInfo is over the limit of %d KiB", maxSignedInfo>>10)
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	return string(w.Out), nil
}

// xmlAttrs returns an element's xml:* attributes by their local names.
func xmlAttrs(t *scan.Token) map[string]string {
	var found map[string]string
	for _, a := range t.Attrs {
		if a.NS != nil && a.NS.Prefix == "xml" {
			if found == nil {
				found = map[string]string{}
			}
			found[string(a.Local())] = string(a.Value)
		}
	}
	return found
}

// inheritXMLAttrs gives the top of an inclusively canonicalised element an ancestor's
// xml:* attributes. Version 1.1 hands down only lang, space and base, and joins bases.
func inheritXMLAttrs(t *scan.Token, ancestor map[string]string, version11 bool) {
	for local, value := range ancestor {
		own, has := t.Attr("xml:" + local)
		switch {
		case version11 && local == "base" && has:
			if base, err := url.Parse(value); err == nil {
				if joined, err := base.Parse(string(own)); err == nil {
					t.SetXML(local, joined.String())
				}
			}
		case !has && (!version11 || local == "lang" || local == "space" || local == "base"):
			t.SetXML(local, value)
		}
	}
}

func readSignedInfo(canonical string) (info signedInfo, err error) {
	root, err := ReadTree([]byte(canonical))
	if err != nil {
		return info, err
	}
	method, err := only(root, "SignatureMethod")
	if err != nil {
		return info, err
	}
	if info.algorithm, err = readAlgorithm(method); err != nil {
		return info, err
	}
	ref, err := only(root, "Reference")
	if err != nil {
		return info, err
	}
	info.reference, err = readReference(ref)
	return info, err
}

func readReference(element *etree.Element) (ref reference, err error) {
	uri, named := lookupAttr(element, "URI")
	if !named {
		return ref, errors.New("its Reference has no URI")
	}
	ref.uri, ref.wholeDocument = uri, uri == ""

	list, err := only(element, "Transforms")
	if err != nil {
		return ref, err
	}
	transforms := children(list, nsSignature, "Transform")
	if len(transforms) == 0 || len(transforms) > 2 || attr(transforms[0], "Algorithm") != enveloped {
		return ref, errors.New("its transforms must be enveloped-signature and at most one canonicalisation")
	}
	if len(transforms) == 2 {
		if ref.method, err = readMethod(transforms[1]); err != nil {
			return ref, err
		}
		// Both forms of URI have removed the comments before any transform runs.
		ref.method.Comments = false
	}

	digestMethod, err := only(element, "DigestMethod")
	if err != nil {
		return ref, err
	}
	if ref.hash, err = readDigestMethod(digestMethod); err != nil {
		return ref, err
	}
	ref.digest, err = onlyBase64(element, "DigestValue")
	return ref, err
}

// only returns the single child that XML Signature, as SAML uses it, allows.
func only(parent *etree.Element, local string) (*etree.Element, error) {
	found := children(parent, nsSignature, local)
	if len(found) != 1 {
		return nil, fmt.Errorf("its %s has %d %s elements, and needs exactly one", parent.Tag, len(found), local)
	}
	return found[0], nil
}

func onlyBase64(parent *etree.Element, local string) ([]byte, error) {
	element, err := only(parent, local)
	if err != nil {
		return nil, err
	}
	value, err := decodeBase64(element.Text())
	if err != nil || len(value) == 0 {
		return nil, fmt.Errorf("its %s is empty or not base64", local)
	}
	return value, nil
}

// decodeBase64 allows white space anywhere, and missing padding.
func decodeBase64(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(strings.Fields(text), ""), "="))
}
