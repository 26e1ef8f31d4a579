package running

import (
	"crypto/sha1"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const (
	softHSM = "/usr/lib/softhsm/libsofthsm2.so"
	// Both are too short to be masked, so a test sees it if one is printed.
	rightPIN, wrongPIN = "zq&x", "zq&y"
)

// An hsmSite has a SoftHSM of its own, with the token "signing token".
type hsmSite struct {
	*sitetest.Site
	t *testing.T
}

func hsmConfig(attributes, certificate string) string {
	return fmt.Sprintf("mdq:\n  signingKey: pkcs11:%s?module-path=%s&pin-source=file:pin\n  signingCertificate: %s\n", attributes, softHSM, certificate)
}

func newHSMSite(t *testing.T, companions string) hsmSite {
	s := hsmSite{newSite(t, hsmConfig("token=signing%20token;object=first", "first.crt")), t}
	testkit.Must(t, os.Mkdir(s.Path("tokens"), 0o700))
	s.Env = []string{"SOFTHSM2_CONF=" + s.Write("softhsm.conf", "directories.tokendir = "+s.Path("tokens")+"\n"), "PATH=" + companions}
	s.Write("pin", rightPIN+"\n")
	s.util("--init-token", "--free", "--label", "signing token", "--pin", rightPIN, "--so-pin", "officer")
	s.Signer = s.addKey("first", "01")
	return s
}

func (s hsmSite) util(args ...string) { run(s.t, s.Env, "softhsm2-util", args...) }

func (s hsmSite) addKey(label, id string) *samltest.Signer {
	signer := samltest.NewSigner(s.t)
	s.util("--import", testkit.Write(s.t, filepath.Join(s.t.TempDir(), "key"), signer.KeyPEM), "--token", "signing token", "--label", label, "--id", id, "--pin", rightPIN)
	s.Write(label+".crt", signer.CertPEM)
	return signer
}

// companionsOf returns the companions that a server has started.
func companionsOf(server *sitetest.Server) (pids []int) {
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", server.Cmd.Process.Pid))
	for _, list := range lists {
		children, _ := os.ReadFile(list)
		for child := range strings.FieldsSeq(string(children)) {
			if name, _ := os.ReadFile("/proc/" + child + "/comm"); string(name) == "samlark-pkcs11\n" {
				pid, _ := strconv.Atoi(child)
				pids = append(pids, pid)
			}
		}
	}
	return pids
}

func TestHSM(t *testing.T) {
	t.Parallel()
	testkit.Tool(t, "softhsm2-util")
	testkit.Must(t, testkit.DependOnBuild("./cmd/samlark-pkcs11"))
	companions := t.TempDir()
	run(t, []string{"CGO_ENABLED=0"}, "go", "build", "-C", testkit.Root(), "-o", companions, "./cmd/samlark-pkcs11")
	for name, test := range map[string]func(*testing.T, hsmSite){
		"a lost session": testLostSession, "a wrong PIN": testWrongPIN, "a new key": testNewKeyInHSM, "slips": testHSMSlips,
		"publishing": testPublishingWithHSM,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, newHSMSite(t, companions))
		})
	}
}

func testLostSession(t *testing.T, site hsmSite) {
	site.Expect(0, "check")
	server := site.Serve().Ready()
	verify(t, server.Entity(wiki).Body, site.Signer)
	verify(t, server.Get("/entities").Body, site.Signer)

	testkit.Must(t, syscall.Kill(companionsOf(server)[0], syscall.SIGKILL))
	verify(t, server.Entity(partner(1)).Body, site.Signer)
	testkit.Contains(t, server.Log(), "the session with the HSM is lost")

	// The token is pulled out from under a live session.
	tokens, _ := filepath.Glob(site.Path("tokens/*"))
	testkit.Must(t, os.Rename(tokens[0], site.Path("pulled")))
	sitetest.Expect(t, server.Entity(partner(2)), 503)
	sitetest.Expect(t, server.Entity(wiki), 200)
	awaitProblem(t, server, "signing", "no token fits the URI")
	testkit.Contains(t, server.Log(), "C_SignInit: CKR_")

	// Neither a reload nor a restart needs the HSM for what is signed.
	testkit.Contains(t, hangUp(t, server), "reloaded the config")
	server.Stop()
	server = site.Serve().Ready()
	sitetest.Expect(t, server.Entity(wiki), 200)
	sitetest.Expect(t, server.Entity(partner(2)), 503)

	testkit.Must(t, os.Rename(site.Path("pulled"), tokens[0]))
	awaitProblem(t, server, "signing", "")
	verify(t, server.Entity(partner(2)).Body, site.Signer)

	pid := companionsOf(server)[0]
	server.Kill()
	testkit.Eventually(t, "the companion ends with its server", func() bool {
		program, _ := os.Readlink(fmt.Sprintf("/proc/%d/exe", pid))
		return program == ""
	})
}

