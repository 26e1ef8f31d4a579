package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/test/samltest"
	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

const (
	publishRounds = 3
	stampName     = "urn:example:stamp"
)

var stampScripts = map[string]string{
	"star": `
def run(registeredService, config):
    return config.resolve("feed.xml")

def transform(entity, registeredService, logger):
    entity.addAttribute("` + stampName + `", "member")
    return entity
`,
	"js": `
export const run = (registeredService, config) => config.resolve("feed.xml");
export function transform(entity) { entity.addAttribute("` + stampName + `", "member"); return entity; }
`,
	"ts": `
export const run: samlark.Run = (registeredService, config) => config.resolve("feed.xml");
export const transform: samlark.Transform = (entity) => { entity.addAttribute("` + stampName + `", "member"); return entity; };
`,
}

// measureCPU gives the user and system time of a command and of the children that it waits for, such as script workers.
func measureCPU(b *testing.B, cmd *exec.Cmd) cost {
	b.Helper()
	report := filepath.Join(b.TempDir(), "usage")
	timed := exec.Command(testkit.Tool(b, "time"), append([]string{"-f", "%U %S %M", "-o", report, cmd.Path}, cmd.Args[1:]...)...)
	timed.Dir, timed.Env = cmd.Dir, cmd.Env
	output(b, timed)
	var user, system, kibibytes float64
	_, err := fmt.Sscan(testkit.Read(b, report), &user, &system, &kibibytes)
	testkit.Must(b, err)
	return cost{user + system, kibibytes / 1024}
}

// checkPublished keeps a run that did less than the job from being measured.
func checkPublished(b *testing.B, file string, signer *samltest.Signer, entities int, stamped bool) {
	b.Helper()
	content, err := os.Open(file)
	testkit.Must(b, err)
	defer content.Close()
	doc, err := metadata.Parse(b.Context(), content, metadata.Options{IndexOnly: true})
	testkit.Must(b, err)
	_, err = doc.Verify(metadata.Keys{signer.Key.Public()}, false)
	testkit.Must(b, err)
	for _, entry := range doc.Entries {
		if strings.Contains(fmt.Sprint(entry.Attributes), stampName) == stamped {
			entities--
		}
	}
	if entities != 0 {
		b.Fatalf("%s lacks %d entities, or their stamps", file, entities)
	}
}

func publishInPyFF(b *testing.B, f feed, stamped bool) cost {
	site, stamp := sitetest.New(b, ""), ""
	if stamped {
		stamp = "- setattr: {'" + stampName + "': member}"
	}
	cmd := exec.Command(testkit.Tool(b, "peer-python"), "-m", "pyff.md", site.Write("pyff.yaml", fmt.Sprintf(`
- load fail_on_error True: [%s verify %s]
- select
%s
- finalize: {Name: "urn:example:federation", cacheDuration: PT1H, validUntil: P7D}
- sign: {key: data/mdq.key, cert: data/mdq.crt}
- publish: {output: %s, update_store: false}
`, f.file, f.certificate, stamp, site.Path("metadata.xml"))))
	cmd.Dir = site.Dir
	used := measureCPU(b, cmd)
	checkPublished(b, site.Path("metadata.xml"), site.Signer, len(f.all), stamped)
	return used
}

// A publisher is a site that publishes one edition of a feed after another.
type publisher struct {
	*sitetest.Site
	b        *testing.B
	entities int
	stamped  bool
}

// newPublisher trusts the feed's key and next's. With a language, a script in it stamps each entity.
func newPublisher(b *testing.B, f feed, next *samltest.Signer, language string) publisher {
	site := sitetest.New(b, "sandbox: {files: [feed.xml]}")
	location := site.Path("feed.xml")
	if language != "" {
		location = site.Write("scripts/stamp."+language, stampScripts[language])
	}
	trusted := site.Write("upstream.pem", testkit.Read(b, f.certificate)+next.CertPEM)
	site.Service(1, ".+", location, sitetest.Fields{"metadataSignatureLocation": trusted, "metadataCriteriaRoles": ""})
	return publisher{site, b, len(f.all), language != ""}
}

