package running

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	_ "modernc.org/sqlite"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

// blankSite is a new machine: it has the config, and no data folder.
func blankSite(t *testing.T, config string) *sitetest.Site {
	t.Helper()
	site := sitetest.New(t, config)
	testkit.Must(t, os.RemoveAll(site.Path("data")))
	return site
}

func filesOf(t *testing.T, site *sitetest.Site) map[string]string {
	t.Helper()
	files := map[string]string{}
	testkit.Must(t, filepath.WalkDir(site.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path] = testkit.Read(t, path)
		}
		return err
	}))
	return files
}

// refuses runs a command that must fail, and change no file.
func refuses(t *testing.T, site *sitetest.Site, cause string, args ...string) {
	t.Helper()
	before := filesOf(t, site)
	testkit.Contains(t, site.Expect(1, args...).Stderr, cause)
	if !maps.Equal(before, filesOf(t, site)) {
		t.Errorf("%q changed the site's files", args)
	}
}

func TestABackupMovesASiteToANewMachine(t *testing.T) {
	t.Parallel()
	const outside = "  inventory: {kind: jdbc, url: 'postgres://127.0.0.1:1/none'}\n"
	define := func(site *sitetest.Site, folder string) {
		site.Service(1, ".+", "jdbc://")
		site.Service(2, partner(2), "jdbc://", sitetest.Fields{"idpMetadataLocation": site.Path(folder)})
		site.Service(3, partner(3), "jdbc://")
	}
	old := sitetest.New(t, ownIdP+"stores:\n"+outside)
	define(old, "own-keys")
	server := old.Serve().Ready()
	for n, entityID := range []string{wiki, partner(2), partner(3)} {
		sitetest.Expect(t, server.Admin(http.MethodPut, fmt.Sprint("/admin/stores/jdbc/documents/d", n), sp(entityID)), 201)
	}
	awaitVersions(t, old, 1)
	sitetest.Expect(t, server.Admin(http.MethodPut, "/admin/stores/jdbc/documents/d0", samltest.SP(wiki, "https://example.org/mistaken")), 200)
	awaitVersions(t, old, 2)
	old.Expect(0, "rollback", wiki)
	old.Expect(0, "idp", "generate", "--service", "2")
	old.Expect(0, "idp", "generate", "--service", "3")
	pending := old.Expect(0, "idp", "rotate", "prepare", "--encryption", "--json").Stdout
	served := map[string]string{}
	for _, path := range []string{wikiPath, "/mdq.crt", "/idp/metadata", "/idp/metadata?service=2", "/idp/metadata?service=3"} {
		served[path] = sitetest.Expect(t, server.Get(path), 200).Body
	}
	file := old.Path("backup")
	testkit.Contains(t, old.Expect(0, "backup", file).Stderr, "the store inventory; back it up with its own tools", "not encrypted")
	if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
	members := run(t, nil, "tar", "-tzf", file)
	testkit.Contains(t, members, "samlark-backup.json\ndata/admin.token\n", "\nstores/jdbc\n", "\nmdq/key\n", "\nservice-keys/2/idp-signing.key\n")
	testkit.Lacks(t, members, "cache", "server.url", "lock", ".tmp")
	testkit.Contains(t, old.Expect(1, "backup", file).Stderr, "--force")
	testkit.Contains(t, old.Expect(1, "restore", file, "--force").Stderr, "stop it first")

	moved := blankSite(t, ownIdP+"  location: keys\ndata: state\nmdq: {signingKey: k/mdq.key, signingCertificate: k/mdq.crt}\nstores: {jdbc: {url: 'sqlite:db/sp.db'}}")
	refuses(t, moved, "service-keys/2/idp-metadata.xml", "restore", file)
	testkit.Contains(t, moved.Expect(0, "restore", file, "--partial").Stdout, "Passed over:\n  service-keys/2/")
	define(moved, "elsewhere")
	testkit.Contains(t, moved.Expect(0, "restore", file).Stdout, "Already as in the backup")
	server = moved.Serve().Ready()
	for path, want := range served {
		if got := server.Get(path).Body; got != want {
			t.Errorf("%s: got %.300s", path, got)
		}
	}
	testkit.Lacks(t, server.Entity(wiki).Body, "mistaken")
	awaitVersions(t, moved, 2)
	moved.Expect(0, "rollback", wiki, "--undo")
	sitetest.Expect(t, server.Entity(wiki), 200, "mistaken")
	awaitProblem(t, server, "idp", "")
	type rotation struct{ Current, Pending string }
	if got := testkit.Decode[rotation](t, moved.Expect(0, "idp", "rotate", "switch", "--json").Stdout); got.Current != testkit.Decode[rotation](t, pending).Pending {
		t.Errorf("got %+v after %s", got, pending)
	}
}

