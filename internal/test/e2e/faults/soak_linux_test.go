package faults

import (
	"flag"
	"fmt"
	"io/fs"
	"math"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

var soak = flag.Duration("soak", 0, "how long TestSoak goes on beyond its few rounds")

// sweptWithin is the minute for which an unused file is kept, the minute between sweeps, and some slack.
const sweptWithin = 150 * time.Second

// usage is the least that the server used in some rounds, which leaves out what was under way.
type usage struct{ heap, goroutines, descriptors float64 }

func (u *usage) sample(s server) {
	// The collector's goal follows the live heap.
	u.heap = min(u.heap, s.Metric("go_memstats_next_gc_bytes"))
	u.goroutines = min(u.goroutines, s.Metric("go_goroutines"))
	u.descriptors = min(u.descriptors, s.Metric("process_open_fds"))
}

func TestSoak(t *testing.T) {
	t.Parallel()
	f := oneFeed(t)
	f.subscribe(2, "urn:mdq:.+", "/entities/{0}")
	f.Service(3, "urn:script:sp", "own://")
	var notices atomic.Int64
	webhook := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { notices.Add(1) }))
	defer webhook.Close()
	f.Write("samlark.yaml", testkit.Read(t, f.Path("samlark.yaml"))+"changes: {holdShrink: 30%}\nnotify: [{url: "+webhook.URL+"}]\n")
	f.Write("scripts/review.star", "def reviewChange(change, registeredService, properties, logger):\n  if change.newKeys:\n    hold('a new key')\n")
	s := f.serve()
	s.Ready()

	var version atomic.Int64
	round := func() {
		v := int(version.Add(1))
		f.goDown()
		f.handle("/entities/urn:mdq:sp", badGateway)
		s.Admin("POST", "/admin/invalidate", "")
		s.awaitProblem("S1", "502")

		f.publish(v)
		f.handle("/entities/urn:mdq:sp", sends(f.Signer.Sign(t, sp("urn:mdq:sp", v))))
		f.Write("scripts/own.star", "def supports(registeredService):\n  return registeredService.metadataLocation == 'own://'\n"+
			"def run(registeredService, config, properties, criteria, logger):\n"+
			fmt.Sprintf("  return config.entity(entityId = 'urn:script:sp', acs = 'https://acs.example.org/v%d/')\n", v))
		f.subscribe(1, "urn:sp:.+", "/feed", sitetest.Fields{"description": fmt.Sprint(v)})
		s.Admin("POST", "/admin/invalidate", "")
		for _, entityID := range []string{alpha, "urn:mdq:sp", "urn:script:sp"} {
			s.await(entityID, v)
		}
	}
	round()

	done := make(chan struct{})
	var clients sync.WaitGroup
	defer clients.Wait()
	defer close(done)
	for _, entityID := range []string{alpha, "urn:mdq:sp", "urn:script:sp", unknown} {
		clients.Go(func() {
			for latest := 0; !t.Failed(); {
				reply := s.Entity(entityID)
				absent := reply.Status == http.StatusNotFound || reply.Status == http.StatusServiceUnavailable
				if got := versionIn(reply.Body); absent != (entityID == unknown) || got < latest || (!absent && got == 0) {
					t.Errorf("%s: after version %d, got status %d: %.600s", entityID, latest, reply.Status, reply.Body)
				}
				latest = versionIn(reply.Body)
				select {
				case <-done:
					return
				case <-time.After(5 * time.Millisecond):
				}
			}
		})
	}

	measure := func(rounds int) usage {
		least := usage{math.Inf(1), math.Inf(1), math.Inf(1)}
		for range rounds {
			round()
			least.sample(s)
		}
		t.Logf("round %d: %+v", version.Load(), least)
		return least
	}
	measure(6)
	first, started := measure(6), time.Now()
	for i := 0; i < 5 || time.Since(started) < *soak; i++ {
		measure(6)
	}
	// Between them lie 36 rounds or more, so a leak of one goroutine, descriptor or index in each would show.
	// The heap rises and falls by a third with the background's work, so these rounds must span a trough.
	last := measure(54)
	if last.goroutines > first.goroutines+20 || last.descriptors > first.descriptors+20 || last.heap > first.heap+8<<20 {
		t.Errorf("usage grew from %+v to %+v", first, last)
	}

	testkit.Eventually(t, "a notice has gone out", func() bool { return notices.Load() > 0 })
	sitetest.Expect(t, s.Admin("GET", "/admin/history?entityId="+alpha, ""), http.StatusOK, `"changed"`)

	if *soak < sweptWithin {
		return // No sweep has been due. The engine's own tests call for one.
	}
	old := 0
	_ = filepath.WalkDir(f.Path("data/cache"), func(_ string, entry fs.DirEntry, _ error) error {
		if info, err := entry.Info(); err == nil && !entry.IsDir() && time.Since(info.ModTime()) > sweptWithin {
			old++
		}
		return nil
	})
	if t.Logf("%d files are older than %s", old, sweptWithin); old > 10 {
		t.Error("the disk fills")
	}
}
