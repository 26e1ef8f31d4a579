// Package idp keeps an identity provider's own metadata and keys: it generates,
// seals, checks, caches and rolls them over, in any [Store], in CAS's formats.
//
// A key, its certificate and the metadata always come from one owner. Nothing
// replaces a key without being forced to, and without keeping a backup. A key
// that samlark does not hold is published only with the operator's consent.
package idp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
)

// ErrInvalid marks artifacts that were refused for their content.
var ErrInvalid = errors.New("invalid IdP document")

// Options describe a [Manager]'s store.
type Options struct {
	// Plain is set for the file store, whose keys CAS never seals.
	Plain bool
	// StoreName is for messages.
	StoreName string
	Logger    *slog.Logger
	// MemoryDir is where this node notes which documents it has seen, and which
	// other keys they may publish. It must lie apart from the store. If it is
	// blank, or with MemoryReadOnly, what a manager learns ends with it.
	MemoryDir      string
	MemoryReadOnly bool
}

// A Manager reads and changes the documents of one store. It is safe for
// concurrent use, also beside other processes.
type Manager struct {
	store     Store
	storeName string
	settings  Settings
	keeping   keeping
	logger    *slog.Logger
	cache     *cache
	memory    *memory
	// ownFiles is set for the file store, in which an edit is the operator's own.
	ownFiles bool
}

// NewManager checks the settings and reads the key files that they name. It
// does not contact the store.
func NewManager(store Store, settings Settings, opts Options) (*Manager, error) {
	if err := settings.Validate(); err != nil {
		return nil, err
	}
	keeping, err := newKeeping(settings.Crypto, opts.Plain)
	if err != nil {
		return nil, err
	}
	m := &Manager{store: store, storeName: "the store", settings: settings, keeping: keeping, ownFiles: opts.Plain,
		logger: cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))}
	if opts.StoreName != "" {
		m.storeName = "the " + opts.StoreName + " store"
	}
	m.cache = newCache(m)
	m.memory = &memory{dir: opts.MemoryDir, readOnly: opts.MemoryReadOnly, logger: m.logger, unsaved: map[string]record{}}
	return m, nil
}

// Public is [Manager.Credentials] without the keys.
func (m *Manager) Public(ctx context.Context, owner Owner) (*Public, error) {
	credentials, err := m.Credentials(ctx, owner)
	if err != nil {
		return nil, err
	}
	public := credentials.Public
	return &public, nil
}

// Credentials returns an owner's own, or if it verifiably has none, the global
// ones; [ErrNotFound] if there are neither, or [ErrLost] if there must be. They are at
// most a few seconds old, or while the store fails, the last good ones. Ask for each use.
func (m *Manager) Credentials(ctx context.Context, owner Owner) (*Credentials, error) {
	held, err := m.cache.get(ctx, owner)
	if errors.Is(err, ErrNotFound) && !owner.Global() {
		held, err = m.cache.get(ctx, Owner{})
	}
	if err != nil {
		return nil, err
	}
	return held.credentials, nil
}

// Invalidate has the next read of each owner ask the store. The last good
// documents stay, in case it fails.
func (m *Manager) Invalidate() { m.cache.invalidate() }

// Inherit gives a new manager the last good documents of one with the same store
// and settings, for use while the store fails.
func (m *Manager) Inherit(from *Manager) { m.cache.inherit(from.cache) }

// Sealed returns an owner's own document for a CAS that reads it over REST.
// The keys are sealed whatever the store does, or it returns [ErrNoCryptoKeys].
func (m *Manager) Sealed(ctx context.Context, owner Owner) (Artifacts, error) {
	if err := m.keeping.as(true).canWrite(); err != nil {
		return Artifacts{}, err
	}
	held, err := m.cache.get(ctx, owner)
	if err != nil {
		return Artifacts{}, err
	}
	return held.sealed()
}

// CreateSealed stores a document that a CAS generated. It returns [ErrInvalid]
// unless the keys are sealed, all agrees and no other key is published without
// consent; [ErrExists] if the owner has anything; and [ErrLost] if it must have.
func (m *Manager) CreateSealed(ctx context.Context, owner Owner, artifacts Artifacts) error {
	wire := m.keeping.as(true)
	if err := wire.canWrite(); err != nil {
		return err
	}
	doc, err := wire.open(artifacts)
	if errors.Is(err, errPlainKey) {
		return fmt.Errorf("%w: its keys are not sealed; give CAS the keys of idp.crypto", ErrInvalid)
	} else if err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	if foreign := except(fingerprints(doc.foreign()), m.settings.otherKeys()); len(foreign) > 0 {
		return fmt.Errorf("%w: %w; if it is meant, name it in idp.otherKeys", ErrInvalid, foreignKeysError(foreign))
	}
	if _, err := m.loadExpected(ctx, owner); errors.Is(err, ErrLost) {
		return m.fault(owner, err)
	}
	_, err = m.put(ctx, owner, doc, false)
	return err
}

// load reads an owner's own document, past the cache.
func (m *Manager) load(ctx context.Context, owner Owner) (stored Artifacts, doc *document, err error) {
	if stored, err = m.store.Load(ctx, owner); err == nil {
		doc, err = m.keeping.open(stored)
	}
	return stored, doc, m.fault(owner, err)
}

// put creates a document, or with force replaces what is there, sound or not.
func (m *Manager) put(ctx context.Context, owner Owner, doc *document, force bool) (backup string, err error) {
	defer m.Invalidate()
	defer func() {
		if err == nil {
			consented, _ := m.memory.recall(owner)
			m.memory.remember(owner, consented)
		}
	}()
	next, err := doc.plain.mapKeys(m.keeping.marking(doc.generated).wrap)
	if err != nil {
		return "", m.fault(owner, err)
	}
	if err := m.store.Create(ctx, owner, next); !force || !errors.Is(err, ErrExists) {
		return "", m.fault(owner, err)
	}
	old, err := m.store.Load(ctx, owner)
	if err != nil {
		return "", m.fault(owner, err)
	}
	if backup, err = m.backUp(ctx, owner, old); err != nil {
		return "", m.fault(owner, err)
	}
	// A conflict is not retried: force was meant for the keys that were there.
	return backup, m.fault(owner, m.store.Replace(ctx, owner, old, next))
}

// fault says whose document an error is about.
func (m *Manager) fault(owner Owner, err error) error {
	switch {
	case err == nil:
		return nil
	case owner.Global():
		return fmt.Errorf("the global IdP document in %s: %w", m.storeName, err)
	}
	return fmt.Errorf("the IdP document of %q in %s: %w", owner.String(), m.storeName, err)
}
