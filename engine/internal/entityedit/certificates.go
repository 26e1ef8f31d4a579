package entityedit

import (
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/certs"
	"github.com/samlark/samlark/internal/base/xsd"
)

const (
	useSigning    = "signing"
	useEncryption = "encryption"
)

var (
	uses            = []string{useSigning, useEncryption}
	certificatePath = []name{ds("KeyInfo"), ds("X509Data"), ds("X509Certificate")}
)

func declareCertificates() {
	reader(entityType, "certificates", "list[Certificate]", "The keys, in document order.", func(e *Entity, args script.Args) (any, error) {
		keys, err := e.keys(args.String("role"), args.String("use"))
		return e.handles(certificateType, keys), err
	}, option("use", "string", "Only those for signing, or for encryption. A key that names no use is for both."), fromRole)
	edit("addCertificate", "Adds a certificate after the others, unless it is there for that use.", addCertificate,
		param("certificate", "string", "PEM, or bare base64."), option("use", "string", "signing or encryption. Default: both."), toRole)
	edit("removeCertificates", "Removes keys.", removeCertificates,
		option("use", "string", "Only for this use: a key that was for both stays for the other."),
		option("fingerprint", "string", "Only the certificate with this SHA-256, in any case, with or without colons."), fromRole)

	t := certificateType
	fact := func(name, kind, doc string, blank any, get func(*x509.Certificate) any) {
		attr(t, name, kind, doc, func(n node) any {
			if certificate := certificateOf(n.Element); certificate != nil {
				return get(certificate)
			}
			return blank
		})
	}
	attr(t, "use", "string|None", "signing, encryption, or None for both.", func(n node) any { return orNone(get(n.Element, "use")) })
	attr(t, "role", "string", "Such as SPSSODescriptor.", func(n node) any { return n.role() })
	fact("pem", "string", "The certificate.", "", func(c *x509.Certificate) any {
		return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Raw}))
	})
	fact("fingerprint", "string", "Its SHA-256 in lower-case hexadecimal.", "", func(c *x509.Certificate) any { return fingerprint(c.Raw) })
	fact("subject", "string", "Such as `CN=sp.example.org`.", "", func(c *x509.Certificate) any { return c.Subject.String() })
	fact("notAfter", "string", "When it expires, in RFC 3339.", "", func(c *x509.Certificate) any { return xsd.FormatDateTime(c.NotAfter) })
	fact("expired", "bool", "Whether that has passed.", false, func(c *x509.Certificate) any { return time.Now().After(c.NotAfter) })
	// A result that depends on the clock must not be kept for good.
	expired := &t.Attrs[len(t.Attrs)-1]
	readExpired := expired.Get
	expired.Get = func(call *script.Call, self any) (any, error) {
		call.Footprint.Clock = true
		return readExpired(call, self)
	}
	fact("keyType", "string", "Such as RSA or ECDSA.", "", func(c *x509.Certificate) any { return c.PublicKeyAlgorithm.String() })
	fact("keySize", "int", "The length of an RSA or ECDSA key, in bits.", int64(0), func(c *x509.Certificate) any {
		switch key := c.PublicKey.(type) {
		case *rsa.PublicKey:
			return int64(key.N.BitLen())
		case *ecdsa.PublicKey:
			return int64(key.Params().BitSize)
		}
		return int64(0)
	})
	declarePart(t)
}

func checkUse(use string) error {
	if use != "" && !slices.Contains(uses, use) {
		return unknown("use", use, uses)
	}
	return nil
}

// keys returns the KeyDescriptors that serve a use, or with "" any.
func (e *Entity) keys(role, use string) ([]*etree.Element, error) {
	roles, err := e.roles(role)
	if err := errors.Join(err, checkUse(use)); err != nil {
		return nil, err
	}
	return keep(childrenOfAll(roles, md("KeyDescriptor")), func(key *etree.Element) bool {
		return use == "" || get(key, "use") == "" || get(key, "use") == use
	}), nil
}

// derOf returns a KeyDescriptor's first certificate, readable or not.
func derOf(key *etree.Element) []byte {
	if certificate := certificateOf(key); certificate != nil {
		return certificate.Raw
	}
	for _, element := range children(key, certificatePath...) {
		der, _ := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text(element)), ""))
		return der
	}
	return nil
}

func certificateOf(key *etree.Element) *x509.Certificate {
	if elements := children(key, certificatePath...); len(elements) > 0 {
		if items, err := certs.Read([]byte(text(elements[0]))); err == nil {
			return items[0].Certificate
		}
	}
	return nil
}

func fingerprint(der []byte) string {
	sum := sha256.Sum256(der)
	return hex.EncodeToString(sum[:])
}

func addCertificate(e *Entity, args script.Args) error {
	use, written := args.String("use"), args.String("certificate")
	role, err := e.target(args.String("role"), "a certificate", nil)
	if err := errors.Join(err, checkUse(use)); err != nil {
		return err
	}
	items, err := certs.Read([]byte(written))
	if err != nil {
		return fmt.Errorf("certificate: want PEM or base64: %w", err)
	}
	if len(items) > 1 || items[0].Certificate == nil || strings.Count(written, "-----BEGIN") > 1 {
		return errors.New("certificate: want one PEM certificate and nothing else")
	}
	der := items[0].Certificate.Raw
	for _, key := range children(role, md("KeyDescriptor")) {
		if slices.Equal(derOf(key), der) && (get(key, "use") == "" || get(key, "use") == use) {
			return nil
		}
	}
	key := e.add(role, md("KeyDescriptor"))
	put(key, "use", use)
	e.add(key, certificatePath...).SetText(base64.StdEncoding.EncodeToString(der))
	return nil
}

func removeCertificates(e *Entity, args script.Args) error {
	use := args.String("use")
	keys, err := e.keys(args.String("role"), use)
	if err != nil {
		return err
	}
	want := strings.ToLower(strings.ReplaceAll(args.String("fingerprint"), ":", ""))
	if sum, err := hex.DecodeString(want); given(args, "fingerprint") && (err != nil || len(sum) != sha256.Size) {
		return fmt.Errorf("fingerprint: got %.100q, want a SHA-256 in hexadecimal", args.String("fingerprint"))
	}
	for _, key := range keys {
		switch {
		case want != "" && fingerprint(derOf(key)) != want:
		case use == "" || get(key, "use") == use:
			remove(key)
		case use == useSigning:
			put(key, "use", useEncryption)
		default:
			put(key, "use", useSigning)
			remove(children(key, md("EncryptionMethod"))...)
		}
	}
	return nil
}
