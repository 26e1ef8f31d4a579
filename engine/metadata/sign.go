package metadata

import (
	"bufio"
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"math/big"
	"os"
	"slices"
	"strings"
	"time"

	dsig "github.com/russellhaering/goxmldsig"

	"github.com/samlark/samlark/engine/metadata/internal/c14n"
	"github.com/samlark/samlark/engine/metadata/internal/scan"
	"github.com/samlark/samlark/internal/base/xsd"
)

// Signer signs metadata with SHA-256 and exclusive canonicalisation. It is safe
// for concurrent use. With an RSA key the same input gives the same output.
type Signer struct {
	context     *dsig.SigningContext
	key         crypto.PublicKey
	certificate string
}

// NewSigner takes an RSA or EC key and its certificate.
func NewSigner(key crypto.Signer, cert *x509.Certificate) (*Signer, error) {
	if key == nil || cert == nil {
		return nil, errors.New("signing needs a key and its certificate")
	}
	if kind, _ := keyStrength(key.Public()); kind == "" {
		return nil, errors.New("the signing key is neither RSA nor EC")
	}
	if (Keys{key.Public()}).Fingerprint() != (Keys{cert.PublicKey}).Fingerprint() {
		return nil, errors.New("the signing certificate does not belong to the signing key")
	}
	context, err := dsig.NewSigningContext(key, nil)
	if err != nil {
		return nil, err
	}
	return &Signer{context: context, key: key.Public(), certificate: base64.StdEncoding.EncodeToString(cert.Raw)}, nil
}

// Sign returns a document with a signature as its root's first child, in place of any
// on the root or its roles. An entity that is hidden inside another is left out, and a repeated
// ID replaced. A zero validUntil or cacheDuration leaves that attribute as it is.
func (s *Signer) Sign(entityXML []byte, validUntil time.Time, cacheDuration time.Duration) ([]byte, error) {
	var id string
	prepared := newPreparer()
	xml, err := prepared.append(make([]byte, 0, len(entityXML)+len(entityXML)/4), entityXML, func(t *scan.Token) {
		if t.Depth > 1 {
			return
		}
		own, _ := t.Attr("ID")
		if id = string(own); !isPlainID(own) || bytes.Count(entityXML, []byte(`"`+id+`"`)) > 1 {
			id = newID(sha256.Sum256(entityXML))
		}
		t.Set("ID", id)
		if !validUntil.IsZero() {
			t.Set("validUntil", xsd.FormatDateTime(validUntil))
		}
		if cacheDuration != 0 {
			t.Set("cacheDuration", xsd.FormatDuration(cacheDuration))
		}
	})
	if err != nil {
		return nil, err
	}
	element, err := s.signatureOf(bytes.NewReader(xml), id, prepared.prefixes)
	if err != nil {
		return nil, err
	}
	tagEnd := startTagEnd(xml)
	return slices.Concat(xml[:tagEnd], []byte(element), xml[tagEnd:]), nil
}

// SignAll writes the entities as one signed EntitiesDescriptor, by way of a temporary file
// in scratchDir. Their own signatures and IDs, which might collide, are dropped. It writes
// nothing until all are signed, and returns [ErrNoEntities] if there are none.
func (s *Signer) SignAll(w io.Writer, scratchDir string, entities iter.Seq2[[]byte, error], validUntil time.Time, cacheDuration time.Duration) error {
	scratch := &fileSpool{folder: scratchDir}
	if scratchDir == "" {
		scratch.folder = os.TempDir()
	}
	defer scratch.close()
	content := sha256.New()
	body := bufio.NewWriterSize(io.MultiWriter(scratch, content), chunkSize)
	prepared := newPreparer()
	var size int64
	var xml []byte
	for entity, err := range entities {
		if err == nil {
			xml, err = prepared.append(append(xml[:0], '\n'), entity, func(t *scan.Token) { t.Remove("ID") })
		}
		if err == nil {
			_, err = body.Write(xml)
		}
		if err != nil {
			return err
		}
		size += int64(len(xml))
	}
	if size == 0 {
		return ErrNoEntities
	}
	if err := body.Flush(); err != nil {
		return err
	}

	id := newID([sha256.Size]byte(content.Sum(nil)))
	start := `<md:EntitiesDescriptor xmlns:md="` + nsMetadata + `" ID="` + id + `"`
	if cacheDuration != 0 {
		start += ` cacheDuration="` + xsd.FormatDuration(cacheDuration) + `"`
	}
	if !validUntil.IsZero() {
		start += ` validUntil="` + xsd.FormatDateTime(validUntil) + `"`
	}
	document := func(signature string) io.Reader {
		return io.MultiReader(strings.NewReader(start+">"+signature), io.NewSectionReader(scratch, 0, size),
			strings.NewReader("\n</md:EntitiesDescriptor>\n"))
	}
	element, err := s.signatureOf(document(""), id, prepared.prefixes)
	if err == nil {
		_, err = io.Copy(w, document(element))
	}
	return err
}

