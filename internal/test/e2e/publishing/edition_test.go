package publishing

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

func TestTheAggregate(t *testing.T) {
	t.Parallel()
	soon := time.Now().Add(5 * time.Hour).UTC().Truncate(time.Second)
	site := siteOver(t, "mdq: {validity: 48h, cacheDuration: 2h}", sp("urn:c"), idp("urn:a", "", named("A")),
		edited("urn:b", " entityID", ` ID="own" cacheDuration="PT10M" validUntil="`+soon.Format(time.RFC3339)+`" entityID`),
		withExtensions("urn:d", `<PublicationInfo xmlns="urn:oasis:names:tc:SAML:metadata:rpi" publisher="urn:upstream"/>`))
	testkit.Contains(t, site.Expect(0, "publish", "out", "--name", "urn:fed:a&b").Stdout, "Published 4 entities as urn:fed:a&b")

	// The second run copies its members from the first, and keeps its name.
	for range 2 {
		doc, text := verified(t, site, aggregate), testkit.Read(t, site.Path(aggregate))
		want(t, "the order", entityIDs(doc), "urn:a", "urn:b", "urn:c", "urn:d")
		testkit.Contains(t, text, `Name="urn:fed:a&amp;b"`, `publisher="urn:fed:a&amp;b"`)
		testkit.Lacks(t, text, "urn:upstream", `"own"`)
		if doc.ValidUntil.Sub(doc.CreationInstant) != 48*time.Hour || doc.CacheDuration != 2*time.Hour || doc.Faults != nil {
			t.Errorf("created %v, valid until %v, cached for %v, with the faults %v", doc.CreationInstant, doc.ValidUntil, doc.CacheDuration, doc.Faults)
		}
		if b := doc.Lookup("urn:b"); !b.ValidUntil.Equal(soon) || b.CacheDuration != 10*time.Minute {
			t.Errorf("a member's own dates became %v and %v", b.ValidUntil, b.CacheDuration)
		}
		want(t, "changed", published(t, site).Changed)
	}
	if files := state(t, site); len(files) != 1 {
		t.Errorf("got %d files, want the aggregate alone", len(files))
	}
}

func TestAwkwardMembersKeepTheSignatureGood(t *testing.T) {
	t.Parallel()
	const keyWithID = `<KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#" Id="same"><KeyName>k</KeyName></KeyInfo></KeyDescriptor><Assertion`
	entities := []string{
		withExtensions("urn:text-prefix", `<x:a xmlns:x="urn:x" xmlns:q="urn:q">q:name</x:a>`),
		withExtensions("urn:same-prefix", `<q:a xmlns:q="urn:other" xmlns:md="urn:not-metadata"><md:b/><q:b/></q:a>`),
		withExtensions("urn:no-namespace", `<x:a xmlns:x="urn:x" xmlns=""><b/></x:a>`),
		withExtensions("urn:relative", `<x:a xmlns:x="urn:x" xmlns:r="relative" r:b="1"/>`),
		withExtensions("urn:escapes", `<x:a xmlns:x="urn:x" b="&#9;&quot;>"><![CDATA[<&>]]>&#13;<?keep it?><!-- no --></x:a>`),
		edited("urn:id:1", "<Assertion", keyWithID), edited("urn:id:2", "<Assertion", keyWithID), sp("urn:odd validUntil="),
	}
	// These outgrow the room that is left for the signature.
	for i := range 60 {
		prefix := fmt.Sprint(strings.Repeat("p", 50), i)
		entities = append(entities, withExtensions(fmt.Sprint("urn:prefix:", i), fmt.Sprintf(`<x:a xmlns:x="urn:x" xmlns:%s="urn:p" b="%[1]s:c"/>`, prefix)))
	}
	site := siteOver(t, "", entities...)
	for range 2 {
		report := published(t, site)
		if doc := verified(t, site, aggregate); len(doc.Entries) != len(entities) || doc.Faults != nil || len(report.Changed) > 0 {
			t.Errorf("got %d of %d entities, the faults %v, and the report %+v", len(doc.Entries), len(entities), doc.Faults, report)
		}
		if text := testkit.Read(t, site.Path(aggregate)); strings.Count(text, `Id="same"`) != 1 || !strings.Contains(text, `xmlns:q="urn:q"`) {
			t.Errorf("an ID is repeated, or a prefix in a value has lost its meaning:\n%.6000s", text)
		}
	}
}

