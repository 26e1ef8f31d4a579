package engine

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/samlark/samlark/engine/internal/cache"
	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const asksMDQ = "return config.resolver(get('/entities/' + criteria.entityId))"

func TestALookupThatJoinsThePreloadGetsItsOwnAnswer(t *testing.T) {
	f, o := scripted(t, "get('/token')", asksMDQ)
	o.set("/token", "t")
	o.set("/entities/"+alpha, sp(alpha, "1"))
	release := o.hold(t)
	f.open().Start(true)
	testkit.Eventually(t, "the preload has begun", func() bool { return o.requests.Load() == 1 })
	time.AfterFunc(100*time.Millisecond, release)
	f.want(alpha, "1")
}

func TestCopiesOfSingleEntitiesServeWhenTheScriptFailsEarly(t *testing.T) {
	for name, lines := range map[string][]string{
		"it raises":                 {"get('/feed')", "get('/feed').text() == 'garbage' and fail('garbage')", asksMDQ},
		"it returns a bad document": {"feed = config.resolver(get('/feed'))", "return feed if feed.error else feed.filter(entityIds = criteria.entityId)"},
	} {
		t.Run(name, func(t *testing.T) {
			f, o := scripted(t, lines...)
			o.set("/feed", feed(sp(alpha, "1")))
			o.set("/entities/"+alpha, sp(alpha, "1"))
			f.open().want(alpha, "1")
			o.set("/feed", "garbage")
			f.invalidate(Invalidation{})
			f.want(alpha, "1")
			f.open().wantFailure(beta, "")
			f.want(alpha, "1")
		})
	}
}

func TestAServiceThatIsAskedByEntityRecoversUnasked(t *testing.T) {
	for _, serviceID := range []string{alpha, ".+"} {
		f, o := scripted(t, asksMDQ)
		o.set("/entities/"+alpha, sp(alpha, "1"))
		o.down.Store(true)
		f.service(1, serviceID, "own.star")
		f.open().Start(true)
		f.wantFailure(alpha, "502")
		f.wantNotFound(hashOf(gamma))
		if state := f.Status()[0].State; state != StateFailing {
			t.Errorf("after a run that asked nobody, the state is %s", state)
		}
		o.down.Store(false)
		testkit.Eventually(t, serviceID+" recovers", func() bool { return f.Status()[0].State == StateOK })
	}
}

func TestAPinnedEntitysCopyMakesTheServerReady(t *testing.T) {
	f, o := newFixture(t), newOrigin(t)
	o.set("/entities/"+alpha, sp(alpha, "1"))
	f.service(1, alpha, o.URL+"/entities/{0}")
	f.open().want(alpha, "1")
	o.hold(t)
	if f.open().Start(true); !f.Ready() {
		t.Error("not ready, with a last good copy")
	}
}

func TestAServerLoadsAPurgedServiceUnasked(t *testing.T) {
	f, o := feedFixture(t)
	f.open().Start(true)
	f.want(alpha, "1")
	f.invalidate(Invalidation{Purge: true})
	testkit.Eventually(t, "the origin is asked", func() bool { return o.requests.Load() == 2 })
}

func TestAnExpiredDocumentDoesNotKeepItsServiceLoading(t *testing.T) {
	f := newFixture(t)
	f.write("sp/a.xml", sp(alpha, "1"))
	f.write("sp/b.xml", strings.Replace(sp(beta, "1"), "entityID=", validFor(time.Minute)+"entityID=", 1))
	f.service(1, ".+", "sp")
	f.open().want(beta, "1")
	f.pass(2 * time.Minute)
	f.invalidate(Invalidation{})
	f.wantFailure(beta, "expired")
	if status := f.Status()[0]; status.State != StateOK || status.NextRefresh.Sub(status.LastAttempt) < 30*time.Minute {
		t.Errorf("got %+v", status)
	}
}

func TestAnExpiredStandInDoesNotHurryTheRetries(t *testing.T) {
	f := newFixture(t)
	f.write("sp/a.xml", sp(alpha, "1"))
	f.write("sp/b.xml", strings.Replace(sp(beta, "1"), "entityID=", validFor(time.Minute)+"entityID=", 1))
	f.service(1, ".+", "sp")
	f.open().want(beta, "1")
	f.write("sp/b.xml", "")
	f.pass(2 * time.Minute)
	for range 10 {
		f.invalidate(Invalidation{})
		f.wantFailure(beta, "expired")
	}
	if status := f.Status()[0]; status.NextRefresh.Sub(status.LastAttempt) != cache.MaxRetryWithCopy {
		t.Errorf("got %+v", status)
	}
}

func TestOneMemberCannotHaveAFeedPolledEverySecond(t *testing.T) {
	f, o := feedFixture(t)
	o.set("/feed", feed(sp(alpha, "1"), strings.Replace(sp(beta, "1"), "entityID=", `cacheDuration="PT1S" entityID=`, 1)))
	f.open().want(alpha, "1")
	if status := f.Status()[0]; status.NextRefresh.Sub(status.LastRefresh) < 45*time.Second {
		t.Errorf("got %+v", status)
	}
}

