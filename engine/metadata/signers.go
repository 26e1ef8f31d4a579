package metadata

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/samlark/samlark/engine/metadata/internal/scan"
	"github.com/samlark/samlark/internal/base/certs"
)

// ErrWrongKey says that a document is intact, and was signed with none of the trusted keys.
var ErrWrongKey = errors.New("the signature was not made with a trusted key")

const (
	maxFingerprints  = 3
	maxSignerText    = 64 << 10
	signatureDepth   = 2
	certificateDepth = 5
)

// Fingerprints describes the first few certificates or bare keys of a file for people.
func Fingerprints(content []byte) string {
	items, _ := certs.Read(content)
	return fingerprints(items)
}

func fingerprints(items certs.Items) string {
	var described []string
	for _, item := range items {
		if c := item.Certificate; c != nil {
			described = append(described, fmt.Sprintf("SHA-256 %x (%.80q)", sha256.Sum256(c.Raw), c.Subject))
		} else if item.Key != nil {
			described = append(described, "a bare key with SHA-256 "+Keys{item.Key}.Fingerprint())
		}
	}
	if more := len(described) - maxFingerprints; more > 0 {
		described = append(described[:maxFingerprints], fmt.Sprint(more, " more"))
	}
	return strings.Join(described, " and ")
}

// ExplainWrongKey adds to an [ErrWrongKey] the [Fingerprints] of the trusted keys, which come from
// source, and of those that the document's signature names. Other errors come back as they are.
// Anyone can name any certificate there, so it is only ever shown.
func ExplainWrongKey(err error, source, trusted string, open func() (io.ReadCloser, error)) error {
	if !errors.Is(err, ErrWrongKey) {
		return err
	}
	claim := "does not name its signer's certificate"
	if document, err := open(); err == nil {
		defer document.Close()
		if named := fingerprints(namedSigners(document)); named != "" {
			claim = "names as its signer " + named
		}
	}
	return fmt.Errorf("%w; %s has %s, and the document %s", err, source, trusted, claim)
}

// namedSigners reads only as far as the end of the root's signature.
func namedSigners(document io.Reader) (signers certs.Items) {
	var inSignature, inCertificate bool
	var text []byte
	_ = scan.Each(document, func(t *scan.Token) error {
		switch {
		case t.Kind == scan.Start && t.Depth == signatureDepth:
			inSignature = t.Is(nsSignature, "Signature")
		case t.Kind == scan.Start:
			inCertificate, text = inSignature && t.Depth == certificateDepth && t.Is(nsSignature, "X509Certificate"), nil
		case t.Kind == scan.Text && inCertificate && len(text) < maxSignerText:
			text = append(text, t.Data...)
		case t.Kind == scan.End && inCertificate:
			items, _ := certs.Read(text)
			signers, inCertificate = append(signers, items...), false
		case t.Kind == scan.End && inSignature && t.Depth == signatureDepth:
			return io.EOF
		}
		return nil
	})
	return signers
}
