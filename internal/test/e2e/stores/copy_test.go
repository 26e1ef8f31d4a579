package stores

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
	"github.com/samlark/samlark/internal/test/testservers"
)

const identity = "entityId: 'urn:idp', baseUrl: 'https://sso.example.org/cas', keySize: 2048"

var crypto = fmt.Sprintf("crypto: {encryptionKey: %s, signingKey: %s}", strings.Repeat("e", 85)+"A", strings.Repeat("s", 85)+"A")

func TestCopyCarriesEverythingThroughThreeStores(t *testing.T) {
	t.Parallel()
	repository, bare := testservers.GitHTTP(t).Repository(t)
	config := fmt.Sprintf("stores: {pg: {kind: jdbc, url: %q}, git: {url: %q}}\nidp: {%s, %s", testservers.Postgres(t).URL, repository.URL, identity, crypto)
	site, signer := sitetest.New(t, config+"}"), samltest.NewSigner(t)
	site.Service(1, ".+", "git://")
	site.Expect(0, "idp", "generate")
	site.Expect(0, "idp", "generate", "--service", "S1")
	site.Expect(0, "idp", "rotate", "prepare")
	site.Expect(0, "metadata", "put", site.Write("wiki.xml", signer.Sign(t, sp(wiki, "1"))), "--cert", site.Write("wiki.pem", signer.CertPEM), "--store", "jdbc")
	site.Expect(0, "metadata", "put", site.Write("Zürich's HR.xml", sp(hr, "1")), "--store", "jdbc")
	copyTo := func(from, to string, more ...string) string {
		t.Helper()
		return site.Expect(0, append([]string{"store", "copy", "--from", from, "--to", to}, more...)...).Stdout
	}

	testkit.Contains(t, copyTo("file", "jdbc"), "idp   CAS", "idp   S1-1", "aside CAS/")
	testkit.Contains(t, copyTo("jdbc", "pg", "--dry-run"), "copied    sp    wiki", "dry run")
	if got := list(t, site, "pg"); len(got) != 0 {
		t.Fatalf("a dry run wrote %v", got)
	}
	testkit.Lacks(t, copyTo("jdbc", "pg", "--only", "idp"), "wiki")
	testkit.Contains(t, copyTo("jdbc", "pg"), "2 copied")
	copyTo("pg", "git")
	testkit.Contains(t, copyTo("pg", "git"), "0 copied")
	if got, want := list(t, site, "git"), list(t, site, "jdbc"); len(got) != 2 || !reflect.DeepEqual(got, want) {
		t.Errorf("git has %v, want %v", got, want)
	}
	testkit.Contains(t, site.Expect(0, "resolve", wiki, "--explain").Stderr, "signature valid")
	history := testservers.Git(t, bare, "log", "-p", "--all")
	testkit.Contains(t, history, "idp-signing.key")
	testkit.Lacks(t, history, "PRIVATE KEY")

	// Another site takes the keys from git, and finishes the rollover with them.
	other := sitetest.New(t, config+"}")
	other.Service(1, ".+", "git://")
	other.Expect(0, "store", "copy", "--from", "git", "--to", "file")
	for _, args := range [][]string{{"idp", "show"}, {"idp", "show", "--service", "S1"}, {"idp", "rotate", "switch"}} {
		if got, want := other.Expect(0, args...).Stdout, site.Expect(0, args...).Stdout; !strings.HasPrefix(got, strings.Split(want, "To go back")[0]) {
			t.Errorf("%s gives\n%s\nwant\n%s", args, got, want)
		}
	}
}

func TestCopyReplacesOnlyWithForce(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "stores: {old: {kind: jdbc}}\nidp: {store: jdbc, "+identity+", "+crypto+"}")
	site.Service(1, ".+", "jdbc://")
	site.Expect(0, "idp", "generate")
	site.Expect(0, "metadata", "put", site.Write("wiki.xml", sp(wiki, "1")), "--store", "jdbc")
	site.Expect(0, "store", "copy", "--from", "jdbc", "--to", "old")
	first := site.Expect(0, "idp", "show").Stdout
	site.Expect(0, "idp", "generate", "--force")
	site.Expect(0, "metadata", "put", site.Write("wiki.xml", sp(wiki, "2")), "--store", "jdbc")
	server := site.Serve().Ready()

	result := site.Expect(1, "store", "copy", "--from", "old", "--to", "jdbc")
	testkit.Contains(t, result.Stdout+result.Stderr, "differs   sp    wiki", "differs   idp   CAS", "--force")
	sitetest.Expect(t, server.Entity(wiki), 200, "org/2")
	testkit.Lacks(t, sitetest.Expect(t, server.Get("/idp/metadata"), 200).Body, strings.TrimSpace(first))
	testkit.Contains(t, site.Expect(0, "store", "copy", "--from", "old", "--to", "jdbc", "--force", "--json").Stdout, "kept as backup-")
	sitetest.Expect(t, server.Entity(wiki), 200, "org/1")
	sitetest.Expect(t, server.Get("/idp/metadata"), 200, strings.TrimSpace(first))

	for _, args := range [][]string{{"--from", "old"}, {"--from", "old", "--to", "old"}, {"--from", "old", "--to", "git"}, {"--from", "old", "--to", "jdbc", "--only", "keys"}} {
		site.Expect(2, append([]string{"store", "copy"}, args...)...)
	}
}

