package history

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/base/xsd"
	"github.com/samlark/samlark/internal/review/diff"
)

// The kinds of version.
const (
	Added   = "added"
	Changed = "changed"
	Removed = "removed"
)

const (
	// ServiceChange is the kind of change in which another service answers.
	ServiceChange = "service"
	// The bounds keep a partner whose metadata changes without end from filling the disk.
	maxVersions, maxChanges, maxChangeText = 1000, 100, 500
)

// A Version is one state of an entity. Its changes' text is a stranger's.
type Version struct {
	Number int       `json:"version"`
	At     time.Time `json:"at"`
	Kind   string    `json:"kind"`
	// Service answered with it, or was the last to.
	Service   string `json:"service"`
	ServiceID int64  `json:"serviceId"`
	// Who wrote or accepted it through samlark, if anyone did.
	Who     string        `json:"who,omitempty"`
	Changes []diff.Change `json:"changes,omitempty"`
	// ValidUntil is the latest that its source gave it.
	ValidUntil    time.Time     `json:"validUntil,omitzero"`
	CacheDuration time.Duration `json:"cacheDurationNanos,omitempty"`
	// Trusted is false for what came over a network with neither TLS nor a signature.
	Trusted bool   `json:"trusted"`
	Digest  string `json:"digest,omitempty"`
	// Serving marks the latest, or the one that a rollback names.
	Serving bool `json:"serving,omitempty"`
}

// A digest tells an entity's contents apart.
type digest [16]byte

func digestOf(entity *engine.Entity) digest { return digest(entity.Digest[:]) }

func parseDigest(text string) (d digest) {
	if decoded, _ := hex.DecodeString(text); len(decoded) == len(d) {
		d = digest(decoded)
	}
	return d
}

func (d digest) String() string { return hex.EncodeToString(d[:]) }

func versionOf(entity *engine.Entity) Version {
	return Version{
		Service: entity.Service.Name, ServiceID: entity.Service.ID, ValidUntil: entity.ValidUntil.UTC(), CacheDuration: entity.CacheDuration,
		Trusted: entity.Trusted, Digest: digestOf(entity).String(),
	}
}

// A Timeline is one entity's history.
type Timeline struct {
	EntityID string `json:"entityId"`
	// Versions and Decisions come oldest first.
	Versions  []Version  `json:"versions"`
	Decisions []Decision `json:"decisions"`
	Held      *Hold      `json:"held,omitempty"`
	Rollback  *Rollback  `json:"rollback,omitempty"`
	Use       Use        `json:"use"`
}

func noHistory(entityID string) error {
	return fmt.Errorf("the history of %q was %w: a server records an entity once it can serve it", entityID, engine.ErrNotFound)
}

// Timeline fails with [engine.ErrNotFound] for an entity that has never been recorded.
func (k *Keeper) Timeline(ctx context.Context, entityID string) (*Timeline, error) {
	t := &Timeline{EntityID: entityID, Decisions: []Decision{}}
	if err := k.Catchup(ctx); err != nil {
		return nil, err
	}
	err := k.read(ctx, func(tx *Tx) error {
		t.Versions, t.Decisions, t.Use = tx.versions(entityID), tx.decisionsOn(entityID), tx.useOf(usedEntity, entityID)
		return nil
	})
	if err != nil {
		return nil, err
	}
	if len(t.Versions) == 0 {
		return nil, noHistory(entityID)
	}
	if h := k.decisions.holdOn(entityID); h != nil {
		t.Held = h.shown()
	}
	serving := t.Versions[len(t.Versions)-1].Number
	if r := k.decisions.rollbackOf(entityID); r != nil && r.inForce(k.now()) {
		t.Rollback, serving = &r.Rollback, r.Version
	}
	for i := range t.Versions {
		t.Versions[i].Serving = t.Versions[i].Number == serving && t.Versions[i].Kind != Removed
	}
	return t, nil
}

// XML returns one version, with the latest validUntil that it had.
func (k *Keeper) XML(ctx context.Context, entityID string, number int) (xml []byte, err error) {
	err = k.read(ctx, func(tx *Tx) error {
		if stored := tx.version(entityID, number); stored != nil {
			xml, err = stored.xml()
		}
		return err
	})
	if xml == nil && err == nil {
		err = fmt.Errorf("the XML of version %d of %q was %w", number, entityID, engine.ErrNotFound)
	}
	return xml, err
}

// The latest version's validUntil is in the entity's own row, which is far cheaper to rewrite for each edition.
const selectVersions = `SELECT v.facts, CASE WHEN v.version = e.version THEN e.valid_until ELSE v.valid_until END%s
	FROM samlark_versions v JOIN samlark_entities e ON e.entity = v.entity WHERE v.entity = ? %s`

func (tx *Tx) versions(entityID string) (all []Version) {
	var facts string
	var validUntil int64
	var changes []byte
	tx.Rows(fmt.Sprintf(selectVersions, ", v.changes", "ORDER BY v.version"), []any{Key(entityID)}, func() {
		v := decode[Version](tx, facts)
		if v.ValidUntil = Time(validUntil); len(changes) > 0 {
			listed, err := unpack(changes)
			tx.Fail(err)
			v.Changes = decode[[]diff.Change](tx, string(listed))
		}
		all = append(all, v)
	}, &facts, &validUntil, &changes)
	return all
}

