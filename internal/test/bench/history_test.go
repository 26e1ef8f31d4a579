package bench

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

// beforeHistory is the last commit that had no history, usage, holds or notices.
const beforeHistory = "b183b9e"

const pairedRounds = 21

func historyGrowth(b *testing.B, entities int) {
	f, signer := makeFeed(b, entities), samltest.NewSigner(b)
	next := nextEdition(b, f, signer)
	site := sitetest.New(b, "changes: {holdShrink: 30%}")
	trusted := site.Write("upstream.pem", testkit.Read(b, f.certificate)+signer.CertPEM)
	site.Service(1, ".+", site.Path("feed.xml"), sitetest.Fields{"metadataSignatureLocation": trusted, "metadataCriteriaRoles": ""})
	output(b, exec.Command("cp", f.file, site.Path("feed.xml")))
	size := func() float64 {
		info, err := os.Stat(site.Path("data/history.db"))
		testkit.Must(b, err)
		return float64(info.Size()) / mebibyte
	}

	server := serveWatched(b, site)
	// The background pauses between its rounds, and would pass for idle.
	recorded := func() usage {
		server.idle()
		sitetest.Expect(b, server.Admin(http.MethodPost, "/admin/invalidate", `{"history": true}`), http.StatusNoContent)
		return server.idle()
	}
	first, firstSize := recorded(), size()
	output(b, exec.Command("sh", "-c", `cp "$0" "$1.new" && mv "$1.new" "$1"`, next, site.Path("feed.xml")))
	sitetest.Expect(b, server.Admin(http.MethodPost, "/admin/services/1/refresh", ""), http.StatusOK)
	refreshed := recorded()
	changed := strings.TrimSpace(output(b, exec.Command(testkit.Tool(b, "python3"), "-c",
		`import sqlite3, sys; print(sqlite3.connect(sys.argv[1]).execute("SELECT COUNT(*) FROM samlark_versions WHERE version = 2").fetchone()[0])`, site.Path("data/history.db"))))
	metrics := map[string]float64{
		"first-MiB": firstSize, "added-MiB": size() - firstSize, "new-versions": number(b, changed, `^([1-9]\d*)$`),
		"first-cpu-s": first.cpuSeconds, "refresh-cpu-s": refreshed.cpuSeconds - first.cpuSeconds,
	}
	refreshed.memoryAs("samlark", metrics)
	report(b, metrics)
}

// BenchmarkHistoryGrowth records a feed, and then an edition with a new validUntil and a hundredth of its entities changed.
func BenchmarkHistoryGrowth(b *testing.B) { historyGrowth(b, federationSize) }

func BenchmarkHistoryTenTimes(b *testing.B) {
	onRequest(b)
	historyGrowth(b, 10*federationSize)
}

// BenchmarkHistoryLookups asks for every entity at random, beside the program as it was without a history.
func BenchmarkHistoryLookups(b *testing.B) {
	f, dir := makeFeed(b, federationSize), b.TempDir()
	output(b, exec.Command("sh", "-c", `git -C "$0" archive "$1" | tar -xC "$2" && go build -C "$2" -trimpath -o samlark ./cmd/samlark`, testkit.Root(), beforeHistory, dir))
	without, with := f.everyRole(b, f.file), f.everyRole(b, f.file)
	without.Program = filepath.Join(dir, "samlark")
	with.Write("samlark.yaml", "listen: 127.0.0.1:0\nchanges: {holdShrink: 30%}\n")
	with.Write("scripts/guard.star", testkit.Example(b, "history.md", "scripts/payroll.star"))
	var contenders []func() cost
	for _, site := range []*sitetest.Site{without, with} {
		server := serveWatched(b, site)
		server.idle()
		askAll(b, server, f.all, func(sitetest.Reply) {})
		server.idle()
		contenders = append(contenders, wrk(b, server.URL, mdqPaths(f.all), atRandom))
	}
	// A shared host drifts by more than is to be measured, so each round has its own ratio, and the two take turns to go first.
	var rates [2][]float64
	var ratios []float64
	for round := range pairedRounds {
		for _, i := range []int{round % 2, 1 - round%2} {
			rates[i] = append(rates[i], 1/contenders[i]().seconds)
		}
		ratios = append(ratios, rates[1][round]/rates[0][round])
	}
	report(b, map[string]float64{
		"without-req/s": median(rates[0]), "with-req/s": median(rates[1]), "of-without": median(ratios), "lowest": slices.Min(ratios), "highest": slices.Max(ratios),
	})
}
