package metadata

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Verify checks that one of keys signed the whole document. SHA-1 and short keys give
// warnings, or an error under refuseWeak. Only a root without any signature gives
// [ErrUnsigned]: one with a signature of the wrong shape is invalid, not unsigned.
func (d *Document) Verify(keys Keys, refuseWeak bool) (warnings []string, err error) {
	s := &d.signature
	if !d.Signed {
		return nil, ErrUnsigned
	}
	if s.fault != "" {
		return nil, errors.New("the signature is not acceptable: " + s.fault)
	}
	info, err := readSignedInfo(s.signedInfo)
	if err != nil {
		return nil, fmt.Errorf("the signature is not acceptable: %w", err)
	}
	keys = keys.among(s.certificates)
	hash := info.algorithm.hash.New()
	hash.Write([]byte(s.signedInfo))
	hashed := hash.Sum(nil)
	signer := slices.IndexFunc(keys, func(key crypto.PublicKey) bool {
		return info.algorithm.verifies(key, hashed, []byte(s.value))
	})
	intact := string(info.digest) == s.computedDigest
	switch {
	case signer < 0 && intact && keys.passedOver() != "":
		return nil, fmt.Errorf("%w that can be used: %s", ErrWrongKey, keys.passedOver())
	case signer < 0 && intact && len(s.certificates) == 0 && slices.ContainsFunc(keys, isHash):
		return nil, errors.New("the signature brings no certificate that a fingerprint could name: trust the certificate itself")
	case signer < 0 && intact:
		return nil, fmt.Errorf("%w: the certificate is the wrong one, or the signer has a new key", ErrWrongKey)
	case signer < 0:
		return nil, errors.New("the signature matches neither the content nor a trusted key: the document was changed or reformatted after it was signed")
	case !intact:
		return nil, errors.New("the document was changed after it was signed: its digest does not match the signature")
	}

	if info.algorithm.hash == crypto.SHA1 || info.hash == crypto.SHA1 {
		warnings = append(warnings, "the signature uses SHA-1, which is weak")
	}
	if kind, bits := keyStrength(keys[signer]); kind == "RSA" && bits < 2048 || bits < 256 {
		warnings = append(warnings, fmt.Sprintf("the signature uses an %s key of %d bits, which is weak", kind, bits))
	}
	if refuseWeak && warnings != nil {
		return nil, errors.New("weak signatures are refused: " + strings.Join(warnings, "; "))
	}
	if remark := keys.passedOver(); remark != "" {
		warnings = append(warnings, remark)
	}
	return warnings, nil
}

// keyStrength returns a blank kind for a key that is neither RSA nor EC.
func keyStrength(key crypto.PublicKey) (kind string, bits int) {
	switch key := key.(type) {
	case *rsa.PublicKey:
		return "RSA", key.N.BitLen()
	case *ecdsa.PublicKey:
		return "EC", key.Params().BitSize
	}
	return "", 0
}
