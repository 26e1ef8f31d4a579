package idp

import (
	"context"
	"crypto/x509"
)

const pendingPrefix = "pending-"

// A rollover has no record of its own, which could fall out of step. Each step
// first puts an aside, and then takes effect by one replacement of the document:
// an aside counts only while the live metadata publishes its certificate.
//
// The previous encryption key is the exception, since it is in use without being
// published. Its successor's pending aside stays to say so, and retire removes that.
type rollover struct {
	stored Artifacts
	doc    *document
	asides map[string]Artifacts

	// use is that of the key which is being rolled over, and else signing.
	use                       string
	pending, previous         *x509.Certificate
	pendingName, previousName string
}

func (m *Manager) readRollover(ctx context.Context, owner Owner) (*rollover, error) {
	r := &rollover{}
	err := retryConflicts(func() (err error) {
		if r.stored, r.doc, err = m.load(ctx, owner); err != nil {
			return err
		}
		if r.asides, err = m.store.Asides(ctx, owner); err != nil {
			return m.fault(owner, err)
		}
		// The asides mean something only beside the document of the same moment.
		again, err := m.store.Load(ctx, owner)
		if err == nil && again != r.stored {
			err = ErrConflict
		}
		return m.fault(owner, err)
	})
	if err != nil {
		return nil, err
	}
	m.locate(r)
	return r, nil
}

// locate works out from a document and its asides where the rollover stands.
func (m *Manager) locate(r *rollover) {
	for _, r.use = range []string{useSigning, useEncryption} {
		if r.pending, r.pendingName = m.published(r, pendingNames(r.use, r.doc.pair(r.use).certificate)); r.pending != nil {
			return
		}
	}
	for _, name := range named(r.asides, backupPrefix) {
		if old := m.certificate(r.asides[name], useEncryption); old != nil {
			successor := pendingName(useEncryption, old, r.doc.encryption.certificate)
			if _, stays := r.asides[successor]; stays {
				r.previous, r.previousName, r.pendingName = old, name, successor
			}
		}
	}
	if r.previous == nil {
		r.use = useSigning
		r.previous, r.previousName = m.published(r, backupPrefix)
	}
}

// published finds the last aside with a prefix whose key is published for the rollover's use, and is not the current one.
func (m *Manager) published(r *rollover, prefix string) (found *x509.Certificate, aside string) {
	for _, name := range named(r.asides, prefix) {
		if c := m.certificate(r.asides[name], r.use); c != nil && r.doc.publishesBeside(r.use, c) {
			found, aside = c, name
		}
	}
	return found, aside
}

// publishesBeside reports whether the metadata has a key for a use, other than the current one.
func (d *document) publishesBeside(use string, c *x509.Certificate) bool {
	return !sameKey(c.PublicKey, d.pair(use).certificate.PublicKey) && d.outline.idp.find(use, c) != nil
}

// pendingNames ties a pending key to the one that it is to follow, so that a
// leftover is never taken for the successor of a later key.
func pendingNames(use string, current *x509.Certificate) string {
	if use == useEncryption {
		return pendingPrefix + "encryption-" + Fingerprint(current)[:12] + "-"
	}
	return pendingPrefix + Fingerprint(current)[:12] + "-"
}

func pendingName(use string, current, next *x509.Certificate) string {
	return pendingNames(use, current) + Fingerprint(next)[:12]
}

// certificate returns an aside's, or nil if it has no readable one.
func (m *Manager) certificate(aside Artifacts, use string) *x509.Certificate {
	_, stored := aside.pair(use)
	text, _ := openJasypt(*stored, m.keeping.password)
	certificate, _, _ := parseCertificate(text)
	return certificate
}

func (r *rollover) underWay() bool { return r.pending != nil || r.previous != nil }

func (r *rollover) report() *Rotation {
	rotation := &Rotation{Next: Prepare, Use: r.use, Current: Fingerprint(r.doc.pair(r.use).certificate)}
	if r.pending != nil {
		rotation.Next, rotation.Pending = Switch, Fingerprint(r.pending)
	}
	if r.previous != nil {
		rotation.Next, rotation.Previous, rotation.Backup = Retire, Fingerprint(r.previous), r.previousName
	}
	return rotation
}
