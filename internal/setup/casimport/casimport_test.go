package casimport

import (
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/base/paths"
	"github.com/samlark/samlark/internal/config"
	"github.com/samlark/samlark/internal/test/testkit"
	"github.com/samlark/samlark/stores"
)

type files = map[string]string

func service(id, location string) string {
	return `{
  "@class": "org.apereo.cas.support.saml.services.SamlRegisteredService",
  "id": ` + id + `, "name": "App", "serviceId": "urn:app:` + id + `",
  "metadataLocation": "` + location + `"
}`
}

// prefixed puts the metadata settings' prefix in place of each line's leading dot.
func prefixed(text string) string { return strings.ReplaceAll("\n"+text, "\n.", "\n"+metadata)[1:] }

func listing(t *testing.T, dir string) files {
	t.Helper()
	all := files{}
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if all[path] = ""; err == nil && !entry.IsDir() {
			all[path] = testkit.Read(t, path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}

type imported struct {
	*Result
	cas    string
	config *config.Config
}

// run imports a CAS folder and checks what must always hold. Every secret in these tests begins with hunter.
func run(t *testing.T, content files, profiles ...string) imported {
	t.Helper()
	dir := t.TempDir()
	cas, target := filepath.Join(dir, "cas overlay"), filepath.Join(dir, "target")
	for name, text := range content {
		testkit.Write(t, filepath.Join(cas, name), text)
	}
	before := listing(t, dir)
	result, err := Import(cas, target, profiles...)
	if err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(listing(t, dir), before) {
		t.Error("Import wrote something")
	}
	if report, _ := json.Marshal(result); strings.Contains(string(report), "hunter") {
		t.Errorf("a secret is in the notes: %s", report)
	}
	for name, secret := range result.Secrets {
		testkit.Write(t, filepath.Join(target, name), secret)
	}
	loaded, err := config.Load(testkit.Write(t, filepath.Join(target, "samlark.yaml"), result.Config))
	if err != nil {
		t.Fatalf("%v in:\n%s", err, result.Config)
	}
	if loaded.IdP.Generate == nil || *loaded.IdP.Generate || paths.Within(cas, loaded.Data) {
		t.Errorf("samlark could write into CAS's folders:\n%s", result.Config)
	}
	return imported{result, cas, loaded}
}

// wantLeft checks that each note has one of the texts, and each text a note.
func (r imported) wantLeft(t *testing.T, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !slices.ContainsFunc(r.Left, func(n Note) bool { return strings.Contains(n.String(), text) }) {
			t.Errorf("no note says %q", text)
		}
	}
	for _, note := range r.Left {
		if note.Fix == "" || !slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(note.String(), text) }) {
			t.Errorf("unexpected: %s", note)
		}
	}
}

