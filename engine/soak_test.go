package engine

import (
	"fmt"
	"runtime"
	"sync"
	"testing"

	"github.com/samlark/samlark/internal/testkit"
)

// The soak of the real binary cannot call for a collection or a sweep. This one can, and so counts exactly.
func TestChurnLeavesNothingBehind(t *testing.T) {
	f, o := feedFixture(t)
	f.hosts = []string{"127.0.0.1"}
	f.service(2, "urn:mdq:.+", o.URL+"/entities/{0}")
	f.service(3, "urn:own:.+", "own.star")
	f.open().Start(true)
	for version := range 30 {
		mark := fmt.Sprint(version)
		o.set("/feed", feed(sp(alpha, mark), sp("urn:own:sp", mark), sp(beta, mark)))
		o.set("/entities/urn:mdq:sp", sp("urn:mdq:sp", mark))
		f.service(1, "https:.+", o.URL+"/feed", fields{"description": mark})
		f.write("own.star", "# "+mark+"\n"+runHeader+"  return [r.filter(entityIds = criteria.entityId) for r in config.resolve('"+o.URL+"/feed')]\n")
		for _, down := range []bool{true, false} {
			o.down.Store(down)
			var all sync.WaitGroup
			all.Go(f.Reload)
			all.Go(func() { _ = f.Invalidate(Invalidation{}) })
			for _, identifier := range []string{alpha, gamma, "urn:mdq:sp", "urn:own:sp", "urn:own:" + mark, hashOf("urn:unknown:" + mark)} {
				all.Go(func() { _, _ = f.Resolve(t.Context(), identifier, nil) })
			}
			all.Wait()
		}
		f.invalidate(Invalidation{})
		for _, entityID := range []string{alpha, "urn:mdq:sp", "urn:own:sp"} {
			f.wantSoon(entityID, mark)
		}
	}
	testkit.Eventually(t, "one feed and one entity are left, in memory and on disk", func() bool {
		runtime.GC()
		f.sweep(0)
		f.documents.mu.Lock()
		defer f.documents.mu.Unlock()
		return len(f.documents.live) == 2 && len(f.files("documents/*")) == 2 && len(f.files("services/*/*")) == 3 && f.slots.EstimatedSize() == 2
	})
}