func TestAnInterruptedCopyGoesOn(t *testing.T) {
	t.Parallel()
	const total = 8
	repository, bare := testservers.GitHTTP(t).Repository(t)
	target, _ := url.Parse(repository.URL)
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: target.Scheme, Host: target.Host})
	// The proxy lets some pushes through, and holds the next until its sender has gone.
	var allowed atomic.Int64
	held := make(chan struct{}, total)
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "git-receive-pack") && allowed.Add(-1) < 0 {
			_, _ = io.Copy(io.Discard, r.Body)
			held <- struct{}{}
			<-r.Context().Done()
			return
		}
		proxy.ServeHTTP(w, r)
	}))
	defer front.Close()
	site := sitetest.New(t, fmt.Sprintf("stores: {git: {url: %q}}", front.URL+target.Path))
	server := site.Serve()
	for i := range total {
		sitetest.Expect(t, server.Admin("PUT", document("jdbc", fmt.Sprint("sp", i)), sp(fmt.Sprint("urn:sp:", i), "1")), 201)
	}

	for round, signal := range []os.Signal{os.Interrupt, os.Kill} {
		allowed.Store(2)
		var stderr strings.Builder
		cmd := site.Command("store", "copy", "--from", "jdbc", "--to", "git")
		cmd.Stderr = &stderr
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		testkit.Eventually(t, "a push is held", func() bool { return len(held) > round })
		if err := cmd.Process.Signal(signal); err != nil {
			_ = cmd.Process.Kill()
		} else if cmd.Wait() == nil {
			t.Error("an interrupted copy succeeded")
		} else if signal == os.Interrupt {
			testkit.Contains(t, stderr.String(), "run it again", "has been told")
		}
	}
	allowed.Store(total)
	testkit.Contains(t, site.Expect(0, "store", "copy", "--from", "jdbc", "--to", "git").Stdout, "4 copied, 4 unchanged.")
	testkit.Contains(t, site.Expect(0, "store", "copy", "--from", "jdbc", "--to", "git").Stdout, "0 copied, 8 unchanged.")
	if commits := strings.TrimSpace(testservers.Git(t, bare, "rev-list", "--count", "main")); commits != fmt.Sprint(total) {
		t.Errorf("%s commits for %d documents", commits, total)
	}
}

func TestTheManualsCommands(t *testing.T) {
	t.Parallel()
	shell := testkit.Tool(t, "sh")
	testkit.Tool(t, "curl")
	repository, _ := testservers.GitLocal(t).Repository(t)
	site, signer := sitetest.New(t, fmt.Sprintf("stores: {git: {url: %q}}", repository.URL)), samltest.NewSigner(t)
	site.Write("wiki.xml", sp(wiki, "1"))
	site.Write("hr.xml", signer.Sign(t, sp(hr, "1")))
	site.Write("hr.pem", signer.CertPEM)
	server := site.Serve()
	manual := testkit.Read(t, filepath.Join(testkit.Root(), "docs", "stores.md"))
	var output []byte
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(manual, -1) {
		cmd := exec.Command(shell, "-ec", strings.ReplaceAll(block[1], "http://127.0.0.1:8480", server.AdminURL))
		cmd.Dir = site.Dir
		cmd.Env = append(os.Environ(), "no_proxy=*", "PATH="+filepath.Dir(sitetest.Binary(t))+string(os.PathListSeparator)+os.Getenv("PATH"))
		printed, err := cmd.CombinedOutput()
		if output = append(output, printed...); err != nil {
			t.Fatalf("%v:\n%s\n%s", err, block[1], printed)
		}
	}
	testkit.Contains(t, string(output), "signature valid", `Removed "wiki"`, `"replaced":false`, "dry run", "copied    sp    hr")
}