func TestBothVersionsAndSpellings(t *testing.T) {
	for name, c := range map[string]struct {
		file, text string
		version    int
	}{
		"6.x": {"etc/cas/config/cas.properties", `cas.server.name=https://sso.example.org
cas.server.prefix=${cas.server.name}/cas
cas.serviceRegistry.json.location : file:///etc/cas/definitions
cas.authn.samlIdp.entityId ${cas.server.name}/\
    idp
cas.authn.samlIdp.scope=example.org  
cas.authn.samlIdp.metadata.location=file:/etc/cas/keys
cas.authn.samlIdp.metadata.cacheExpirationMinutes=30
cas.authn.samlIdp.metadata.failFast=true
cas.authn.samlIdp.metadata.basicAuthnUsername=caf` + "\xe9" + `
cas.authn.samlIdp.metadata.basicAuthnPassword=hunter\u0032: #"${\\` + "\r\n", 6},
		"7.x": {"etc/cas/config/application.yml", `cas:
  server: {name: "https://sso.example.org", scope: example.org}
  service-registry.json.location: file:/etc/cas/definitions
  authn:
    saml-idp:
      core.entity-id: ${cas.server.name}/idp
      metadata:
        file-system: {location: /etc/cas/keys}
        core: {cache-expiration: PT30M}
        mdq:
          basic-authn-username: café
          basic-authn-password: 'hunter2: #"${\'
`, 7},
	} {
		t.Run(name, func(t *testing.T) {
			r := run(t, files{c.file: c.text, "etc/cas/keys/idp-metadata.xml": "", "etc/cas/definitions/a.json": service("1", "https://mdq.example.org/v1/entities/{0}")})
			got := r.config
			if got.Services != filepath.Join(r.cas, "etc/cas/definitions") || got.IdP.Location != filepath.Join(r.cas, "etc/cas/keys") || got.IdP.Store != "file" ||
				got.IdP.EntityID != "https://sso.example.org/idp" || got.IdP.BaseURL != "https://sso.example.org/cas" || got.IdP.Scope != "example.org" ||
				got.Cache.Expiration != 30*time.Minute || got.CAS.Version != c.version || r.Services != 1 ||
				!slices.Equal(got.HTTP.Credentials, []config.Credential{{URL: "https://mdq.example.org/v1/entities", Username: "café", Password: `hunter2: #"${\`}}) {
				t.Errorf("got:\n%s", r.Config)
			}
			r.wantLeft(t)
			if at := slices.IndexFunc(r.Carried, func(n Note) bool { return n.Message == "became services" }); at < 0 || r.Carried[at].Line != 3 || r.Carried[at].File != filepath.Join(r.cas, c.file) {
				t.Errorf("carried: %v", r.Carried)
			}
		})
	}
}

func TestStores(t *testing.T) {
	yes := true
	for _, c := range []struct {
		group, settings string
		want            stores.Config
	}{
		{"jpa", ".jpa.url=jdbc:postgresql://db/cas?ssl=true\n.jpa.user=cas\n.jpa.password=hunter2\n.jpa.ddl-auto=update\n.jpa.idp-metadata-enabled=true\ncas.jdbc.physical-table-names.SamlMetadataDocument=sp",
			stores.Config{Name: "jdbc", URL: "jdbc:postgresql://db/cas?ssl=true", Username: "cas", Password: "hunter2", Table: "sp"}},
		{"mongo", ".mongo.host=a, b:1\n.mongo.databaseName=cas\n.mongo.userId=cas\n.mongo.password=hunter@2\n.mongo.sslEnabled=true\n.mongo.replicaSet=rs\n.mongo.idpMetadataCollection=idp",
			stores.Config{Name: "mongodb", URL: "mongodb://a:27017,b:1/cas?replicaSet=rs&tls=true", Database: "cas", Username: "cas", Password: "hunter@2", IdPCollection: "idp"}},
		{"mongo", ".mongo.client-uri=mongodb://cas:hunter2@db/cas\n.mongo.host=other\n.mongo.database-name=other\n.mongo.collection=sp\n.mongo.idp-metadata-collection=idp",
			stores.Config{Name: "mongodb", URL: "mongodb://cas:hunter2@db/cas", Database: "other", Collection: "sp", IdPCollection: "idp"}},
		{"couchDb", ".couchDb.dbName=saml\n.couchDb.username=null\n.couchDb.idpMetadataEnabled=true",
			stores.Config{Name: "couchdb", URL: "http://localhost:5984", Database: "saml", Username: "null"}},
		{"amazon-s3", ".amazon-s3.bucket-name=sp\n.amazon-s3.idp-metadata-bucket-name=idp\n.amazon-s3.endpoint=s3.example.org\n.amazon-s3.region=eu\n.amazon-s3.credential-access-key=007\n.amazon-s3.credential-secret-key=hunter2\n.amazon-s3.path-style-enabled=true",
			stores.Config{Name: "awss3", Bucket: "sp", IdPBucket: "idp", Endpoint: "https://s3.example.org", Region: "eu", AccessKey: "007", SecretKey: "hunter2", PathStyle: &yes}},
		{"git", ".git.repository-url=git@git.example.org:md.git\n.git.private-key-passphrase=hunter2\n.git.push-changes=true\n.git.idp-metadata-enabled=true",
			stores.Config{Name: "git", URL: "git@git.example.org:md.git", Branch: "master", PrivateKeyPassphrase: "hunter2"}},
		{"rest", ".rest.url=https://md.example.org\n.rest.method=POST\n.rest.headers.X-Api-Key=hunter2\n.rest.headers[a.b]=c\n.rest.idp-metadata-enabled=true",
			stores.Config{Name: "rest", URL: "https://md.example.org", Method: "POST", Headers: map[string]string{"X-Api-Key": "hunter2", "a.b": "c"}}},
	} {
		t.Run(c.group, func(t *testing.T) {
			crypto := strings.ReplaceAll("\n.G.crypto.encryption.key=hunterE\n.G.crypto.signing.key=hunterS\n.G.crypto.strategy-type=sign-and-encrypt", "G", c.group)
			r := run(t, files{"cas.properties": prefixed(c.settings + crypto), "services/a.json": service("1", c.want.Name+"://")})
			got := r.config.Stores[c.want.Name]
			got.Kind, got.BaseDir, got.DataDir = "", "", ""
			c.want.CASVersion = 7
			if !reflect.DeepEqual(got, c.want) || r.config.IdP.Store != c.want.Name {
				t.Errorf("got:\n%s", r.Config)
			}
			keys := r.config.IdP.Crypto
			sealed := keys.EncryptionKey == "hunterE" && keys.SigningKey == "hunterS" && keys.Strategy == "SIGN_AND_ENCRYPT"
			if plain := keys.Enabled != nil && !*keys.Enabled; plain != (c.group == "git") || sealed == plain {
				t.Errorf("wrong crypto in:\n%s", r.Config)
			}
			r.wantLeft(t)
		})
	}
}

func TestWhatCannotBeCarried(t *testing.T) {
	t.Setenv("IMPORT_SET", "hunter2")
	r := run(t, files{
		"src/main/resources/application.properties": "cas.server.scope=old.example.org",
		"config/cas-prod.properties":                "",
		"config/cas.properties": prefixed(`cas.server.scope=example.org
.jpa.url=jdbc:oracle:thin:cas/hunter2@db
.jpa.password=hunter2
.gcp.crypto.signing.key=hunter2
.rest.url=${IMPORT_UNSET}
.rest.idp-metadata-enabled=true
.git.repository-url=https://cas:hunter2@git.example.org/md.git
.git.username=${IMPORT_UNSET:cas}
.git.password=${IMPORT_SET}
.couch-db.password={cas-cipher}hunter2
.core.require-valid-metadata=false
.core.novelty=hunter2
.core.key-size=${cas.authn.saml-idp.metadata.core.key-size}
.core.slo-service-post-binding-enabled=false
cas.service-registry.ldap.bind-credential=hunter2
cas.http-client.trust-store.file=trust.jks
#---
spring.config.activate.on-profile=test
cas.server.scope=test.example.org`),
		"src/main/resources/sp.xml":          "",
		"etc/cas/saml/saml-sp-metadata.json": "{}",
		"etc/cas/saml/copied.xml":            "",
		"services/groovy.json":               service("1", "file:/etc/cas/md.groovy"),
		"services/classpath.json":            service("2", "classpath:/sp.xml"),
		"services/json.json":                 service("3", "json://"),
		"services/jdbc.json":                 service("4", "jdbc://"),
		"services/copied.json":               service("5", "file:/etc/cas/saml/copied.xml,/nowhere/sp.xml"),
		"services/url.json":                  service("6", "https://cas:a,hunter2@md.example.org/sp.xml"),
		"services/broken.json":               "{",
	})
	r.wantLeft(t,
		"cas.properties:1: cas.server.scope: ", "cas-prod.properties: settings: not read", "cas.properties:18: spring.config",
		"cas.properties:2: "+metadata+"jpa.url: samlark has no driver for oracle", "gcp.crypto.signing.key: samlark cannot read",
		"IMPORT_UNSET is not set", "stores.rest.url: missing", "idp.store: got", "crypto keys are not both set",
		"couch-db.password: the value is encrypted", "has expired", "novelty: samlark has no such setting", "idp.keySize",
		"no built-in script reads", "Java key stores",
		"groovy.json:4: service 1 (App): its metadata comes from a Groovy script", "write file:"+filepath.Join(r.cas, "src/main/resources/sp.xml"),
		"a link to "+filepath.Join(r.cas, "etc/cas/saml/saml-sp-metadata.json"), "add stores.jdbc",
		filepath.Join(r.cas, "etc/cas/saml/copied.xml")+" is;", "sp.xml is not on this machine", "broken.json:1",
	)
	got := r.config
	if git := got.Stores["git"]; git.Username != "cas" || git.Password != "hunter2" || !strings.Contains(r.Config, "${IMPORT_SET}") ||
		got.IdP.Scope != "example.org" || got.Stores["couchdb"].Password != "" || !slices.Equal(got.IdP.Bindings.SLO, []string{"HTTP-Redirect"}) {
		t.Errorf("got:\n%s", r.Config)
	}
}

func TestRefusals(t *testing.T) {
	cas := t.TempDir()
	check := func(casDir, targetDir, want string) {
		t.Helper()
		if _, err := Import(casDir, targetDir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	check(filepath.Join(cas, "absent"), ".", "reading CAS's folder")
	check(cas, ".", "found neither")
	file := testkit.Write(t, filepath.Join(cas, "services", "a.json"), service("1", "a.xml"))
	check(file, ".", "not a folder")
	check(cas, filepath.Join(cas, "services", "samlark"), "choose another folder")
	testkit.Write(t, filepath.Join(cas, "cas.yml"), "cas:\n\tserver: 1")
	check(cas, ".", "cas.yml: line 2")
}

func TestBesideCASKeepsOutOfItsFolders(t *testing.T) {
	cas := t.TempDir()
	testkit.Write(t, filepath.Join(cas, "cas.properties"), "")
	testkit.Write(t, filepath.Join(cas, "scripts", "login.js"), "")
	result, err := Import(cas, cas)
	if err != nil || !strings.Contains(result.Config, "scripts: samlark-scripts") {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestCASSamples(t *testing.T) {
	dir := testkit.Shared(t, "cas-samples")
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	content := files{"cas.properties": "cas.server.name=https://sso.example.org"}
	for _, entry := range entries {
		content[entry.Name()] = testkit.Read(t, filepath.Join(dir, entry.Name()))
	}
	t.Setenv("SCENARIO", "")
	r := run(t, content)
	if r.Services != 8 || r.config.Services != r.cas {
		t.Errorf("got %d services in %s", r.Services, r.config.Services)
	}
	r.wantLeft(t, "duplicate id 1", "is not set", "is not on this machine", "no idp-metadata.xml")
}
