package http

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/samlark/samlark/engine/script"
)

func encoded(coding, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", coding)
		fmt.Fprint(w, body)
	}
}

func TestGzip(t *testing.T) {
	client := newClient(t, Options{})
	for _, handler := range []http.HandlerFunc{
		encoded("gzip", gzipped("<a/>")), encoded("", gzipped("<a/>")), encoded("gzip", gzipped(gzipped("<a/>"))), encoded("gzip", "<a/>"), encoded("UTF-8", "<a/>"),
	} {
		server := serve(t, handler)
		wantText(t, client, freshCall(t), server.URL, "<a/>")
		server.wantHeader(t, "Accept-Encoding", "gzip")
	}
}

// judgingEarly lets small samples meet the real limit on the ratio.
func judgingEarly(t *testing.T, cacheDir string) *Client {
	client := newClient(t, Options{CacheDir: cacheDir})
	client.limits.ratioAfter = 1 << 20
	return client
}

func TestARepetitiveAggregateIsNoBomb(t *testing.T) {
	var aggregate strings.Builder
	for i := 0; aggregate.Len() < 2<<20; i++ {
		fmt.Fprintf(&aggregate, `<EntityDescriptor entityID="https://sp%d.example.org">%s</EntityDescriptor>`, i, strings.Repeat("<Same/>", 400))
	}
	server := serve(t, encoded("gzip", gzipped(aggregate.String())))
	wantText(t, judgingEarly(t, t.TempDir()), laxCall(t), server.URL, aggregate.String())
}

func TestBadBodies(t *testing.T) {
	packed := gzipped(large("a"))
	declared := func(length int64, body string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", fmt.Sprint(length))
			fmt.Fprint(w, body)
		}
	}
	for name, c := range map[string]struct {
		handler http.HandlerFunc
		want    string
	}{
		"short":       {declared(10, "<a"), "truncated after 2 bytes"},
		"short large": {declared(1<<20, large("a")), "truncated"},
		"no last chunk": {func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprint(w, large("a"))
			panic(http.ErrAbortHandler)
		}, "truncated"},
		"short gzip":     {encoded("gzip", packed[:len(packed)-4]), "truncated"},
		"wrong checksum": {encoded("gzip", packed[:len(packed)-8]+"12345678"), "damaged"},
		"bomb":           {encoded("gzip", gzipped(strings.Repeat("\x00", 4<<20))), "bomb"},
		"unknown coding": {encoded("br", "a"), "not asked for"},
		"partial":        {answer(206, "a"), "only a part"},
		"declared huge":  {declared(1<<40, ""), "larger than the limit"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			wantFailure(t, judgingEarly(t, dir), laxCall(t), serve(t, c.handler).URL, c.want)
			if left, _ := os.ReadDir(dir); len(left) > 0 {
				t.Errorf("left behind: %v", left)
			}
		})
	}
}

func TestSizeIsLimitedAfterDecompression(t *testing.T) {
	client := newClient(t, Options{CacheDir: t.TempDir()})
	client.limits.size = 1 << 20
	wantFailure(t, client, laxCall(t), serve(t, encoded("gzip", gzipped(strings.Repeat("a", 1<<20+1)))).URL, "limit of 1 MiB")
}

// endless sends a chunk every millisecond.
func endless(chunk string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		for ; r.Context().Err() == nil; time.Sleep(time.Millisecond) {
			fmt.Fprint(w, chunk)
			w.(http.Flusher).Flush()
		}
	}
}

func TestDeadlines(t *testing.T) {
	impatient := newClient(t, Options{})
	impatient.limits.patience = 100 * time.Millisecond
	wantFailure(t, impatient, laxCall(t), serve(t, held(nil, nil)).URL, "no answer in 100ms")
	// Under load the headers may be late too, so either deadline may end these.
	for _, chunk := range []string{"", "a"} {
		wantFailure(t, impatient, laxCall(t), serve(t, endless(chunk)).URL, "timed out")
	}
	wantFailure(t, newClient(t, Options{Timeout: 100 * time.Millisecond}), laxCall(t), serve(t, endless(strings.Repeat("a", 20<<10))).URL, "http.timeout")
	_, err := invoke(newClient(t, Options{}), laxCall(t), "get", script.Args{"url": serve(t, held(nil, nil)).URL, "timeout": 0.05})
	wantError(t, err, "timed out after 50ms")
}

func TestProgress(t *testing.T) {
	var reports []string
	client := newClient(t, Options{Progress: func(origin string, done, total int64, finished bool) {
		reports = append(reports, fmt.Sprint(origin, " ", done, total, finished))
	}})
	server := serve(t, tagged("1", large("a")))
	for range 2 {
		wantText(t, client, freshCall(t), server.URL, large("a"))
	}
	want := fmt.Sprint(server.URL, " ", len(large("a")), len(large("a")), true)
	if len(reports) < 2 || reports[len(reports)-1] != want || strings.Count(fmt.Sprint(reports), "true") != 1 {
		t.Errorf("got %q, want some and then %q", reports, want)
	}
}
