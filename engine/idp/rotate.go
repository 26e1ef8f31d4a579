package idp

import (
	"context"
	"errors"
	"fmt"
)

// A Step is one of the three of a key's rollover.
type Step string

// The steps, in order.
const (
	Prepare Step = "prepare" // publish the next certificate after the current one
	Switch  Step = "switch"  // use it, and put it first
	Retire  Step = "retire"  // have done with the previous one
)

// A Rotation is where a rollover stands. Certificates are given by [Fingerprint].
type Rotation struct {
	// Changed is false if the step had already been taken.
	Changed bool `json:"changed"`
	// Next is the step to take next: Prepare if no rollover is under way.
	Next Step `json:"next"`
	// Use is signing or encryption: the key that the certificates below are for.
	Use      string `json:"use"`
	Current  string `json:"current"`
	Pending  string `json:"pending,omitempty"`
	Previous string `json:"previous,omitempty"`
	// Backup names the document as it was before the switch, until that is retired.
	Backup string `json:"backup,omitempty"`
}

const maxAttempts = 8

// Rotation reports on an owner's rollover.
func (m *Manager) Rotation(ctx context.Context, owner Owner) (*Rotation, error) {
	r, err := m.readRollover(ctx, owner)
	if err != nil {
		return nil, err
	}
	return r.report(), nil
}

// Rotate takes a step for an owner's own document. It may be repeated,
// interrupted, and raced by another operator. [Prepare] starts on the signing
// key, and the other steps go on with whichever rollover is under way.
func (m *Manager) Rotate(ctx context.Context, owner Owner, step Step) (*Rotation, error) {
	return m.RotateTo(ctx, owner, step, Successor{})
}

// RotateTo is [Manager.Rotate] with a choice of the key that [Prepare] publishes.
func (m *Manager) RotateTo(ctx context.Context, owner Owner, step Step, successor Successor) (*Rotation, error) {
	prepare := func(ctx context.Context, owner Owner, r *rollover) (bool, error) {
		return m.prepare(ctx, owner, r, successor)
	}
	take := map[Step]func(context.Context, Owner, *rollover) (changed bool, err error){
		Prepare: prepare, Switch: m.switchKeys, Retire: m.retire,
	}[step]
	if take == nil {
		return nil, fmt.Errorf("got step %q, want prepare, switch or retire", step)
	}
	defer m.Invalidate()
	var changed bool
	use := successor.use()
	err := retryConflicts(func() error {
		r, err := m.readRollover(ctx, owner)
		if err != nil {
			return err
		}
		// A step signs the metadata, and has it sent to every partner.
		if withheld := m.unconsented(ctx, owner, r.doc); len(withheld) > 0 {
			return m.fault(owner, fmt.Errorf("%w; %s", foreignKeysError(withheld), consentFix))
		}
		if successor.Encryption && r.use == useSigning && r.underWay() {
			return m.fault(owner, fmt.Errorf("a rollover of the signing key is under way; its next step is %s", r.report().Next))
		}
		if r.underWay() {
			use = r.use
		}
		changed, err = take(ctx, owner, r)
		return m.fault(owner, err)
	})
	if err != nil {
		return nil, err
	}
	r, err := m.readRollover(ctx, owner)
	if err != nil {
		return nil, err
	}
	if !r.underWay() {
		r.use = use
	}
	rotation := r.report()
	rotation.Changed = changed
	return rotation, nil
}

func (m *Manager) prepare(ctx context.Context, owner Owner, r *rollover, wanted Successor) (bool, error) {
	brought, err := wanted.pair(r.doc)
	switch use := wanted.use(); {
	case r.previous != nil:
		return false, errors.New("the last rollover is unfinished; its next step is retire")
	case r.pending != nil && r.use != use:
		return false, fmt.Errorf("a rollover of the %s key is under way; its next step is switch", r.use)
	case err != nil:
		return false, err
	case r.pending != nil && brought != nil && !brought.certificate.Equal(r.pending):
		return false, fmt.Errorf("another next key is already published (SHA-256 %s); finish that rollover first", Fingerprint(r.pending))
	case r.pending != nil:
		return false, nil
	}
	r.use = wanted.use()
	current := r.doc.pair(r.use).certificate
	if r.doc.outline.idp.find(r.use, current) == nil {
		return false, fmt.Errorf("its metadata publishes no key for %s, so no partner uses this one", r.use)
	}
	next := brought
	if next == nil {
		if next, err = m.generateSuccessor(r.doc, current); err != nil {
			return false, err
		}
	}
	published := r.doc.plain
	published.Metadata = r.doc.outline.publish(r.use, current, next.certificate)
	aside := published
	key, certificate := aside.pair(r.use)
	*key, *certificate = next.keyPEM, encodePEM("CERTIFICATE", next.certificate.Raw)
	if aside, err = aside.mapKeys(m.keeping.marking(r.doc.generated).wrap); err != nil {
		return false, err
	}
	if err := m.store.PutAside(ctx, owner, pendingName(r.use, current, next.certificate), aside); err != nil {
		return false, fmt.Errorf("keeping the next key: %w", err)
	}
	// If this fails the aside stays, since the write may have landed all the same.
	return true, m.commit(ctx, owner, r, published, r.doc.signing)
}