const rules = `
def lintEntity(entity, report, properties):
    if entity.entityId == "urn:banned":
        report.error("it is banned", rule = "ban")
    if entity.entityId == "urn:warned":
        report.warning("it has no logo", rule = "logo")
`

const picky = `
def run(registeredService, config, properties, criteria, logger):
    return config.resolve("members")

def transform(entity, registeredService, logger):
    if entity.entityId == "urn:crash":
        fail("cannot stamp it")
    return None if entity.entityId == "urn:dropped" else entity
`

func TestWhatIsLeftOutIsNamed(t *testing.T) {
	t.Parallel()
	site := sitetest.New(t, "sandbox: {files: [members]}")
	site.Write("scripts/rules.star", rules)
	site.Service(1, ".+", site.Write("scripts/picky.star", picky))
	for i, content := range []string{
		sp("urn:sound"), sp("urn:banned"), sp("urn:warned"), sp("urn:crash"), sp("urn:dropped"), idp("urn:idp", "", named("IdP")),
		edited("urn:invalid", ` index="0"`, ""), edited("urn:mended", "<SPSSO", "<script/><SPSSO"), edited("urn:plain", "https:", "http:"),
		edited("urn:expired", " entityID", ` validUntil="2001-01-01T00:00:00Z" entityID`), edited("urn:malformed", "</SPSSODescriptor>", ""), "not XML",
	} {
		site.Write(fmt.Sprintf("members/%d.xml", i), content)
	}
	testkit.Contains(t, site.Expect(1, "publish", "out", "--strict").Stderr, "nothing was published", "keeps only service providers")
	if len(state(t, site)) > 0 {
		t.Error("--strict has published")
	}
	testkit.Contains(t, site.Expect(0, "publish", "out", "--entities", "--rules", "http-endpoint").Stdout,
		"urn:banned: ban: it is banned", "urn:warned: logo: it has no logo", "cannot stamp it", "Dropped by a transform (1):\n  urn:dropped",
		"urn:invalid: schema: <AssertionConsumerService> lacks the attribute index", "urn:mended: mended:", "urn:plain: http-endpoint:",
		"urn:expired:", "urn:malformed:", "11.xml", "filters keep out 1 entity", "7 left out")
	want(t, "published", entityIDs(verified(t, site, aggregate)), "urn:mended", "urn:sound", "urn:warned")
	if files := state(t, site); len(files) != 4 || strings.Contains(files[ownFile("urn:mended")], "<script") {
		t.Errorf("got the files %v", files)
	}

	site.Write("scripts/rules.star", strings.Replace(rules, "urn:banned", "urn:sound", 1))
	report := published(t, site)
	want(t, "came under the new rules", report.Came, "urn:banned", "urn:plain")
	want(t, "went under the new rules", report.Went, "urn:sound")
}

func TestOnlyWhatChangedIsWrittenAgain(t *testing.T) {
	t.Parallel()
	site := siteOver(t, "", sp("urn:stays"), sp("urn:changes"), sp("urn:goes"), idp("urn:idp", "", named("IdP")))
	published(t, site, "--entities", "--discovery")
	site.Write("out/entities/.htaccess", "kept")
	before := state(t, site)
	if answer := site.Serve().Entity("urn:stays").Body; !strings.HasSuffix(before[ownFile("urn:stays")], answer) {
		t.Errorf("the file is not the server's answer:\n%s", answer)
	}

	setFeed(site, sp("urn:stays"), edited("urn:changes", "/acs", "/moved"), sp("urn:comes"), idp("urn:idp", "", named("IdP")))
	// The files that the folder has are kept up without their flags.
	report := published(t, site)
	want(t, "came", report.Came, "urn:comes")
	want(t, "went", report.Went, "urn:goes")
	want(t, "changed", report.Changed, "urn:changes")
	after := state(t, site)
	for _, name := range []string{ownFile("urn:stays"), "out/discovery.json", "out/entities/.htaccess"} {
		if after[name] != before[name] {
			t.Errorf("%s was written again", name)
		}
	}
	if report.FilesWritten != 2 || after[ownFile("urn:goes")] != "" || !strings.Contains(after[ownFile("urn:changes")], "/moved") {
		t.Errorf("got %+v, and the files %v", report, after)
	}
	verified(t, site, ownFile("urn:comes"))

	testkit.Must(t, os.RemoveAll(site.Path("data/cache")))
	setFeed(site, sp("urn:stays"), sp("urn:changes"), sp("urn:comes"), idp("urn:idp", "", named("IdP")))
	if report = published(t, site); report.FilesWritten != 1 || len(report.Came)+len(report.Went) > 0 {
		t.Errorf("without its cache: %+v", report)
	}
	want(t, "changed, without its cache", report.Changed, "urn:changes")

	site.Write("samlark.yaml", "mdq: {validity: 24h}")
	if report = published(t, site); report.FilesWritten != 4 || time.Until(verified(t, site, ownFile("urn:stays")).ValidUntil) > 24*time.Hour {
		t.Errorf("once all are due: %+v", report)
	}
	setFeed(site, sp("urn:stays"), idp("urn:idp", "", named("Renamed")))
	next := samltest.NewSigner(t)
	site.Write("data/mdq.key", next.KeyPEM)
	site.Write("data/mdq.crt", next.CertPEM)
	published(t, site)
	verified(t, site, ownFile("urn:stays"))
	testkit.Contains(t, testkit.Read(t, site.Path("out/discovery.json")), "Renamed")
}

