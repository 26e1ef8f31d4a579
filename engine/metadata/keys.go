package metadata

import (
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/samlark/samlark/internal/base/certs"
)

// Keys are the public keys that may sign a document. [ParseKeys] leaves an
// unusableKey in the place of each that cannot, so that a check can name it.
type Keys []crypto.PublicKey

// An unusableKey verifies nothing.
type unusableKey struct {
	// Reason says which certificate of its file it is, and what is wrong with it.
	Reason string
}

// A CertificateHash stands among [Keys] for the key of the certificate that has this
// SHA-256. The signature must bring that certificate with it.
type CertificateHash [sha256.Size]byte

// ParseCertificateHash reads 64 hex digits, with or without colons, spaces and a leading "sha256:".
func ParseCertificateHash(text string) (hash CertificateHash, ok bool) {
	digits := strings.NewReplacer(":", "", " ", "").Replace(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "sha256"))
	sum, err := hex.DecodeString(digits)
	if err != nil || len(sum) != len(hash) {
		return hash, false
	}
	return CertificateHash(sum), true
}

// among returns the keys with those of the certificates that their hashes name.
func (k Keys) among(certificates []string) Keys {
	all := slices.Clip(k)
	for _, der := range certificates {
		hash := CertificateHash(sha256.Sum256([]byte(der)))
		if !slices.ContainsFunc(k, func(key crypto.PublicKey) bool { other, ok := key.(CertificateHash); return ok && other == hash }) {
			continue
		}
		keys, err := ParseKeys([]byte(der))
		if err != nil {
			keys = Keys{unusableKey{"the certificate with the trusted fingerprint: " + err.Error()}}
		}
		all = append(all, keys...)
	}
	return all
}

func isHash(key crypto.PublicKey) bool {
	_, ok := key.(CertificateHash)
	return ok
}

// ParseKeys reads any number of certificates or public keys in PEM, DER, PKCS#7 or
// bare base64. Of a certificate only the key counts, not its dates or its issuer.
// It fails only if no key can be used. Errors never quote the content.
func ParseKeys(content []byte) (Keys, error) {
	items, err := certs.Read(content)
	if err != nil {
		return nil, err
	}
	for i := range items {
		switch kind, bits := keyStrength(items[i].Key); {
		case items[i].Err != nil:
		case kind == "":
			items[i].Key, items[i].Err = nil, errors.New("the key is neither RSA nor EC")
		case kind == "RSA" && bits < 1024:
			items[i].Key, items[i].Err = nil, fmt.Errorf("an RSA key of %d bits is too short to trust", bits)
		}
	}
	keys := Keys(items.Keys())
	for _, problem := range items.Problems() {
		keys = append(keys, unusableKey{problem.Error()})
	}
	if unusable := keys.Unusable(); len(unusable) == len(keys) {
		return nil, errors.New(strings.Join(unusable, "; "))
	}
	return keys, nil
}

// maxUnusableNamed keeps a file of thousands from making a message of them all.
const maxUnusableNamed = 5

// Unusable returns the reason of each unusableKey.
func (k Keys) Unusable() (reasons []string) {
	for _, key := range k {
		if unusable, ok := key.(unusableKey); ok {
			reasons = append(reasons, unusable.Reason)
		}
	}
	return reasons
}

// passedOver is a remark on the unusable keys, or blank.
func (k Keys) passedOver() string {
	reasons := k.Unusable()
	if reasons == nil {
		return ""
	}
	return "among the trusted keys, samlark cannot use " + strings.Join(reasons[:min(len(reasons), maxUnusableNamed)], "; ")
}

// PublicPEM returns what [ParseKeys] reads as plain PEM, and leaves out all else
// that the content holds: remarks, and private keys. It fails rather than leave
// out a block that it cannot read.
func PublicPEM(content []byte) (string, error) {
	if _, err := ParseKeys(content); err != nil {
		return "", err
	}
	items, _ := certs.Read(content)
	var out []byte
	for i, item := range items {
		block, err := &pem.Block{Type: "PUBLIC KEY"}, item.Err
		if item.Certificate != nil {
			block.Type, block.Bytes, err = "CERTIFICATE", item.Certificate.Raw, nil
		} else if err == nil {
			block.Bytes, err = x509.MarshalPKIXPublicKey(item.Key)
		}
		if err != nil {
			return "", fmt.Errorf("certificate %d of %d: %w", i+1, len(items), err)
		}
		out = append(out, pem.EncodeToMemory(block)...)
	}
	return string(out), nil
}

// Fingerprint identifies the set of usable keys, whatever their order and form.
func (k Keys) Fingerprint() string {
	encoded := make([]string, len(k))
	for i, key := range k {
		der, _ := x509.MarshalPKIXPublicKey(key)
		if hash, ok := key.(CertificateHash); ok {
			der = hash[:]
		}
		encoded[i] = string(der)
	}
	slices.Sort(encoded)
	sum := sha256.Sum256([]byte(strings.Join(slices.Compact(encoded), "")))
	return hex.EncodeToString(sum[:])
}