func newID(sum [sha256.Size]byte) string { return fmt.Sprintf("_%x", sum[:20]) }

// isPlainID reports whether an ID can stand in a URI as it is.
func isPlainID(id []byte) bool {
	return scan.IsNCName(id) && !bytes.ContainsFunc(id, func(r rune) bool { return r > '~' })
}

// signatureOf returns the Signature element for a document whose root has this ID.
func (s *Signer) signatureOf(document io.Reader, id string, prefixes map[string]bool) (string, error) {
	digest := sha256.New()
	w := c14n.Writer{Method: c14n.Method{Exclusive: true, Prefixes: prefixes}, Out: newChunk()}
	defer releaseChunk(w.Out)
	err := scan.Each(document, func(t *scan.Token) error {
		if w.Write(t); len(w.Out) >= chunkSize || t.Kind == scan.End && t.Depth == 1 {
			digest.Write(w.Out)
			w.Out = w.Out[:0]
		}
		return nil
	})
	if err != nil {
		return "", asSyntaxError(err, "", nil)
	}
	return s.signatureFor(digest.Sum(nil), id, prefixes)
}

// signatureFor takes the SHA-256 of the document's exclusive canonical form under these prefixes.
func (s *Signer) signatureFor(digest []byte, id string, prefixes map[string]bool) (string, error) {
	prefixList := ""
	if names := slices.Sorted(maps.Keys(prefixes)); names != nil {
		if names[0] == "" {
			names[0] = defaultPrefix
		}
		prefixList = `<ec:InclusiveNamespaces xmlns:ec="` + exclusive + `" PrefixList="` + strings.Join(names, " ") + `"/>`
	}
	// goxmldsig's own SignedInfo has no place for a PrefixList.
	info := `<ds:CanonicalizationMethod Algorithm="` + exclusive + `"/>` +
		`<ds:SignatureMethod Algorithm="` + s.context.GetSignatureMethodIdentifier() + `"/>` +
		`<ds:Reference URI="#` + id + `"><ds:Transforms><ds:Transform Algorithm="` + enveloped + `"/>` +
		`<ds:Transform Algorithm="` + exclusive + `">` + prefixList + `</ds:Transform></ds:Transforms>` +
		`<ds:DigestMethod Algorithm="` + s.context.GetDigestAlgorithmIdentifier() + `"/>` +
		`<ds:DigestValue>` + base64.StdEncoding.EncodeToString(digest) + `</ds:DigestValue></ds:Reference>`
	canonical, err := c14n.Document([]byte(`<ds:SignedInfo xmlns:ds="`+nsSignature+`">`+info+`</ds:SignedInfo>`), c14n.Method{Exclusive: true})
	if err != nil {
		return "", err
	}
	value, err := s.signatureValue(canonical)
	if err != nil {
		return "", fmt.Errorf("signing: %w", err)
	}
	return `<ds:Signature xmlns:ds="` + nsSignature + `"><ds:SignedInfo>` + info + `</ds:SignedInfo>` +
		`<ds:SignatureValue>` + base64.StdEncoding.EncodeToString(value) + `</ds:SignatureValue>` +
		`<ds:KeyInfo><ds:X509Data><ds:X509Certificate>` + s.certificate + `</ds:X509Certificate></ds:X509Data></ds:KeyInfo>` +
		`</ds:Signature>`, nil
}

func (s *Signer) signatureValue(signedInfo []byte) ([]byte, error) {
	value, err := s.context.SignString(string(signedInfo))
	key, elliptic := s.key.(*ecdsa.PublicKey)
	if err != nil || !elliptic {
		return value, err
	}
	// XML Signature wants the two numbers side by side, not in DER.
	var pair struct{ R, S *big.Int }
	if _, err := asn1.Unmarshal(value, &pair); err != nil {
		return nil, err
	}
	size := (key.Params().BitSize + 7) / 8
	return append(pair.R.FillBytes(make([]byte, size)), pair.S.FillBytes(make([]byte, size))...), nil
}
