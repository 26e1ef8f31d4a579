package clients

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

// A setup is what an operator puts in place of the manual's examples.
type setup struct {
	address string
	trusted *samltest.Signer
}

// lines returns the block of docs/clients.md with this name.
func (s setup) lines(t *testing.T, name string) string { return s.linesOf(t, "clients.md", name) }

func (s setup) linesOf(t *testing.T, page, name string) string {
	certificate := testkit.Write(t, filepath.Join(t.TempDir(), "samlark.crt"), s.trusted.CertPEM)
	return strings.NewReplacer(
		"https://samlark.example.org", s.address,
		"/etc/saml/samlark.crt", certificate,
		"%{idp.home}/credentials/samlark.crt", certificate,
		"THE_FINGERPRINT", strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(s.trusted.Cert.Raw)), " ", ":"),
		"/var/cache/simplesamlphp", t.TempDir(),
		`cacheDirectory="samlark"`, `cacheDirectory="`+t.TempDir()+`"`,
	).Replace(testkit.Example(t, page, name))
}

// run returns all that a client printed. None of them tells a refusal by its exit code.
func run(t *testing.T, env []string, program string, args ...string) string {
	cmd := exec.CommandContext(t.Context(), testkit.Tool(t, program), args...)
	cmd.Env = append(append(os.Environ(), "no_proxy=127.0.0.1", "LC_ALL=C.UTF-8"), env...)
	output, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		t.Fatal(err)
	}
	return string(output)
}

func needs(t *testing.T, name, path string) {
	if _, err := os.Stat(path); err != nil {
		t.Skipf("%s is not installed", name)
	}
}

// A client looks entities up, and returns text that has the endpoints of those that it accepted.
type client func(t *testing.T, s setup, entityIDs ...string) string

func shibbolethSP(t *testing.T, s setup, entityIDs ...string) (output string) {
	config := strings.Replace(testkit.Read(t, "testdata/shibboleth2.xml"), "<!-- provider -->", s.lines(t, "shibboleth2.xml"), 1)
	env := []string{"SHIBSP_CONFIG=" + testkit.Write(t, filepath.Join(t.TempDir(), "shibboleth2.xml"), config)}
	for _, entityID := range entityIDs {
		output += run(t, env, "mdquery", "-e", entityID)
	}
	return output
}

func simpleSAMLphp(t *testing.T, s setup, entityIDs ...string) string {
	needs(t, "simplesamlphp", "/usr/share/simplesamlphp/lib/_autoload.php")
	dir := t.TempDir()
	testkit.Write(t, filepath.Join(dir, "config.php"), "<?php $config = ['logging.handler' => 'errorlog', 'logging.level' => LOG_WARNING,\n"+s.lines(t, "config.php")+"];")
	return run(t, []string{"SIMPLESAMLPHP_CONFIG_DIR=" + dir}, "php", append([]string{"testdata/lookup.php"}, entityIDs...)...)
}

// lookUpInPython uses Debian's Python, as the one on the path may be another.
func lookUpInPython(t *testing.T, settings string, entityIDs []string) string {
	needs(t, "python3-pysaml2", "/usr/lib/python3/dist-packages/saml2")
	testkit.Tool(t, "xmlsec1")
	return run(t, nil, "/usr/bin/python3", append([]string{"testdata/lookup.py", settings}, entityIDs...)...)
}

func pysaml2(t *testing.T, s setup, entityIDs ...string) string {
	return lookUpInPython(t, "{"+s.lines(t, "pysaml2.py")+"}", entityIDs)
}

func pysaml2ByEntityID(t *testing.T, s setup, entityIDs ...string) string {
	return lookUpInPython(t, "{"+strings.Replace(s.lines(t, "pysaml2.py"), `"url"`, s.lines(t, "entity_transform.py")+`"url"`, 1)+"}", entityIDs)
}

const typedGroup = `xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"`

// The prefix xs is used only in a value, and declared only on the group.
const typedAttribute = `<Extensions><a:EntityAttributes xmlns:a="urn:oasis:names:tc:SAML:metadata:attribute">` +
	`<Attribute xmlns="urn:oasis:names:tc:SAML:2.0:assertion" Name="urn:category"><AttributeValue xsi:type="xs:string">Café &amp; bar&#13;</AttributeValue></Attribute>` +
	`</a:EntityAttributes></Extensions>`

func TestClientsCheckTheSignature(t *testing.T) {
	const token = "mdq-token-for-tests-0123456789"
	entityIDs := []string{"https://sp.example.org/", "https://sp.example.org/sp.xml?a=b%2Fc+d", "urn:example:café", "urn:example:with space"}
	acs := func(i int) string { return fmt.Sprint("https://sp.example.org/acs/", i) }
	var entities []string
	for i, entityID := range entityIDs {
		entities = append(entities, strings.Replace(samltest.SP(entityID, acs(i)), "<SPSSO", typedAttribute+"<SPSSO", 1))
	}
	feed := samltest.Aggregate(typedGroup, entities...)
	serve := func(t *testing.T, config string) setup {
		site := sitetest.New(t, config)
		site.Service(1, ".+", site.Write("feed.xml", feed))
		return setup{site.Serve().URL, site.Signer}
	}

	for _, each := range []struct {
		name    string
		lookUp  client
		refusal string
		// sendsToken is whether it takes mdq.token in the address.
		sendsToken bool
	}{
		{"Shibboleth SP", shibbolethSP, "SignatureMetadataFilter unable to verify signature", false},
		{"SimpleSAMLphp", simpleSAMLphp, "could not verify signature", true},
		{"pysaml2", pysaml2, "SignatureError", true},
		{"current pysaml2", currentPysaml2, "SignatureError", true},
		{"SATOSA", satosa, "Failed to verify signature", true},
		{"OpenSAML", openSAML, "Signature trust establishment failed", false},
	} {
		t.Run(each.name, func(t *testing.T) {
			t.Parallel()
			open := serve(t, "")
			output := each.lookUp(t, open, entityIDs...)
			for i, entityID := range entityIDs {
				if !strings.Contains(output, acs(i)) {
					t.Errorf("%s was not accepted:\n%s", entityID, output)
				}
			}

			mistaken := setup{open.address, samltest.NewSigner(t)}
			if output := each.lookUp(t, mistaken, entityIDs[0]); strings.Contains(output, acs(0)) || !strings.Contains(output, each.refusal) {
				t.Errorf("under a wrong certificate:\n%s", output)
			}

			oneService := open
			if each.sendsToken {
				oneService = serve(t, "mdq: {token: "+token+"}")
				oneService.address = strings.Replace(oneService.address, "//", "//client:"+token+"@", 1)
			}
			oneService.address += "/services/S1"
			if output := each.lookUp(t, oneService, "urn:unknown", entityIDs[0]); strings.Count(output, "/acs/") != 1 {
				t.Errorf("an unknown entity and a known one, from one service:\n%s", output)
			}
		})
	}
}

func TestPysaml2CanAskByEntityID(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "")
	site.Service(1, ".+", site.Write("scripts/any.star", `
def run(registeredService, config, properties, criteria, logger):
    return config.entity(entityId = criteria.entityId, acs = criteria.entityId + "/acs")
`))
	s := setup{site.Serve().URL, site.Signer}
	if output := pysaml2(t, s, "https://sp.example.org"); !strings.Contains(output, "refused") {
		t.Errorf("by hash:\n%s", output)
	}
	if output := pysaml2ByEntityID(t, s, "https://sp.example.org"); !strings.Contains(output, "accepted https://sp.example.org/acs") {
		t.Errorf("by entityID:\n%s", output)
	}
}
