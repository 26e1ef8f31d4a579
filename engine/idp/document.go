package idp

import (
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"github.com/samlark/samlark/internal/base/certs"
	"github.com/samlark/samlark/internal/base/redact"
)

// Public is what anyone may know of an identity provider. It is shared: do not change it.
type Public struct {
	// Owner is who really answers: the global owner for a service with nothing of its own.
	Owner    Owner
	EntityID string
	Metadata []byte
	// ETag is quoted, as in the header. It changes with the metadata and the certificates.
	ETag string

	SigningCertificate       *x509.Certificate
	SigningCertificatePEM    []byte
	EncryptionCertificate    *x509.Certificate
	EncryptionCertificatePEM []byte
}

// Credentials add the use of the private keys, but not their content.
type Credentials struct {
	Public
	Signer crypto.Signer
	// Decrypter also opens what is encrypted to the other key of a rollover.
	Decrypter crypto.Decrypter
}

// A document is one owner's artifacts, unsealed and found to agree.
type document struct {
	plain               Artifacts // PEM and XML, whatever wrapping they came in
	outline             *outline
	published           []publishedKey
	signing, encryption pair
	// generated is what [generatedMark] says.
	generated bool
}

type pair struct {
	key         crypto.Signer
	certificate *x509.Certificate
}

var errMisplacedKey = errors.New("it holds a private key, which would be published")

func parseDocument(plain Artifacts, password casPassword) (*document, error) {
	var missing []string
	for _, field := range plain.fields() {
		var err error
		if *field.value, err = openJasypt(*field.value, password); err != nil {
			return nil, fmt.Errorf("%s: %w", field.name, err)
		}
		if strings.TrimSpace(*field.value) == "" {
			missing = append(missing, fmt.Sprintf("%s (%s)", field.name, field.file))
		}
	}
	if missing != nil {
		return nil, fmt.Errorf("it is incomplete: no %s", strings.Join(missing, ", no "))
	}
	d := &document{plain: plain}
	var err error
	if d.signing, err = parsePair("signing", &d.plain.SigningKey, &d.plain.SigningCertificate); err != nil {
		return nil, err
	}
	if d.encryption, err = parsePair("encryption", &d.plain.EncryptionKey, &d.plain.EncryptionCertificate); err != nil {
		return nil, err
	}
	if _, ok := d.encryption.key.(crypto.Decrypter); !ok {
		return nil, errors.New("encryptionKey: want an RSA key")
	}
	if decoded, ok := decodeBase64(plain.Metadata); ok && !holdsPrivateKey(plain.Metadata) {
		d.plain.Metadata = string(decoded)
	}
	if holdsPrivateKey(d.plain.Metadata) {
		return nil, fmt.Errorf("metadata: %w", errMisplacedKey)
	}
	if d.outline, err = readOutline(d.plain.Metadata); err != nil {
		return nil, fmt.Errorf("metadata: %w", err)
	}
	if d.published, err = publishedKeys(d.plain); err != nil {
		return nil, fmt.Errorf("metadata: %w", err)
	}
	role := d.outline.idp
	if role.find(useSigning, d.signing.certificate) == nil {
		return nil, errors.New("metadata: its IDPSSODescriptor does not publish signingCertificate for signing")
	}
	if role.declares(useEncryption) && role.find(useEncryption, d.encryption.certificate) == nil {
		return nil, errors.New("metadata: its IDPSSODescriptor publishes a key for encryption, but not encryptionCertificate")
	}
	return d, nil
}

// parsePair also rewrites both texts as bare PEM.
func parsePair(use string, keyText, certificateText *string) (p pair, err error) {
	if p.key, *keyText, err = parseKey(*keyText); err != nil {
		return pair{}, fmt.Errorf("%sKey: %w", use, err)
	}
	if p.certificate, *certificateText, err = parseCertificate(*certificateText); err != nil {
		return pair{}, fmt.Errorf("%sCertificate: %w", use, err)
	}
	if !sameKey(p.key.Public(), p.certificate.PublicKey) {
		return pair{}, fmt.Errorf("%sKey does not belong to %[1]sCertificate", use)
	}
	return p, nil
}

