package history

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/samlark/samlark/internal/review/diff"
)

func (p *pass) write(ctx context.Context) error {
	for batch := range slices.Chunk(p.sightings, batchSize) {
		if err := p.writeVersions(ctx, batch); err != nil {
			return err
		}
	}
	for batch := range slices.Chunk(p.restamped, 8*batchSize) {
		if err := p.db.Write(ctx, func(tx *Tx) error {
			for _, l := range batch {
				tx.Exec("UPDATE samlark_entities SET valid_until = ? WHERE entity = ? AND digest = ? AND gone = 0", Millis(l.ValidUntil), Key(l.ID), digestOf(&l.Entity).String())
			}
			return nil
		}); err != nil {
			return err
		}
		for _, l := range batch {
			p.latest.edit(strings.Clone(l.ID), func(row *sighted) { row.validUntil = Millis(l.ValidUntil) })
		}
	}
	if len(p.withdrawn) > 0 {
		if err := p.db.Write(ctx, func(tx *Tx) error {
			for _, h := range p.withdrawn {
				tx.endHold(h.Subject)
			}
			return nil
		}); err != nil {
			return err
		}
	}
	if len(p.sightings)+len(p.withdrawn) == 0 {
		return nil
	}
	return p.follow(ctx)
}

func (p *pass) writeVersions(ctx context.Context, batch []sighting) error {
	versions, xml := make([]*storedVersion, len(batch)), make([][]byte, len(batch))
	for i, s := range batch {
		if s.located == nil {
			versions[i] = &storedVersion{Version: Version{Kind: Removed}}
		} else if entity, err := s.located.ReadAsIs(); err == nil && entity.Digest == s.located.Digest {
			// One that cannot be read, or has changed again, is in the next census.
			versions[i], xml[i] = &storedVersion{versionOf(&entity), pack(entity.XML)}, entity.XML
		}
	}
	rows, written := make([]latest, len(batch)), make([]bool, len(batch))
	err := p.db.Write(ctx, func(tx *Tx) error {
		for i, s := range batch {
			rows[i] = tx.latest(s.entityID)
			// Another node may have been first.
			if written[i] = versions[i] != nil && rows[i].number == s.basis.number && rows[i].digest == s.basis.digest; written[i] {
				rows[i] = p.writeVersion(tx, s, rows[i], *versions[i], xml[i])
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for i, s := range batch {
		p.latest.edit(s.entityID, func(row *sighted) {
			switch row.latest = rows[i]; {
			case s.located == nil && row.gone:
				row.here = wentHere
			case s.located != nil && digestOf(&s.located.Entity) == row.digest:
				row.here = row.digest
			}
		})
		if p.wrote = p.wrote || written[i]; !written[i] && versions[i] != nil {
			p.recorder.again()
		}
	}
	return nil
}

func (p *pass) writeVersion(tx *Tx, s sighting, before latest, next storedVersion, xml []byte) latest {
	next.At = p.now()
	var old *storedVersion
	if before.number > 0 {
		old = tx.lastServed(s.entityID, before)
	}
	switch {
	case next.Kind == Removed:
		if next.ServiceID = before.serviceID; old != nil {
			next.Service = old.Service
		}
		tx.endRollback(s.entityID, "samlark", "has ended, since the entity was withdrawn", next.At)
	case before.number == 0 || before.gone:
		next.Kind, next.Changes = Added, changesSince(old, next.Version, xml)
	default:
		if next.Kind, next.Changes = Changed, changesSince(old, next.Version, xml); old != nil && len(next.Changes) == 0 {
			return tx.renew(s.entityID, before, old.Version, next)
		}
	}
	next.Who = tx.takeDeed(s.entityID, next.At)
	if !s.quiet {
		tx.AddEvent(eventOf(s.entityID, next.Version))
	}
	return tx.addVersion(s.entityID, before, next)
}

// renew takes in an edition that differs only in its signature, its dates or its layout, and so is no new version.
func (tx *Tx) renew(entityID string, row latest, old Version, next storedVersion) latest {
	old.Digest, old.Trusted, old.CacheDuration = next.Digest, next.Trusted, next.CacheDuration
	row.before, row.digest, row.validUntil, row.recordedAt = row.digest, parseDigest(next.Digest), Millis(next.ValidUntil), Millis(next.At)
	tx.Exec("UPDATE samlark_versions SET facts = ?, content = ? WHERE entity = ? AND version = ?", tx.encode(old), next.Content, Key(entityID), row.number)
	tx.endHold(Key(entityID))
	tx.setLatest(entityID, row, true)
	return row
}

func changesSince(old *storedVersion, next Version, xml []byte) (changes []diff.Change) {
	if old == nil {
		return nil
	}
	before, err := old.xml()
	if err == nil {
		changes, err = diff.Versions(before, xml)
	}
	if err != nil {
		changes = []diff.Change{{Kind: diff.Other, Action: Changed, What: "what cannot be compared: " + err.Error()}}
	}
	if old.ServiceID != next.ServiceID {
		changes = append(changes, diff.Change{Kind: ServiceChange, Action: Changed, What: fmt.Sprintf("the service %q answers, in place of %q", next.Service, old.Service)})
	}
	return changes
}

func eventOf(entityID string, v Version) Event {
	event := Event{Kind: EntityChanged, At: v.At, EntityID: entityID, Service: v.Service, Who: v.Who, Changes: clip(v.Changes, changesInEvent)}
	switch v.Kind {
	case Added:
		event.Kind, event.Text = EntityAdded, entityID+" is now served"
	case Removed:
		event.Kind, event.Text = EntityRemoved, entityID+" is no longer served"
	default:
		event.Text = fmt.Sprintf("%s has changed: %s", entityID, Kinds(v.Changes))
	}
	return event
}