func (m *Manager) switchKeys(ctx context.Context, owner Owner, r *rollover) (bool, error) {
	if r.pending == nil && r.previous != nil {
		return false, nil
	}
	if r.pending == nil {
		return false, errors.New("no next key is published; the first step is prepare")
	}
	pending, err := m.keeping.open(r.asides[r.pendingName])
	if err != nil {
		return false, fmt.Errorf("%s: %w", r.pendingName, err)
	}
	if _, err := m.backUp(ctx, owner, r.stored); err != nil {
		return false, err
	}
	switched := r.doc.plain
	key, certificate := switched.pair(r.use)
	nextKey, nextCertificate := pending.plain.pair(r.use)
	*key, *certificate = *nextKey, *nextCertificate
	if r.use == useSigning {
		switched.Metadata = r.doc.outline.promote(r.pending)
		return true, m.commit(ctx, owner, r, switched, pending.signing)
	}
	// A partner encrypts to any key that it finds, so the old one must leave the metadata before it stops decrypting.
	switched.Metadata = r.doc.outline.withdraw(useEncryption, r.doc.encryption.certificate, r.doc.signing.certificate)
	delete(r.asides, r.pendingName) // commit is not to remove it
	return true, m.commit(ctx, owner, r, switched, r.doc.signing)
}

func (m *Manager) retire(ctx context.Context, owner Owner, r *rollover) (bool, error) {
	switch {
	case r.pending != nil:
		return false, errors.New("the current key is still in use; the next step is switch")
	case r.previous == nil:
		return false, nil
	case r.use == useEncryption:
		return true, m.store.RemoveAside(ctx, owner, r.pendingName)
	}
	retired := r.doc.plain
	retired.Metadata = r.doc.outline.withdraw(useSigning, r.previous, r.doc.encryption.certificate)
	return true, m.commit(ctx, owner, r, retired, r.doc.signing)
}

// commit replaces the live document, leaving as stored the fields that do not change.
func (m *Manager) commit(ctx context.Context, owner Owner, r *rollover, plain Artifacts, signing pair) (err error) {
	if r.doc.outline.signature.end != 0 {
		if !r.doc.signing.signed(r.doc.plain.Metadata) {
			m.logger.Warn("the IdP's metadata was signed with another key, or edited since; it is now signed with its own signing key", "owner", owner.String())
		}
		if plain.Metadata, err = signing.signMetadata(plain.Metadata); err != nil {
			return err
		}
	}
	if _, err := parseDocument(plain, casPassword{}); err != nil {
		return fmt.Errorf("the step would spoil it: %w", err)
	}
	next := r.stored.asText()
	next.Metadata = plain.Metadata
	key, certificate := plain.pair(r.use)
	if oldKey, _ := r.doc.plain.pair(r.use); *key != *oldKey {
		storedKey, storedCertificate := next.pair(r.use)
		*storedCertificate = *certificate
		if *storedKey, err = m.keeping.marking(r.doc.generated).wrap(*key); err != nil {
			return err
		}
	}
	if err := m.store.Replace(ctx, owner, r.stored, next); err != nil {
		return err
	}
	// Pending keys listed before this replacement are now live, or belong to a
	// prepare that it has overtaken. What cannot be removed waits for the next step.
	for _, name := range named(r.asides, pendingPrefix) {
		if err := m.store.RemoveAside(ctx, owner, name); err != nil {
			m.logger.Warn("could not remove a pending key that is no longer needed", "name", name, "error", err)
		}
	}
	return nil
}

// retryConflicts needs no pause: each conflict means that another writer has finished.
func retryConflicts(attempt func() error) (err error) {
	for range maxAttempts {
		if err = attempt(); !errors.Is(err, ErrConflict) {
			break
		}
	}
	return err
}