func TestABackupNamesAHistoryThatIsElsewhere(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "history: {store: jdbc}\nstores: {jdbc: {url: 'postgres://127.0.0.1:1/none'}}")
	testkit.Contains(t, site.Expect(0, "backup", "backup").Stderr, "Not in the backup:\n  the store jdbc, with the history; back it up with its own tools")
}

func TestARestoreOverwritesNothingUnasked(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, ownIdP)
	site.Expect(0, "idp", "generate")
	site.Expect(0, "metadata", "put", site.Write("wiki.xml", sp(wiki)), "--store", "jdbc")
	site.Expect(0, "backup", "backup")
	link := filepath.Join(t.TempDir(), "link")
	testkit.Must(t, os.Symlink(site.Path("data"), link))
	for _, inside := range []string{"data/backup", "data/idp/backup", filepath.Join(link, "backup")} {
		testkit.Contains(t, site.Expect(1, "backup", inside).Stderr, "is in the data folder")
	}
	before := site.Expect(0, "idp", "show").Stdout

	site.Expect(0, "idp", "generate", "--force")
	newer := testkit.Read(t, site.Path("data/idp/idp-signing.key"))
	site.Write("data/stores/jdbc/samlark.db-journal", "of a write that was killed")
	site.Write("data/idp/.samlark/journal.json", "likewise")
	testkit.Must(t, os.Remove(site.Path("data/admin.token")))
	refuses(t, site, "idp-signing.key", "restore", "backup")

	site.Expect(0, "restore", "backup", "--force")
	testkit.Contains(t, site.Expect(0, "idp", "show").Stdout, before)
	kept, _ := filepath.Glob(site.Path("data/replaced-*/idp/idp-signing.key/*"))
	if _, err := os.Stat(site.Path("data/stores/jdbc/samlark.db-journal")); err == nil || len(kept) != 1 || testkit.Read(t, kept[0]) != newer {
		t.Errorf("want no journal, and a copy of the replaced key: %v", kept)
	}
	testkit.Lacks(t, site.Expect(0, "backup", "backup", "--force").Stderr, "replaced-")
}

func archiveOf(t *testing.T, members ...string) string {
	var out bytes.Buffer
	compressed := gzip.NewWriter(&out)
	archive := tar.NewWriter(compressed)
	for i := 0; i < len(members); i += 2 {
		testkit.Must(t, archive.WriteHeader(&tar.Header{Name: members[i], Mode: 0o600, Size: int64(len(members[i+1]))}))
		_, err := archive.Write([]byte(members[i+1]))
		testkit.Must(t, err)
	}
	testkit.Must(t, errors.Join(archive.Close(), compressed.Close()))
	return out.String()
}