func testWrongPIN(t *testing.T, site hsmSite) {
	const refused, withheld = "CKR_PIN_INCORRECT", "has refused this PIN before"
	var said strings.Builder
	fails := func(command, cause string) {
		t.Helper()
		result := site.Expect(1, command)
		testkit.Contains(t, result.Stdout+result.Stderr, cause)
		said.WriteString(result.Stdout + result.Stderr)
	}
	site.Write("pin", wrongPIN)
	fails("serve", refused)
	// The token would now take it, so a login would show.
	changePIN := func(from, to string) {
		run(t, site.Env, "pkcs11-tool", "--module", softHSM, "--token-label", "signing token", "--change-pin", "--pin", from, "--new-pin", to)
	}
	changePIN(rightPIN, wrongPIN)
	fails("serve", withheld)
	fails("check", withheld)
	said.WriteString(testkit.Read(t, site.Path("data/hsm-refused")))
	testkit.Must(t, os.Remove(site.Path("data/hsm-refused")))
	server := site.Serve().Ready()
	verify(t, server.Entity(wiki).Body, site.Signer)

	// The PIN changes under a running server, which learns of it with its next session.
	changePIN(wrongPIN, rightPIN)
	testkit.Must(t, syscall.Kill(companionsOf(server)[0], syscall.SIGKILL))
	sitetest.Expect(t, server.Entity(partner(1)), 503)
	awaitProblem(t, server, "signing", withheld)
	said.WriteString(server.Admin("GET", "/admin/status", "").Body)
	site.Write("pin", rightPIN)
	awaitProblem(t, server, "signing", "")
	verify(t, server.Entity(partner(1)).Body, site.Signer)
	server.Stop()
	said.WriteString(server.Log())

	configure(site.Site, strings.Replace(hsmConfig("object=first", "first.crt"), "pin-source=file:pin", "pin-value=zq%26z", 1))
	fails("serve", refused)
	configure(site.Site, strings.Replace(hsmConfig("object=first", "first.crt"), "pin-source=file:pin", "pin-value=zq%26x", 1))
	said.WriteString(site.Expect(0, "check").Stdout)
	testkit.Lacks(t, said.String(), "zq&", "zq%26", `zq\u0026`)
}

func testNewKeyInHSM(t *testing.T, site hsmSite) {
	server := site.Serve().Ready()
	second := site.addKey("second", "a1ff")
	stop := keepAsking(t, server, wikiPath)
	configure(site.Site, hsmConfig("id=%a1%ff", "first.crt"))
	testkit.Contains(t, hangUp(t, server), "keeping the previous config", "does not belong to the certificate")
	configure(site.Site, hsmConfig("token=mistyped", "second.crt"))
	testkit.Contains(t, hangUp(t, server), "keeping the previous config", "no token fits")
	verify(t, server.Entity(partner(1)).Body, site.Signer)

	configure(site.Site, hsmConfig("model=SoftHSM%20v2;id=%a1%ff;type=private", "second.crt"))
	testkit.Contains(t, hangUp(t, server), "reloaded the config")
	stop()
	verify(t, server.Entity(partner(1)).Body, second)
	testkit.Eventually(t, "one session is left", func() bool { return len(companionsOf(server)) == 1 })
}

func testPublishingWithHSM(t *testing.T, site hsmSite) {
	publishes := func(signer *samltest.Signer) string {
		t.Helper()
		site.Expect(0, "publish", "public", "--entities")
		verify(t, testkit.Read(t, site.Path(fmt.Sprintf("public/entities/{sha1}%x", sha1.Sum([]byte(wiki))))), signer)
		aggregate := testkit.Read(t, site.Path("public/metadata.xml"))
		verify(t, aggregate, signer)
		return aggregate
	}
	publishes(site.Signer)
	second := site.addKey("second", "02")
	configure(site.Site, hsmConfig("object=second", "second.crt"))
	edition := publishes(second)

	site.Write("feed.xml", sp(wiki))
	site.Write("pin", wrongPIN)
	testkit.Contains(t, site.Expect(1, "publish", "public", "--entities").Stderr, "CKR_PIN_INCORRECT")
	testkit.Contains(t, site.Expect(1, "publish", "public", "--entities").Stderr, "has refused this PIN before")
	if testkit.Read(t, site.Path("public/metadata.xml")) != edition {
		t.Error("a run that failed changed the edition")
	}
}

func testHSMSlips(t *testing.T, site hsmSite) {
	site.addKey("second", "02")
	site.util("--init-token", "--free", "--label", "other", "--pin", "another", "--so-pin", "officer")
	good := hsmConfig("token=signing%20token;object=first", "first.crt")
	for _, c := range []struct{ from, to, want string }{
		{"token=signing%20token;", "", `2 tokens fit the URI; name one of ["other" "signing token"]`},
		{";object=first", "", "several private keys fit"},
		{"object=first", "object=third", "no private key that fits"},
		{"&pin-source=file:pin", "", "the token needs a PIN"},
		{"file:pin", "file:absent", "absent cannot be read"},
		{softHSM, "/absent.so", "module-path cannot be loaded"},
		{softHSM, "libc.so.6", "not a PKCS#11 library"},
		{"&pin-source=file:pin", ";pin-value=zq1", "not joined by &"},
		{"signingCertificate: first.crt", "signingCertificate: pkcs11:?pin-value=zq1", "only mdq.signingKey takes"},
	} {
		configure(site.Site, strings.Replace(good, c.from, c.to, 1))
		said := site.Expect(1, "serve").Stderr
		testkit.Contains(t, said, c.want)
		testkit.Lacks(t, said, "zq1")
	}
	configure(site.Site, good)
	site.Env = append(site.Env, "PATH=")
	testkit.Contains(t, site.Expect(1, "serve").Stderr, "samlark-pkcs11 is neither beside samlark nor in PATH")
}
