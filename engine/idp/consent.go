package idp

import (
	"context"
	"crypto/hmac"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
)

// A seal covers the private keys, but not the metadata beside them. So whoever
// can write to a store could have partners trust a key of their own. A published
// key that samlark does not hold is foreign, and is withheld unless the operator
// has consented to it.

const consentFix = "if you know it, name it in idp.otherKeys, with any others that are to stay; " +
	"if not, take it out with `samlark idp export` and `samlark idp import --force`, and find out who wrote to the store"

func foreignKeysError(fingerprints []string) error {
	return fmt.Errorf("it publishes a key that samlark does not hold and that nobody consented to (SHA-256 %s)", strings.Join(fingerprints, ", "))
}

// vet opens a document as it may be served, and returns the keys that were left out for that.
func (m *Manager) vet(ctx context.Context, owner Owner, stored Artifacts) (served *document, withheld []string, err error) {
	doc, err := m.keeping.open(stored)
	if err != nil {
		return nil, nil, err
	}
	if withheld = m.unconsented(ctx, owner, doc); len(withheld) == 0 {
		return doc, nil, nil
	}
	if served, err = doc.without(withheld); err != nil {
		return nil, withheld, fmt.Errorf("%w, and without that %w; %s", foreignKeysError(withheld), err, consentFix)
	}
	return served, withheld, nil
}

// unconsented also has the node remember a document that it reads from its store.
func (m *Manager) unconsented(ctx context.Context, owner Owner, doc *document) []string {
	foreign := m.foreign(ctx, owner, doc)
	consented, seen := m.memory.recall(owner)
	switch {
	case m.ownFiles:
		consented = foreign
	case !seen && !doc.generated && m.memory.predates(owner):
		consented = foreign
		if len(foreign) > 0 && m.settings.OtherKeys == nil {
			m.logger.Info("the IdP's metadata already publishes keys that samlark does not hold; they stay", "owner", owner.String(), "keys", strings.Join(foreign, ","))
		}
	}
	if !seen || m.ownFiles {
		m.memory.remember(owner, consented)
	}
	if m.settings.OtherKeys != nil {
		consented = m.settings.otherKeys()
	}
	return except(foreign, consented)
}

// consentToImport takes the operator's files for consent to the keys in them,
// other than one that an export has merely carried out of the store.
func (m *Manager) consentToImport(ctx context.Context, owner Owner, doc *document) (consented []string, err error) {
	consented = fingerprints(doc.foreign())
	if _, live, err := m.load(ctx, owner); err == nil {
		withheld := m.unconsented(ctx, owner, live)
		if carried := except(withheld, except(withheld, consented)); len(carried) > 0 {
			return nil, fmt.Errorf("%w; take it out of idp-metadata.xml, or name it in idp.otherKeys", foreignKeysError(carried))
		}
	}
	return consented, nil
}

// foreign returns the keys that are neither the document's own, nor a pending key or backup's.
func (m *Manager) foreign(ctx context.Context, owner Owner, doc *document) []string {
	keys := doc.foreign()
	if len(keys) == 0 {
		return nil
	}
	asides, err := m.store.Asides(ctx, owner)
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		m.logger.Warn("cannot tell whether a published key is a pending one or a backup's", "error", m.fault(owner, err))
	}
	for _, aside := range asides {
		// Only a key that unseals shows that the aside was not planted too.
		if other, err := m.keeping.open(aside); err == nil {
			keys = slices.DeleteFunc(keys, other.holds)
		}
	}
	return fingerprints(keys)
}

func (d *document) foreign() []publishedKey {
	return slices.DeleteFunc(slices.Clone(d.published), func(key publishedKey) bool {
		return d.holds(key) || key.certificate != nil && (d.succeeds(key.certificate, d.signing.certificate) ||
			d.succeeds(d.signing.certificate, key.certificate) || d.succeeds(key.certificate, d.encryption.certificate))
	})
}

func (d *document) holds(key publishedKey) bool {
	return key.certificate != nil && (sameKey(d.signing.key.Public(), key.certificate.PublicKey) || sameKey(d.encryption.key.Public(), key.certificate.PublicKey))
}

// successionSerial is the serial number of a rollover's new certificate. It takes the
// encryption key to make, so it shows a node that cannot read the pending key, as
// with a REST store, that the rollover is samlark's own.
func (d *document) successionSerial(previous, next any) *big.Int {
	key, ok := d.encryption.key.(*rsa.PrivateKey)
	if !ok {
		return nil
	}
	mac := hmac.New(sha256.New, key.D.Bytes())
	for _, public := range []any{previous, next} {
		der, err := x509.MarshalPKIXPublicKey(public)
		if err != nil {
			return nil
		}
		mac.Write(der)
	}
	const size = 19 // a serial number has at most 20 bytes, with its sign
	return new(big.Int).SetBytes(mac.Sum(nil)[:size])
}

func (d *document) succeeds(next, previous *x509.Certificate) bool {
	serial := d.successionSerial(previous.PublicKey, next.PublicKey)
	return serial != nil && serial.Cmp(next.SerialNumber) == 0
}

func except(all, others []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(each string) bool { return slices.Contains(others, each) })
}