func TestABadBackupChangesNothing(t *testing.T) {
	t.Parallel()
	const manifest, first = "samlark-backup.json", `{"format": 1}`
	good := archiveOf(t, manifest, first, "data/admin.token", sitetest.Token)
	site := blankSite(t, "")
	refuses(t, site, "nothing to back up", "backup", "backup")
	for content, cause := range map[string]string{
		"":                      "not a backup",
		"text of another kind":  "not a backup",
		archiveOf(t, "a", "{}"): "not a backup",
		good[:len(good)-4]:      "cut short",
		good[:len(good)-8] + "\x00\x00\x00\x00" + good[len(good)-4:]:  "damaged",
		archiveOf(t, manifest, `{"format": 2, "samlark": "v9"}`):      "samlark v9 wrote it in format 2",
		archiveOf(t, manifest, first, "data/../samlark.yaml", "text"): "plain name",
		archiveOf(t, manifest, first, "data/a", "1", "data/a", "2"):   "where another of its files goes",
	} {
		site.Write("backup", content)
		refuses(t, site, cause, "restore", "backup", "--force")
	}
	site.Write("backup", good)
	site.Expect(0, "restore", "backup")
	testkit.Contains(t, testkit.Read(t, site.Path("data/admin.token")), sitetest.Token)
}

func TestEncryptedBackups(t *testing.T) {
	t.Parallel()
	site, blank := sitetest.New(t, ""), blankSite(t, "")
	identity, other, file := site.Path("key.txt"), site.Path("other.txt"), site.Path("backup.age")
	run(t, nil, "age-keygen", "-o", identity)
	run(t, nil, "age-keygen", "-o", other)
	site.Expect(0, "backup", file, "--recipient", strings.TrimSpace(run(t, nil, "age-keygen", "-y", identity)))
	run(t, nil, "age", "-d", "-i", identity, "-o", site.Path("plain"), file)
	testkit.Contains(t, run(t, nil, "tar", "-xzOf", site.Path("plain"), "mdq/key"), site.Signer.KeyPEM)

	refuses(t, blank, "give --identity", "restore", file)
	refuses(t, blank, "did not match", "restore", file, "--identity", other)
	refuses(t, blank, "not encrypted", "restore", site.Path("plain"), "--identity", identity)
	refuses(t, site, "--passphrase-file", "backup", "second", "--passphrase-file", "")
	blank.Expect(0, "restore", file, "--identity", identity)

	passphrase := site.Write("passphrase", "correct horse\n")
	blank = blankSite(t, "")
	restore := blank.Command("restore", "-", "--passphrase-file", passphrase)
	restore.Stdin = strings.NewReader(site.Expect(0, "backup", "-", "--passphrase-file", passphrase).Stdout)
	testkit.Must(t, restore.Run())
	testkit.Contains(t, testkit.Read(t, blank.Path("data/mdq.key")), site.Signer.KeyPEM)
}

func TestABackupBesideAWriterIsConsistent(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"delete", "wal"} {
		site := sitetest.New(t, "")
		db, err := sql.Open("sqlite", site.Path("data/ledger.db")+"?_pragma=busy_timeout(60000)&_pragma=cache_size(1)&_pragma=synchronous(0)&_pragma=journal_mode("+mode+")")
		testkit.Must(t, err)
		defer db.Close()
		_, err = db.Exec(`CREATE TABLE t AS WITH RECURSIVE r(n) AS (VALUES(1) UNION ALL SELECT n + 1 FROM r LIMIT 300) SELECT 0 AS edition, zeroblob(2000) FROM r`)
		testkit.Must(t, err)
		var stopped atomic.Bool
		var writing sync.WaitGroup
		writing.Go(func() {
			for !stopped.Load() {
				if _, err := db.Exec("UPDATE t SET edition = edition + 1"); err != nil {
					t.Error(err)
				}
				time.Sleep(time.Millisecond)
			}
		})
		result := site.Run("backup", "backup")
		stopped.Store(true)
		writing.Wait()
		testkit.Lacks(t, result.Stderr, "ledger.db-")

		blank := blankSite(t, "")
		blank.Expect(0, "restore", site.Path("backup"))
		restored, err := sql.Open("sqlite", blank.Path("data/ledger.db"))
		testkit.Must(t, err)
		defer restored.Close()
		var rows, editions, edition int
		testkit.Must(t, restored.QueryRow("SELECT count(*), count(DISTINCT edition), max(edition) FROM t").Scan(&rows, &editions, &edition))
		if rows != 300 || editions != 1 {
			t.Errorf("%s: got %d rows of %d editions, up to %d", mode, rows, editions, edition)
		}
	}
}