func (d *document) pair(use string) pair {
	if use == useEncryption {
		return d.encryption
	}
	return d.signing
}

func (d *document) credentials(owner Owner, decrypter crypto.Decrypter) *Credentials {
	sum := sha256.Sum256([]byte(d.plain.Metadata + d.plain.SigningCertificate + d.plain.EncryptionCertificate))
	signer := d.signing.key
	return &Credentials{
		Public: Public{
			Owner:                    owner,
			EntityID:                 d.outline.idp.entityID,
			Metadata:                 []byte(d.plain.Metadata),
			ETag:                     `"` + hex.EncodeToString(sum[:16]) + `"`,
			SigningCertificate:       d.signing.certificate,
			SigningCertificatePEM:    []byte(d.plain.SigningCertificate),
			EncryptionCertificate:    d.encryption.certificate,
			EncryptionCertificatePEM: []byte(d.plain.EncryptionCertificate),
		},
		Signer:    opaqueSigner{opaqueKey{public: signer.Public(), sign: signer.Sign}},
		Decrypter: opaqueDecrypter{opaqueKey{public: decrypter.Public(), open: decrypter.Decrypt}},
	}
}

// blocks returns the PEM blocks of a kind. Text without any may be DER, or
// base64 of either form.
func blocks(text, kind string) [][]byte {
	// With its dashes and letters, PEM can itself pass for base64url.
	if decoded, ok := decodeBase64(text); ok && !strings.Contains(text, "-----BEGIN ") {
		text = string(decoded)
	}
	block, rest := pem.Decode([]byte(text))
	if block == nil {
		return [][]byte{[]byte(text)}
	}
	var found [][]byte
	for ; block != nil; block, rest = pem.Decode(rest) {
		if strings.HasSuffix(block.Type, kind) {
			found = append(found, block.Bytes)
		}
	}
	return found
}

func encodePEM(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

// parseKey keeps the parsers' errors to itself, lest one quote the key.
func parseKey(text string) (key crypto.Signer, asPEM string, err error) {
	for _, der := range blocks(text, "PRIVATE KEY") {
		if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
			return key, encodePEM("RSA PRIVATE KEY", der), nil
		}
		if key, err := x509.ParseECPrivateKey(der); err == nil {
			return key, encodePEM("EC PRIVATE KEY", der), nil
		}
		if key, err := x509.ParsePKCS8PrivateKey(der); err == nil {
			if signer, ok := key.(crypto.Signer); ok {
				return signer, encodePEM("PRIVATE KEY", der), nil
			}
		}
	}
	return nil, "", errors.New("want a private key in PKCS#1, PKCS#8 or SEC 1 form, without a passphrase")
}

// parseCertificate returns the first certificate, and as PEM the whole chain
// without anything else that the text holds.
func parseCertificate(text string) (first *x509.Certificate, asPEM string, err error) {
	if decoded, ok := decodeBase64(text); ok && !strings.Contains(text, "-----BEGIN ") {
		text = string(decoded)
	}
	items, _ := certs.Read([]byte(text))
	for _, item := range items {
		if item.Certificate == nil && item.Err != nil {
			return nil, "", item.Err
		}
	}
	for _, certificate := range items.Certificates() {
		if first == nil {
			first = certificate
		}
		asPEM += encodePEM("CERTIFICATE", certificate.Raw)
	}
	if first == nil {
		return nil, "", errors.New("want a PEM certificate")
	}
	return first, asPEM, nil
}

func holdsPrivateKey(text string) bool { return redact.HasPrivateKey([]byte(text)) }

func sameKey(a, b crypto.PublicKey) bool {
	key, ok := a.(interface{ Equal(crypto.PublicKey) bool })
	return ok && key.Equal(b)
}

// Fingerprint returns a certificate's SHA-256 in hexadecimal.
func Fingerprint(certificate *x509.Certificate) string {
	sum := sha256.Sum256(certificate.Raw)
	return hex.EncodeToString(sum[:])
}
