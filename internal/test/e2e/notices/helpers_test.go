package notices

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const (
	wiki = "https://wiki.example.org/saml"
	// hookPath holds a token, as those of chat services do.
	hookPath = "/services/T0/B0/hookSecret0123456789"
)

// The tests mostly wait for notices to be gathered, so all may run at once.
func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "16")
	m.Run()
}

func sp(entityID, version string) string {
	return samltest.SP(entityID, "https://example.org/"+version)
}

type event struct {
	ID                                                  int64
	Kind, Text, EntityID, Service, Fix, ExpiresAt, Hold string
	Changes                                             []struct{ Kind, Action, What string }
}

type post struct {
	Text    string
	Events  []event
	Omitted int
	header  http.Header
	body    string
}

// A hook keeps the posts that it has answered with 200.
type hook struct {
	URL string

	mu       sync.Mutex
	taken    []post
	requests int
	answer   func(*http.Request) int
}

func newHook(t *testing.T) *hook {
	h := &hook{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		p := post{header: r.Header, body: string(body)}
		h.mu.Lock()
		h.requests++
		answer := h.answer
		h.mu.Unlock()
		if answer != nil {
			w.Header().Set("Location", hookPath+"/moved")
			w.WriteHeader(answer(r))
			fmt.Fprint(w, "cannot take ", r.URL)
			return
		}
		if err := json.Unmarshal(body, &p); err != nil || r.URL.Path != hookPath || r.Method != http.MethodPost {
			t.Errorf("got %s %s: %v", r.Method, r.URL, err)
		}
		h.mu.Lock()
		defer h.mu.Unlock()
		h.taken = append(h.taken, p)
	}))
	t.Cleanup(server.Close)
	h.URL = server.URL + hookPath
	return h
}

// refuse has answer give the status from now on. With nil, posts are taken again.
func (h *hook) refuse(answer func(*http.Request) int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.answer = answer
}

func with(status int) func(*http.Request) int { return func(*http.Request) int { return status } }

func (h *hook) posts() []post {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.taken)
}

func (h *hook) asked() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.requests
}

// events returns those of a kind that hold a text, or with "" of any kind.
func (h *hook) events(kind, text string) (found []event) {
	for _, p := range h.posts() {
		for _, e := range p.Events {
			if (kind == "" || e.Kind == kind) && strings.Contains(e.Text+" "+e.EntityID, text) {
				found = append(found, e)
			}
		}
	}
	return found
}

func (h *hook) await(t *testing.T, kind, text string) event {
	t.Helper()
	testkit.Eventually(t, "the webhook hears of "+kind+" "+text, func() bool { return len(h.events(kind, text)) > 0 })
	return h.events(kind, text)[0]
}

// wantKinds compares all that the hook has heard, in any order.
func (h *hook) wantKinds(t *testing.T, want ...string) {
	t.Helper()
	var got []string
	for _, e := range h.events("", "") {
		got = append(got, e.Kind)
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Errorf("got %+v, want the kinds %v", h.events("", ""), want)
	}
}

// An origin serves one document, or fails while that is blank.
type origin struct {
	URL string

	mu       sync.Mutex
	document string
}

func newOrigin(t *testing.T, document string) *origin {
	o := &origin{document: document}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		o.mu.Lock()
		defer o.mu.Unlock()
		if o.document == "" {
			w.WriteHeader(http.StatusInternalServerError)
		}
		fmt.Fprint(w, o.document)
	}))
	t.Cleanup(server.Close)
	o.URL = server.URL + "/feed.xml"
	return o
}

// publish has the servers load the service S1 again.
func (o *origin) publish(t *testing.T, document string, servers ...*sitetest.Server) {
	t.Helper()
	o.mu.Lock()
	o.document = document
	o.mu.Unlock()
	for _, server := range servers {
		if reply := server.Admin("POST", "/admin/services/1/refresh", ""); reply.Status/100 != 2 {
			t.Fatal(reply)
		}
	}
}

type status struct {
	Problems []struct{ Kind, Message string }
	Notices  []struct {
		Name, LastSent    string
		Pending, Failures int
	}
}

func statusOf(t *testing.T, server *sitetest.Server) status {
	t.Helper()
	return testkit.Decode[status](t, server.Admin("GET", "/admin/status", "").Body)
}
