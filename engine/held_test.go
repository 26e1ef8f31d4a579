package engine

import (
	"maps"
	"testing"
	"time"
)

func (f *fixture) wantHeld(only string, want map[string]string) {
	f.t.Helper()
	service, err := f.Service(only)
	if err != nil {
		f.t.Fatal(err)
	}
	got := map[string]string{}
	for held := range f.Held(service) {
		got[held.Entry.ID] += held.Service.Name
	}
	if !maps.Equal(got, want) {
		f.t.Errorf("got %v, want %v", got, want)
	}
}

func TestHeldAgreesWithLookups(t *testing.T) {
	const failing, filtered = "https://failing.example.org/sp", "urn:filtered"
	f := newFixture(t)
	f.write("feed.xml", feed(sp(alpha, "1"), sp(beta, "1"), sp(gamma, "1"), sp(failing, "1"), sp(filtered, "1")))
	f.service(1, alpha, "feed.xml")
	f.service(2, beta, "feed.xml", fields{"accessStrategy": fields{"enabled": false}})
	f.service(3, failing, "missing.xml")
	f.service(4, ".+", "feed.xml", fields{"metadataCriteriaPattern": "https.*"})
	f.open()
	f.wantHeld("", nil)
	wantCount(t, "loads", f.Stats().Loads, 0)

	f.want(alpha, "1")
	f.want(gamma, "1")
	f.wantNotFound(beta)
	f.wantNotFound(filtered)
	f.wantFailure(failing, "missing.xml")
	f.wantHeld("", map[string]string{alpha: "S1", gamma: "S4"})
	f.wantHeld("S4", map[string]string{alpha: "S4", beta: "S4", gamma: "S4", failing: "S4"})

	f.ahead.Add(int64(100 * time.Hour))
	f.wantHeld("", nil)
}

func TestHeldHasWhatWasAskedByEntity(t *testing.T) {
	f, o := newFixture(t), newOrigin(t)
	o.set("/"+alpha, sp(alpha, "1"))
	o.set("/"+beta, sp(beta, "1"))
	f.service(1, ".+", o.URL+"/{0}")
	f.open().want(alpha, "1")
	f.wantHeld("", map[string]string{alpha: "S1"})
	f.invalidate(Invalidation{Purge: true})
	f.wantHeld("", nil)
}
