package idp

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"io"
	"slices"
	"sync"
	"time"
)

// sparesTimeout is how long a message may wait for the store.
const sparesTimeout = 5 * time.Second

// A decrypter opens with a document's encryption key, or else with a spare one: a
// key in an aside that partners may be using, as in a rollover. It asks the store
// for those only when it needs them, and at most once in [recheckAfter].
type decrypter struct {
	manager *Manager
	owner   Owner
	doc     *document

	mu     sync.Mutex
	spares []*rsa.PrivateKey
	due    time.Time
}

func (d *decrypter) Public() crypto.PublicKey { return d.doc.encryption.key.Public() }

//nolint:staticcheck // XML Encryption still has PKCS #1 v1.5, and the caller chooses.
func (d *decrypter) Decrypt(random io.Reader, message []byte, opts crypto.DecrypterOpts) ([]byte, error) {
	own := d.doc.encryption.key.(*rsa.PrivateKey)
	if session, ok := opts.(*rsa.PKCS1v15DecryptOptions); ok && session != nil && session.SessionKeyLen > 0 {
		// This mode must not tell whether a key fitted, so each gets its turn at a random result.
		plain := make([]byte, session.SessionKeyLen)
		_, _ = rand.Read(plain)
		err := rsa.DecryptPKCS1v15SessionKey(nil, own, message, plain)
		for _, spare := range d.spareKeys() {
			if rsa.DecryptPKCS1v15SessionKey(nil, spare, message, plain) == nil {
				err = nil
			}
		}
		if err != nil {
			return nil, err
		}
		return plain, nil
	}
	plain, err := own.Decrypt(random, message, opts)
	if err == nil {
		return plain, nil
	}
	for _, spare := range d.spareKeys() {
		if plain, err := spare.Decrypt(random, message, opts); err == nil {
			return plain, nil
		}
	}
	return nil, err
}

// spareKeys returns the last that it knew while the store fails.
func (d *decrypter) spareKeys() []*rsa.PrivateKey {
	d.mu.Lock()
	defer d.mu.Unlock()
	if time.Now().Before(d.due) {
		return d.spares
	}
	ctx, cancel := context.WithTimeout(context.Background(), sparesTimeout)
	defer cancel()
	m := d.manager
	asides, err := m.store.Asides(ctx, d.owner)
	if d.due = time.Now().Add(recheckAfter); err != nil {
		m.logger.Warn("cannot look for the other encryption key of a rollover", "error", m.fault(d.owner, err))
		return d.spares
	}
	r := &rollover{doc: d.doc, asides: asides}
	m.locate(r)
	var spares []*rsa.PrivateKey
	for name, aside := range asides {
		c := m.certificate(aside, useEncryption)
		if c == nil || !d.doc.publishesBeside(useEncryption, c) && (r.use != useEncryption || name != r.previousName) {
			continue
		}
		// Only a key that unseals shows that the aside was not planted.
		if other, err := m.keeping.open(aside); err == nil && !slices.ContainsFunc(spares, func(k *rsa.PrivateKey) bool { return k.Equal(other.encryption.key) }) {
			spares = append(spares, other.encryption.key.(*rsa.PrivateKey))
		}
	}
	d.spares = spares
	return spares
}
