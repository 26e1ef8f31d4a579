package idp

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

const (
	backupPrefix = "backup-"
	backupTime   = "20060102-150405"
)

// ErrNoBackup means that an owner has no backup of the given name.
var ErrNoBackup = errors.New("no such backup")

// A Backup is a whole document as it was before its keys were replaced.
type Backup struct {
	Name string    `json:"name"`
	Time time.Time `json:"time"`
	// SigningCertificate is a [Fingerprint], or blank if there is no readable one.
	SigningCertificate string `json:"signingCertificate"`
}

// Backups lists an owner's backups, oldest first.
func (m *Manager) Backups(ctx context.Context, owner Owner) ([]Backup, error) {
	asides, err := m.store.Asides(ctx, owner)
	if err != nil {
		return nil, m.fault(owner, err)
	}
	backups := []Backup{}
	for _, name := range named(asides, backupPrefix) {
		backup := Backup{Name: name}
		backup.Time, _ = time.Parse(backupTime, strings.TrimPrefix(name[:strings.LastIndex(name, "-")], backupPrefix))
		if certificate := m.certificate(asides[name], useSigning); certificate != nil {
			backup.SigningCertificate = Fingerprint(certificate)
		}
		backups = append(backups, backup)
	}
	return backups, nil
}

// Restore makes a backup the live document. Force and the result are as for [Manager.Generate].
func (m *Manager) Restore(ctx context.Context, owner Owner, name string, force bool) (backup string, err error) {
	stored, err := m.backup(ctx, owner, name)
	if err != nil {
		return "", err
	}
	doc, err := m.keeping.open(stored)
	if err != nil {
		return "", m.fault(owner, fmt.Errorf("%s: %w", name, err))
	}
	return m.put(ctx, owner, doc, force)
}

// RemoveBackup deletes a backup, unless a rollover still needs it.
func (m *Manager) RemoveBackup(ctx context.Context, owner Owner, name string) error {
	if _, err := m.backup(ctx, owner, name); err != nil {
		return err
	}
	r, err := m.readRollover(ctx, owner)
	if err != nil {
		return err // without a sound live document, the backup may be all there is
	}
	if r.previousName == name {
		return fmt.Errorf("%s has the key that the rollover is leaving; run `samlark idp rotate retire` first", name)
	}
	return m.fault(owner, m.store.RemoveAside(ctx, owner, name))
}

func (m *Manager) backup(ctx context.Context, owner Owner, name string) (Artifacts, error) {
	asides, err := m.store.Asides(ctx, owner)
	if err == nil && !slices.Contains(named(asides, backupPrefix), name) {
		err = fmt.Errorf("%w: %q", ErrNoBackup, name)
	}
	return asides[name], m.fault(owner, err)
}

// backUp keeps stored artifacts as they are, except that it adds no plain key to a sealed store.
func (m *Manager) backUp(ctx context.Context, owner Owner, stored Artifacts) (name string, err error) {
	kept, err := stored.asText().mapKeys(func(key string) (string, error) {
		if isSealed(key) {
			return key, nil
		}
		return m.keeping.wrap(key)
	})
	if err != nil {
		return "", err
	}
	asides, err := m.store.Asides(ctx, owner)
	if err != nil {
		return "", fmt.Errorf("keeping a backup: %w", err)
	}
	for _, name := range named(asides, backupPrefix) {
		if asides[name] == kept {
			return name, nil
		}
	}
	name = newBackupName()
	if err := m.store.PutAside(ctx, owner, name, kept); err != nil {
		return "", fmt.Errorf("keeping a backup: %w", err)
	}
	return name, nil
}

func newBackupName() string {
	return backupPrefix + time.Now().UTC().Format(backupTime) + "-" + strings.ToLower(rand.Text()[:6])
}

// named returns the names with a prefix, in order.
func named(asides map[string]Artifacts, prefix string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(asides)), func(name string) bool { return !strings.HasPrefix(name, prefix) })
}