// A storedVersion has its XML, compressed.
type storedVersion struct {
	Version
	Content []byte `json:"content"`
}

// version leaves out the changes. It returns nil unless the version is there, and has XML.
func (tx *Tx) version(entityID string, number int) *storedVersion {
	var facts string
	var validUntil int64
	var content []byte
	if !tx.Row(fmt.Sprintf(selectVersions, ", v.content", "AND v.version = ?"), []any{Key(entityID), number}, &facts, &validUntil, &content) || len(content) == 0 {
		return nil
	}
	stored := &storedVersion{decode[Version](tx, facts), content}
	stored.ValidUntil = Time(validUntil)
	return stored
}

// lastServed returns the latest version that has XML, or nil.
func (tx *Tx) lastServed(entityID string, last latest) *storedVersion {
	if last.gone {
		return tx.version(entityID, last.number-1)
	}
	return tx.version(entityID, last.number)
}

func (v *storedVersion) xml() ([]byte, error) {
	xml, err := unpack(v.Content)
	if err != nil {
		return nil, fmt.Errorf("version %d is damaged: %w", v.Number, err)
	}
	stamp := "<stamp"
	if !v.ValidUntil.IsZero() {
		stamp += ` validUntil="` + v.ValidUntil.UTC().Format(time.RFC3339) + `"`
	}
	if v.CacheDuration > 0 {
		stamp += ` cacheDuration="` + xsd.FormatDuration(v.CacheDuration) + `"`
	}
	return metadata.Restamp(xml, []byte(stamp+"/>"))
}

func (v *storedVersion) forEngine(why string, until time.Time) (*engine.Version, error) {
	xml, err := v.xml()
	if err != nil {
		return nil, err
	}
	served, err := engine.NewVersion(xml, v.Trusted, v.At)
	served.Why, served.Until = why, until
	return served, err
}

// addVersion makes a version the entity's latest, which ends any hold on it.
func (tx *Tx) addVersion(entityID string, before latest, next storedVersion) latest {
	key, at := Key(entityID), Millis(next.At)
	now := latest{
		number: before.number + 1, gone: next.Kind == Removed, digest: parseDigest(next.Digest), before: before.digest,
		serviceID: next.ServiceID, recordedAt: at, validUntil: Millis(next.ValidUntil),
	}
	if next.Number = now.number; now.gone {
		now.digest = before.digest
	}
	if before.number > 0 {
		tx.Exec("UPDATE samlark_versions SET replaced_at = ?, valid_until = ? WHERE entity = ? AND version = ?", at, before.validUntil, key, before.number)
		tx.Exec("DELETE FROM samlark_holds WHERE id = ?", key)
	}
	if now.number > maxVersions {
		tx.Exec("DELETE FROM samlark_versions WHERE entity = ? AND version <= ? AND "+notRolledBack, key, now.number-maxVersions)
	}
	// Uncompressed, a list of moved endpoints is as large as the compressed XML.
	var changes []byte
	if len(next.Changes) > 0 {
		changes, next.Changes = pack([]byte(tx.encode(clip(next.Changes, maxChanges)))), nil
	}
	tx.Exec("INSERT INTO samlark_versions VALUES (?, ?, ?, ?, ?, ?, ?)", key, now.number, notReplaced, now.validUntil, tx.encode(next.Version), next.Content, changes)
	tx.setLatest(entityID, now, before.number > 0)
	return now
}

// notReplaced is a time far ahead that SQLite stores in as many bytes as a real one.
// A row that grew when it was replaced would split its page, and take twice the room.
const notReplaced int64 = 1 << 46

const notRolledBack = "entity NOT IN (SELECT entity FROM samlark_rollbacks)"

// clip bounds a list of changes, and the text of each.
func clip(changes []diff.Change, most int) []diff.Change {
	clipped := slices.Clone(changes[:min(len(changes), most)])
	for i := range clipped {
		clipped[i].What = fmt.Sprintf("%.*s", maxChangeText, clipped[i].What)
	}
	if more := len(changes) - most; more > 0 {
		clipped = append(clipped, diff.Change{Kind: diff.Other, Action: Changed, What: fmt.Sprintf("%d more things", more)})
	}
	return clipped
}

// Kinds names once each the kinds of some changes.
func Kinds(changes []diff.Change) string {
	var kinds []string
	for _, change := range changes {
		if !slices.Contains(kinds, change.Kind) {
			kinds = append(kinds, change.Kind)
		}
	}
	return strings.Join(kinds, ", ")
}

func (tx *Tx) encode(facts any) string {
	encoded, err := json.Marshal(facts)
	tx.Fail(err)
	return string(encoded)
}

func decode[T any](tx *Tx, facts string) (value T) {
	if err := json.Unmarshal([]byte(facts), &value); err != nil {
		tx.Fail(fmt.Errorf("a row of the history is damaged: %w", err))
	}
	return value
}

var packers = sync.Pool{New: func() any { return gzip.NewWriter(nil) }}

func pack(content []byte) []byte {
	var packed bytes.Buffer
	w := packers.Get().(*gzip.Writer)
	defer packers.Put(w)
	w.Reset(&packed)
	// Nothing fails that writes to a buffer.
	_, _ = w.Write(content)
	_ = w.Close()
	return packed.Bytes()
}

func unpack(packed []byte) ([]byte, error) {
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}
