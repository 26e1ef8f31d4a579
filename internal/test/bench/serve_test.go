package bench

import (
	"crypto/sha1"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
	"github.com/samlark/samlark/internal/test/testservers"
)

const (
	hotEntities = 2000
	wrkRounds   = 3
)

// warm has each entity signed, and returns the answers.
func warm(b *testing.B, server *sitetest.Server, entityIDs []string) (answers []string) {
	for _, entityID := range entityIDs {
		reply := server.Entity(entityID)
		if reply.Status != http.StatusOK {
			b.Fatal(entityID, reply)
		}
		answers = append(answers, reply.Body)
	}
	return answers
}

func mdqPaths(entityIDs []string) (paths []string) {
	for _, entityID := range entityIDs {
		paths = append(paths, "/entities/"+url.QueryEscape(entityID))
	}
	return paths
}

// An order is a Lua expression for the number of the request that follows the nth.
type order string

const (
	oneByOne order = "n % #requests + 1"
	atRandom order = "math.random(#requests)"
)

// wrk asks for the paths, and gives the seconds that a request takes of the whole machine.
func wrk(b *testing.B, address string, paths []string, next order) func() cost {
	list := testkit.Write(b, filepath.Join(b.TempDir(), "paths.txt"), strings.Join(paths, "\n"))
	script := testkit.Write(b, list+".lua", fmt.Sprintf(`local requests, n = {}, 0
function init() for path in io.lines(%q) do requests[#requests + 1] = wrk.format("GET", path, {Accept = "application/samlmetadata+xml"}) end end
function request() n = %s return requests[n] end`, list, next))
	return func() cost {
		text := output(b, exec.Command(testkit.Tool(b, "wrk"), "-t1", "-c32", fmt.Sprint("-d", *wrkTime), "-s", script, address))
		if strings.Contains(text, "Non-2xx") || strings.Contains(text, "Socket errors") {
			b.Fatal(text)
		}
		return cost{seconds: 1 / number(b, text, `Requests/sec:\s+(\S+)`)}
	}
}

// asFile saves an answer for nginx, and returns the path that asks for it.
func asFile(b *testing.B, dir, answer string) string {
	path := fmt.Sprintf("/entities/%x", sha1.Sum([]byte(answer)))
	testkit.Write(b, dir+path, answer)
	return path
}

// nginx serves the files of a folder, and returns its address.
func nginx(b *testing.B, dir string) string {
	return testservers.Nginx(b, "", func(address string) string {
		return fmt.Sprintf("sendfile on; tcp_nopush on; keepalive_requests 10000000; default_type application/samlmetadata+xml; server { listen %s; root %s; }", address, dir)
	})
}

func BenchmarkWarmMDQ(b *testing.B) {
	f := makeFeed(b, federationSize)
	server, entityIDs := f.site(b, f.file, 1).Serve().Ready(), f.sp[:hotEntities]
	dir := b.TempDir()
	var paths []string
	for _, answer := range warm(b, server, entityIDs) {
		paths = append(paths, asFile(b, dir, answer))
	}
	costs := inTurn(wrkRounds, wrk(b, server.URL, mdqPaths(entityIDs), oneByOne), wrk(b, nginx(b, dir), paths, oneByOne))
	report(b, map[string]float64{
		"samlark-req/s": 1 / costs[0].seconds, "nginx-req/s": 1 / costs[1].seconds, "of-nginx": costs[1].seconds / costs[0].seconds,
		"samlark-MiB": server.Metric("process_resident_memory_bytes") / mebibyte,
	})
}

// BenchmarkManyServices asks two servers for the same entities, which the last service of each holds.
func BenchmarkManyServices(b *testing.B) {
	f := makeFeed(b, federationSize)
	entityIDs := f.sp[:200]
	var contenders []func() cost
	for _, services := range []int{10, 5000} {
		server := f.site(b, f.file, services).Serve().Ready()
		warm(b, server, entityIDs)
		contenders = append(contenders, wrk(b, server.URL, mdqPaths(entityIDs), oneByOne))
	}
	costs := inTurn(rounds, contenders...)
	report(b, map[string]float64{"req/s-of-10": 1 / costs[0].seconds, "req/s-of-5000": 1 / costs[1].seconds, "times-the-cost": costs[1].seconds / costs[0].seconds})
}

// BenchmarkRefresh replaces the whole feed under steady lookups.
func BenchmarkRefresh(b *testing.B) {
	f := makeFeed(b, federationSize)
	dir := b.TempDir()
	live, next := filepath.Join(dir, "feed.xml"), filepath.Join(dir, "next.xml")
	// A comment after the root makes new content under the same signature.
	output(b, exec.Command("sh", "-c", `cp "$0" "$1" && cp "$0" "$2" && echo '<!-- next -->' >> "$2"`, f.file, live, next))
	server, entityIDs := f.site(b, live, 1).Serve().Ready(), f.sp[:hotEntities]
	warm(b, server, entityIDs)
	signatures, parses := server.Metric("samlark_mdq_signatures_total"), server.Metric("samlark_documents_parsed_total")

	if err := os.Rename(next, live); err != nil {
		b.Fatal(err)
	}
	var waits []float64
	failures := 0.0
	for started := time.Now(); time.Since(started) < 4*time.Second; {
		asked := time.Now()
		if server.Entity(entityIDs[len(waits)%len(entityIDs)]).Status != http.StatusOK {
			failures++
		}
		waits = append(waits, time.Since(asked).Seconds()*1000)
	}
	if server.Metric("samlark_documents_parsed_total") == parses || strings.Count(server.Log(), "msg=loaded") < 2 {
		b.Fatal("the refresh did not happen during the lookups")
	}
	report(b, map[string]float64{
		"lookups": float64(len(waits)), "failures": failures, "median-ms": median(waits), "slowest-ms": slices.Max(waits),
		"signed-again": server.Metric("samlark_mdq_signatures_total") - signatures,
	})
}