func (p publisher) first(edition string, flags ...string) cost {
	testkit.Must(p.b, os.RemoveAll(p.Path("data/cache")))
	testkit.Must(p.b, os.RemoveAll(p.Path("public")))
	return p.again(edition, flags...)
}

func (p publisher) again(edition string, flags ...string) cost {
	output(p.b, exec.Command("cp", edition, p.Path("feed.xml")))
	used := measureCPU(p.b, p.Command(append([]string{"publish", "public"}, flags...)...))
	checkPublished(p.b, p.Path("public/metadata.xml"), p.Signer, p.entities, p.stamped)
	return used
}

// nextEdition moves the endpoints of every hundredth entity, and the feed's validUntil.
func nextEdition(b *testing.B, f feed, signer *samltest.Signer) string {
	parts := strings.SplitAfter(testkit.Read(b, f.file), "EntityDescriptor>")
	for i := 0; i < len(parts); i += 100 {
		parts[i] = strings.ReplaceAll(parts[i], `Location="https://`, `Location="https://moved.`)
	}
	signing, err := metadata.NewSigner(signer.Key, signer.Cert)
	testkit.Must(b, err)
	signed, err := signing.Sign([]byte(strings.Join(parts, "")), time.Now().AddDate(0, 0, 15), 0)
	testkit.Must(b, err)
	return testkit.Write(b, filepath.Join(b.TempDir(), "next.xml"), string(signed))
}

// BenchmarkPublish loads, verifies, validates, signs and writes the feed. pyFF runs once for each job.
func BenchmarkPublish(b *testing.B) {
	f, signer := makeFeed(b, federationSize), samltest.NewSigner(b)
	next := nextEdition(b, f, signer)
	// Linux maps more of a program that the linker has just written.
	output(b, exec.Command("sh", "-c", `sync "$0" && dd if="$0" iflag=nocache count=0`, sitetest.Binary(b)))
	beside := func(b *testing.B, pyFF cost, language string) {
		p := newPublisher(b, f, signer, language)
		costs := inTurn(publishRounds, func() cost { return p.first(f.file) }, func() cost { return p.again(next) })
		report(b, map[string]float64{
			"cpu-s": costs[0].seconds, "MiB": costs[0].mebibytes, "pyFF-cpu-s": pyFF.seconds, "pyFF-MiB": pyFF.mebibytes,
			"of-pyFF-cpu": costs[0].seconds / pyFF.seconds, "of-pyFF-memory": costs[0].mebibytes / pyFF.mebibytes,
			"again-cpu-s": costs[1].seconds, "again-of-first": costs[1].seconds / costs[0].seconds,
		})
	}
	b.Run("plain", func(b *testing.B) { beside(b, publishInPyFF(b, f, false), "") })
	b.Run("stamped", func(b *testing.B) {
		pyFF := publishInPyFF(b, f, true)
		for _, language := range []string{"star", "js", "ts"} {
			b.Run(language, func(b *testing.B) { beside(b, pyFF, language) })
		}
	})
	b.Run("entities", func(b *testing.B) {
		p := newPublisher(b, f, signer, "")
		first, again := p.first(f.file, "--entities", "--discovery"), p.again(next)
		report(b, map[string]float64{"cpu-s": first.seconds, "MiB": first.mebibytes, "again-cpu-s": again.seconds})
	})
}

func BenchmarkPublishTenTimes(b *testing.B) {
	onRequest(b)
	f := makeFeed(b, 10*federationSize)
	used := newPublisher(b, f, samltest.NewSigner(b), "").first(f.file)
	report(b, map[string]float64{"cpu-s": used.seconds, "MiB": used.mebibytes})
}
