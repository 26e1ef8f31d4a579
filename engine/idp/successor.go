package idp

import (
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"time"
)

const (
	minBroughtRSABits = 2048
	minBroughtECBits  = 256
)

// A Successor says which key a rollover replaces, and with what. The zero value is a new signing key.
type Successor struct {
	Encryption bool
	// Key and Certificate are the operator's own pair, in PEM or DER. Without them, one is generated.
	Key         Secret
	Certificate string
}

// A nextPair is what a rollover leads to.
type nextPair struct {
	keyPEM      string
	certificate *x509.Certificate
}

func (s Successor) use() string {
	if s.Encryption {
		return useEncryption
	}
	return useSigning
}

// pair checks the operator's own pair. It returns nil if there is none.
func (s Successor) pair(doc *document) (*nextPair, error) {
	if s.Key == "" && s.Certificate == "" {
		return nil, nil
	}
	keyPEM, chain := string(s.Key), s.Certificate
	p, err := parsePair(s.use(), &keyPEM, &chain)
	if err != nil {
		return nil, fmt.Errorf("the next %w", err)
	}
	var fit bool
	switch public := p.key.Public().(type) {
	case *rsa.PublicKey:
		fit = public.N.BitLen() >= minBroughtRSABits
	case *ecdsa.PublicKey:
		fit = public.Params().BitSize >= minBroughtECBits && !s.Encryption
	}
	switch {
	case !fit:
		return nil, fmt.Errorf("the next key is not fit: want RSA of at least %d bits or, for signing, EC of at least %d", minBroughtRSABits, minBroughtECBits)
	case time.Now().After(p.certificate.NotAfter):
		return nil, fmt.Errorf("the next certificate expired on %s", p.certificate.NotAfter.UTC().Format(time.DateOnly))
	case sameKey(p.key.Public(), doc.pair(s.use()).key.Public()):
		return nil, errors.New("the next key is the one in use; a new certificate for it needs no rollover, only `samlark idp import --force`")
	}
	return &nextPair{keyPEM, p.certificate}, nil
}

func (m *Manager) generateSuccessor(doc *document, current *x509.Certificate) (*nextPair, error) {
	bits := m.settings.keySize()
	if key, ok := current.PublicKey.(*rsa.PublicKey); ok && m.settings.KeySize == 0 {
		bits = max(bits, key.N.BitLen())
	}
	next, err := newPair(current, bits, func(public any) *big.Int { return doc.successionSerial(current.PublicKey, public) })
	if err != nil {
		return nil, err
	}
	keyPEM, _ := next.pem()
	return &nextPair{keyPEM, next.certificate}, nil
}
