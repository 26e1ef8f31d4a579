package history

import (
	"sync"
	"sync/atomic"
)

// latest is the gist of an entity's latest version. Its number is zero if there is none.
type latest struct {
	number int
	gone   bool
	// digest is that of the last version that was served, and before that of the one before it.
	digest, before         digest
	serviceID              int64
	recordedAt, validUntil int64
}

// latestVersions is a server's copy of every entity's.
type latestVersions struct {
	// complete is set once it has been read.
	complete atomic.Bool

	mu   sync.RWMutex
	rows map[string]sighted
}

// sighted also has what this node's own sources last gave, which may lag behind another node's.
type sighted struct {
	latest
	here digest
}

func (l *latestVersions) of(entityID string) (sighted, bool) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	row, ok := l.rows[entityID]
	return row, ok
}

func (l *latestVersions) count() int {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return len(l.rows)
}

// edit keeps entityID, which must not be part of a document's index.
func (l *latestVersions) edit(entityID string, change func(*sighted)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.rows == nil {
		l.rows = map[string]sighted{}
	}
	row := l.rows[entityID]
	if change(&row); row.number == 0 {
		delete(l.rows, entityID)
	} else {
		l.rows[entityID] = row
	}
}

func (l *latestVersions) forget() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.complete.Store(false)
	clear(l.rows)
}

// present returns the entities that are not gone, and that keep takes.
func (l *latestVersions) present(keep func(entityID string, row sighted) bool) (entityIDs []string) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for entityID, row := range l.rows {
		if !row.gone && keep(entityID, row) {
			entityIDs = append(entityIDs, entityID)
		}
	}
	return entityIDs
}

func (tx *Tx) eachLatest(condition string, param any, each func(entityID string, row latest)) {
	var entityID, now, before string
	var row latest
	var gone int
	tx.Rows("SELECT entity_id, version, gone, digest, digest_before, service_id, recorded_at, valid_until FROM samlark_entities WHERE "+condition, []any{param}, func() {
		row.gone, row.digest, row.before = gone != 0, parseDigest(now), parseDigest(before)
		each(entityID, row)
	}, &entityID, &row.number, &gone, &now, &before, &row.serviceID, &row.recordedAt, &row.validUntil)
}

func (tx *Tx) latest(entityID string) (found latest) {
	tx.eachLatest("entity = ?", Key(entityID), func(_ string, row latest) { found = row })
	return found
}

func (tx *Tx) setLatest(entityID string, row latest, exists bool) {
	gone := 0
	if row.gone {
		gone = 1
	}
	values := []any{row.number, gone, row.digest.String(), row.before.String(), row.serviceID, row.recordedAt, row.validUntil, tx.revise(), Key(entityID)}
	if exists {
		tx.Exec(`UPDATE samlark_entities SET version = ?, gone = ?, digest = ?, digest_before = ?, service_id = ?, recorded_at = ?, valid_until = ?, revision = ?
			WHERE entity = ?`, values...)
		return
	}
	tx.Exec(`INSERT INTO samlark_entities (version, gone, digest, digest_before, service_id, recorded_at, valid_until, revision, entity, entity_id)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`, append(values, entityID)...)
}

// revise returns the revision that the transaction makes.
func (tx *Tx) revise() int64 {
	if tx.revision == 0 {
		tx.Exec("UPDATE samlark_history SET revision = revision + 1")
		tx.Row("SELECT revision FROM samlark_history", nil, &tx.revision)
	}
	return tx.revision
}
