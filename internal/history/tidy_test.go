package history

import (
	"errors"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/testkit"
	"github.com/samlark/samlark/stores"
	"github.com/samlark/samlark/stores/sql"
)

const day = 24 * time.Hour

func keeperAt(t *testing.T, now *time.Time) *Keeper {
	store, err := sql.Open(stores.Config{Name: "history", DataDir: t.TempDir()})
	testkit.Must(t, err)
	k := New(Options{
		DB: NewDB(func() (Database, error) { return store, nil }), Exists: func() bool { return true },
		Keep: 100 * day, Logger: slog.New(slog.DiscardHandler), Now: func() time.Time { return *now },
	})
	t.Cleanup(func() { testkit.Must(t, errors.Join(k.Close(), store.Close())) })
	return k
}

func addVersions(t *testing.T, k *Keeper, entityID string, kinds ...string) {
	testkit.Must(t, k.db.Write(t.Context(), func(tx *Tx) error {
		for _, kind := range kinds {
			last := tx.latest(entityID)
			next := storedVersion{Version: Version{Kind: kind, At: k.now()}}
			if kind != Removed {
				next.Digest, next.Content = digest{byte(last.number), byte(last.number >> 8), 1}.String(), pack([]byte(samltest.SP(entityID, "https://sp.example.org/acs")))
			}
			tx.addVersion(entityID, last, next)
		}
		return nil
	}))
}

func TestOnlyWhatWasReplacedLongAgoIsDropped(t *testing.T) {
	now := time.Now()
	k := keeperAt(t, &now)
	addVersions(t, k, "urn:unchanged", Added)
	addVersions(t, k, "urn:changed", Added, Changed)
	addVersions(t, k, "urn:changed-lately", Added)
	addVersions(t, k, "urn:gone", Added, Removed)
	addVersions(t, k, "urn:rolled-back", Added, Changed)
	_, err := k.RollBack(t.Context(), "urn:rolled-back", 0, 0, "a test")
	testkit.Must(t, err)
	now = now.Add(60 * day)
	addVersions(t, k, "urn:changed-lately", Changed)
	now = now.Add(60 * day)
	testkit.Must(t, k.tidy(t.Context(), true))

	for entityID, want := range map[string]int{"urn:unchanged": 1, "urn:changed": 1, "urn:changed-lately": 2, "urn:rolled-back": 2} {
		timeline, err := k.Timeline(t.Context(), entityID)
		if testkit.Must(t, err); len(timeline.Versions) != want {
			t.Errorf("%s has %+v, want %d versions", entityID, timeline.Versions, want)
		}
	}
	if _, err := k.Timeline(t.Context(), "urn:gone"); !errors.Is(err, engine.ErrNotFound) {
		t.Errorf("an entity that went long ago gave %v", err)
	}
}

func TestAnEntityThatNeverRestsIsBounded(t *testing.T) {
	now := time.Now()
	k := keeperAt(t, &now)
	addVersions(t, k, "urn:restless", slices.Repeat([]string{Changed}, maxVersions+5)...)
	timeline, err := k.Timeline(t.Context(), "urn:restless")
	if testkit.Must(t, err); len(timeline.Versions) != maxVersions || timeline.Versions[0].Number != 6 {
		t.Errorf("it has %d versions, from %d", len(timeline.Versions), timeline.Versions[0].Number)
	}
}

func TestALaterReleasesLayoutIsLeftAlone(t *testing.T) {
	now := time.Now()
	k := keeperAt(t, &now)
	testkit.Must(t, k.db.Write(t.Context(), func(tx *Tx) error { tx.Exec("UPDATE samlark_history SET layout = layout + 1"); return nil }))
	err := NewDB(k.db.open).Read(t.Context(), func(*Tx) error { return nil })
	if err == nil {
		t.Fatal("it was read")
	}
	testkit.Contains(t, err.Error(), "a later release")
}