func TestEditsToThePublishedFilesAreNeverSigned(t *testing.T) {
	t.Parallel()
	site := siteOver(t, "", numbered(3)...)
	published(t, site, "--entities")
	for _, name := range []string{aggregate, ownFile("urn:sp:001")} {
		site.Write(name, strings.ReplaceAll(testkit.Read(t, site.Path(name)), "sp.example.org", "sp.example.net"))
	}
	published(t, site)
	for _, name := range []string{aggregate, ownFile("urn:sp:001")} {
		verified(t, site, name)
		testkit.Lacks(t, testkit.Read(t, site.Path(name)), "example.net")
	}
}

const stamping = `
def run(registeredService, config, properties, criteria, logger):
    return config.resolve("feed.xml")

def transform(entity, registeredService, logger, properties):
    logger.warn("stamping " + entity.entityId)
    entity.addAttribute("urn:stamp", properties["stamp"] + ":" + ",".join(entity.groups))
    return entity
`

func TestTransformsRunOnlyForWhatChanged(t *testing.T) {
	t.Parallel()
	const config = "sandbox: {files: [feed.xml]}\nproperties: {stamp: %s}"
	site := sitetest.New(t, fmt.Sprintf(config, "one"))
	site.Service(1, ".+", site.Write("scripts/stamp.star", stamping))
	entities := numbered(5)
	run := func(group string, days, transforms int, stamp string) {
		t.Helper()
		until := time.Now().AddDate(0, 0, days).UTC().Truncate(time.Second)
		site.Write("feed.xml", samltest.Aggregate(fmt.Sprintf(`Name=%q validUntil=%q`, group, until.Format(time.RFC3339)), entities...))
		if log := site.Expect(0, "publish", "out").Stderr; strings.Count(log, "stamping urn") != transforms {
			t.Errorf("want %d transforms:\n%s", transforms, log)
		}
		if got := verified(t, site, aggregate).ValidUntil; !got.Equal(until) {
			t.Errorf("valid until %v, where the source says %v", got, until)
		}
		if got := strings.Count(testkit.Read(t, site.Path(aggregate)), ">"+stamp+"<"); got != len(entities) {
			t.Errorf("%d entities have the stamp %s", got, stamp)
		}
	}
	run("a", 1, 5, "one:a")
	run("a", 2, 0, "one:a")
	entities[2] = edited("urn:sp:002", "/acs", "/moved")
	run("a", 3, 1, "one:a")
	testkit.Contains(t, testkit.Read(t, site.Path(aggregate)), "/moved")
	run("b", 3, 5, "one:b")
	site.Write("samlark.yaml", fmt.Sprintf(config, "two"))
	run("b", 3, 5, "two:b")
	site.Write("scripts/stamp.star", strings.Replace(stamping, `":"`, `"/"`, 1))
	run("b", 3, 5, "two/b")

	// With no aggregate to copy from, the results come from the data folder, which by now has been compacted.
	testkit.Must(t, os.RemoveAll(site.Path("out")))
	run("b", 3, 0, "two/b")
	packs, err := filepath.Glob(site.Path("data/cache/packs/*"))
	testkit.Must(t, err)
	pack := testkit.Read(t, packs[0])
	if strings.Contains(pack, "one:a") {
		t.Error("results that are long out of use are kept")
	}
	testkit.Write(t, packs[0], strings.ReplaceAll(pack, "/moved", "/MOVED"))
	testkit.Must(t, os.RemoveAll(site.Path("out")))
	run("b", 3, 1, "two/b")
	run("b", 3, 0, "two/b")
}
