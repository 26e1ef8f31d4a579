package notice

import (
	"slices"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/base/eventkind"
	"github.com/samlark/samlark/internal/base/problem"
	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/stores"
	"github.com/samlark/samlark/stores/sql"
)

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// write runs work on a new database.
func write(t *testing.T, work func(*history.Tx)) {
	t.Helper()
	opened, err := sql.Open(stores.Config{Name: "history", URL: "sqlite:history.db", BaseDir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	db := history.NewDB(func() (history.Database, error) { return opened, nil })
	if err := db.Write(t.Context(), func(tx *history.Tx) error { work(tx); return nil }); err != nil {
		t.Fatal(err)
	}
}

// told returns how many events a node's findings add.
func told(tx *history.Tx, findings []finding, node string, now time.Time) int {
	before := tx.LastEvent()
	settle(tx, findings, node, now)
	return int(tx.LastEvent() - before)
}

func TestNodesThatDisagreeDoNotFlap(t *testing.T) {
	write(t, func(tx *history.Tx) {
		for i, step := range []struct {
			minute int
			node   string
			state  state
			want   int
		}{
			{0, "a", over, 0},
			{0, "a", holds, 1}, {0, "b", over, 0}, {1, "a", holds, 0}, {1, "b", holds, 0}, {1, "c", unsure, 0},
			{2, "a", over, 0}, {2, "b", over, 1}, {2, "c", over, 0},
			// A node that is loading keeps its word, and one that has died does not.
			{3, "a", holds, 1}, {7, "a", unsure, 0}, {10, "b", over, 0}, {13, "b", over, 1},
			// After a long stop, it is still the same outage.
			{14, "a", holds, 1}, {600, "b", holds, 0}, {601, "b", over, 1},
		} {
			found := []finding{{"key", step.state, history.Event{Kind: eventkind.Test}}}
			if got := told(tx, found, step.node, start.Add(time.Duration(step.minute)*time.Minute)); got != step.want {
				t.Errorf("step %d, %+v: told %d", i, step, got)
			}
		}
	})
}

func TestOnWhichDaysAnExpiryIsTold(t *testing.T) {
	fixed := func(days int) func(int) int { return func(int) int { return days } }
	for name, each := range map[string]struct {
		of     domain.Ending
		endsOn func(today int) int
		want   []int
	}{
		"our certificate":            {domain.OwnCertificate, fixed(95), []int{5, 65, 88, 94, 95}},
		"a certificate near its end": {domain.PartnerCertificate, fixed(5), []int{0, 4, 5}},
		"a renewed certificate":      {domain.PartnerCertificate, func(today int) int { return (today/50+1)*50 + 10 }, []int{30, 80}},
		"a feed that is renewed":     {domain.Feed, func(today int) int { return today + 5 }, nil},
		"a feed that is left":        {domain.Feed, func(today int) int { return min(today, 20) + 5 }, []int{22, 24}},
		"a short-lived document":     {domain.EntityDocument, func(today int) int { return today + 7 + today%2 }, []int{0}},
	} {
		write(t, func(tx *history.Tx) {
			var got []int
			for today := range 100 {
				now := start.AddDate(0, 0, today)
				expiry := domain.Expiry{Of: each.of, At: start.AddDate(0, 0, each.endsOn(today)), Service: "S"}
				for range told(tx, ofExpiries([]domain.Expiry{expiry}, now), "a", now) {
					got = append(got, today)
				}
				tx.ForgetWitnesses(now)
			}
			if !slices.Equal(got, each.want) {
				t.Errorf("%s is told on the days %v, want %v", name, got, each.want)
			}
		})
	}
}

func TestAProblemIsKnownWithoutItsFigures(t *testing.T) {
	key := func(dir, message string) string {
		return ofTroubles([]domain.Trouble{{Problem: problem.Problem{File: dir + "/a.star", Message: message}}}, dir)[0].key
	}
	first := key("/one", "/one/a.star:3:1: 12 entities such as urn:sp1 failed at 2030-01-01T10:00:00Z (10.0.0.1:50312)")
	if first != key("/two", "/two/a.star:4:7: 9 entities such as urn:sp1 failed at 2030-01-02T11:00:00Z (10.0.0.2:41000)") {
		t.Error("the same problem has two keys")
	}
	if first == key("/one", "/one/a.star:3:1: 12 entities such as urn:sp2 failed at 2030-01-01T10:00:00Z (10.0.0.1:50312)") {
		t.Error("two problems have one key")
	}
}

func TestAConditionMustLastForTwoLooks(t *testing.T) {
	w := &watcher{}
	present := []finding{{key: "key", state: holds}}
	for i, step := range []struct {
		found []finding
		want  []state
	}{
		{present, []state{unsure}}, {nil, []state{unsure}}, {present, []state{unsure}}, {present, []state{holds}},
		{nil, []state{unsure}}, {nil, []state{over}}, {nil, nil},
	} {
		confirmed, _ := w.confirm(step.found)
		var got []state
		w.settled = map[string]state{}
		for _, f := range confirmed {
			got, w.settled[f.key] = append(got, f.state), f.state
		}
		if !slices.Equal(got, step.want) {
			t.Errorf("look %d: got %v, want %v", i, got, step.want)
		}
	}
}

func TestEventsThatKeepComingAreNotHeldForEver(t *testing.T) {
	var g gathering
	var released []int64
	for second := range 200 {
		if through := g.through(int64(min(second, 130)+1), start.Add(time.Duration(second)*time.Second)); !slices.Contains(released, through) {
			released = append(released, through)
		}
	}
	if want := []int64{0, 61, 122, 131}; !slices.Equal(released, want) {
		t.Errorf("got %v, want %v", released, want)
	}
}

func TestTidyingKeepsWhatIsUnsent(t *testing.T) {
	write(t, func(tx *history.Tx) {
		for range 5 {
			tx.AddEvent(history.Event{Kind: eventkind.Test, At: start})
		}
		kept := func(days, want int) {
			t.Helper()
			now := start.AddDate(0, 0, days)
			tx.PutCursor(history.Cursor{Target: "current", Sent: 5, Wanted: now})
			tidy(tx, now)
			if got := len(tx.Events(0, 5, maxBatchBytes)); got != want {
				t.Errorf("after %d days, %d events are left, want %d", days, got, want)
			}
		}
		tx.PutCursor(history.Cursor{Target: "removed", Sent: 2, Wanted: start})
		kept(1, 5)
		kept(10, 3)
		kept(31, 1)
		if tx.AddEvent(history.Event{Kind: eventkind.Test}); tx.LastEvent() != 6 {
			t.Error("an ID is given twice")
		}
	})
}