func TestABadCopyUnderAGoodETagIsFetchedAgain(t *testing.T) {
	for _, restart := range []bool{false, true} {
		whole := feed(sp(alpha, "1"), strings.Repeat(" ", 300<<10))
		var cut atomic.Int64
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if w.Header().Set("ETag", `"1"`); r.Header.Get("If-None-Match") != "" {
				w.WriteHeader(http.StatusNotModified)
				return
			}
			_, _ = io.WriteString(w, whole[:len(whole)-int(cut.Load())])
		}))
		t.Cleanup(server.Close)
		f := newFixture(t)
		f.service(1, ".+", server.URL)
		cut.Store(10)
		f.open().wantFailure(alpha, server.URL)
		cut.Store(0)
		if f.invalidate(Invalidation{}); restart {
			f.open()
		}
		f.want(alpha, "1")
	}
}

func TestTheNextLoadRestoresALostCache(t *testing.T) {
	for name, blocked := range map[string]bool{"removed": false, "unwritable for a while": true} {
		t.Run(name, func(t *testing.T) {
			f, o := feedFixture(t)
			if blocked {
				f.write("data/cache/documents", "a file where the folder belongs")
			}
			f.open().want(alpha, "1")
			if err := os.RemoveAll(f.folder.Dir); err != nil {
				t.Fatal(err)
			}
			testkit.Eventually(t, "the document is stored", func() bool {
				f.invalidate(Invalidation{})
				// This waits for the load, and reads no entity.
				f.Index(t.Context(), nil)(func(Listed, error) bool { return false })
				return len(f.files("documents/*")) == 1
			})
			if problem := f.Stats().DiskProblem; problem != "" {
				t.Errorf("the status still says %s", problem)
			}
			o.down.Store(true)
			f.open().want(beta, "1")
		})
	}
}

func TestOneDamagedDocumentLeavesTheRestOfACopy(t *testing.T) {
	f, o := scripted(t, "return [config.resolver(get(path)) for path in ['/a', '/b']]")
	o.set("/a", sp(alpha, "1"))
	o.set("/b", sp(beta, "1"))
	f.open().want(alpha, "1")
	for _, path := range f.files("documents/*") {
		if strings.Contains(testkit.Read(t, path), beta) {
			testkit.Write(t, path, "damaged")
		}
	}
	o.down.Store(true)
	f.open().want(alpha, "1")
	f.wantFailure(beta, "502")
}

func TestADamagedDocumentIsRebuiltForAFilterThatReadsIt(t *testing.T) {
	f, o := scripted(t, "return config.resolver(get('/feed')).filter(xpath = 'SPSSODescriptor')")
	o.set("/feed", samltest.Aggregate("", sp(alpha, "1"), sp(beta, "1")))
	f.open().want(alpha, "1")
	path := f.files("documents/*")[0]
	testkit.Write(t, path, strings.ReplaceAll(testkit.Read(t, path), "org/1", "org/X"))
	f.want(beta, "1")
}

func TestAPurgeThatCannotRemoveTheCopiesSaysSoAndStopsUsingThem(t *testing.T) {
	f, o := mdqFixture(t)
	f.want(alpha, "1")
	// Not even root can remove a path that ends in a dot.
	copies := f.sharing.all()[0].copies
	folder := filepath.Join(f.folder.Dir, "services", copies.Name())
	if err := os.Rename(folder, folder+"-away"); err != nil {
		t.Fatal(err)
	}
	copies.Rename("stuck" + string(filepath.Separator) + ".")
	if err := os.Rename(folder+"-away", filepath.Join(filepath.Dir(folder), "stuck")); err != nil {
		t.Fatal(err)
	}
	o.down.Store(true)
	if err := f.Invalidate(Invalidation{Purge: true}); err == nil {
		t.Error("no error")
	}
	f.wantFailure(alpha, "502")
}

func TestOldMissesKeepNoFeedAlive(t *testing.T) {
	f, o := scripted(t, "criteria.sha1", "return config.resolver(get('/feed'))")
	f.open()
	for version := range 3 {
		entityID := fmt.Sprint("urn:version:", version)
		o.set("/feed", feed(sp(entityID, "1"), sp(alpha, "1")))
		f.pass(2 * time.Hour)
		_, _ = f.sharing.all()[0].Get(t.Context(), cache.Ask{Query: load.ParseQuery(hashOf(entityID))})
	}
	wantCount(t, "documents", len(f.files("documents/*")), 3)
	testkit.Eventually(t, "only the latest is left", func() bool {
		f.sweep(0)
		runtime.GC()
		return len(f.files("documents/*")) == 1
	})
}

func TestTheCopiesOfAScriptThatAnswersAnyoneAreBounded(t *testing.T) {
	f, _ := scripted(t, "return config.entity(entityId = criteria.entityId, acs = 'https://acs.example.org/1')")
	f.open().folder.MaxCopies = 5
	for i := range 20 {
		f.want(fmt.Sprint("urn:stranger:", i), "1")
	}
	f.sweep(0)
	wantCount(t, "copies", len(f.files("services/*/*")), 5)
}
