package script_test

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/test/testkit"
)

// awkwardAPI has names and text that each language would misread.
var awkwardAPI = script.API{
	Modules: []*script.Module{hostModule, {Name: "odd", Doc: `Ends a comment */ and a """string""" \`, Funcs: []script.Func{
		{Name: "list", Returns: "list[string|None]", Params: []script.Param{
			{Name: "default", Type: "string", Optional: true, Doc: "Two\nlines."}, {Name: "from", Type: "Unknown", Named: true},
		}},
		{Name: "find", Returns: "Response|None", Params: []script.Param{
			{Name: "name", Type: "string", Optional: true}, {Name: "limit", Type: "int", Optional: true, Named: true, Doc: "At most */"},
		}},
	}}},
	Types: []*script.Type{
		boxType, {Name: "Response"}, {Name: "Resolver"},
		{Name: "RegisteredService", Attrs: []script.Attr{{Name: "name", Type: "string"}, {Name: "@class", Type: "string"}}},
	},
}

func TestTypeScriptStubsPassTheCompiler(t *testing.T) {
	t.Parallel()
	tsc, dir := testkit.Tool(t, "tsc"), t.TempDir()
	testkit.Write(t, filepath.Join(dir, "samlark.d.ts"), script.TypeScriptStubs(awkwardAPI))
	testkit.Write(t, filepath.Join(dir, "rules.ts"), `
export const supports: samlark.Supports = service => service.name.startsWith("a") && service.extra === 1
export const run: samlark.Run = async (service, config, properties, criteria, logger) => {
  const size: number = host.body("x").size
  console.log(json.decode(host.body("1"), {lenient: true}), url.parse("x").port, odd.find({limit: size}), odd.list(null, {from: 1}))
  const message: string = assert.fails(() => 1, /x/)
  // @ts-expect-error
  host.options(1)
  // @ts-expect-error
  host.options("u", null, {limt: 1})
  // @ts-expect-error
  service.name = message
  // @ts-expect-error
  regex.find("a", "b").length
}
// @ts-expect-error
export const wrong: samlark.Supports = () => "yes"
`)
	command := exec.Command(tsc, "--noEmit", "--strict", "--target", "es2022", "samlark.d.ts", "rules.ts")
	command.Dir = dir
	if output, err := command.CombinedOutput(); err != nil {
		t.Errorf("tsc: %v\n%s", err, output)
	}
}

func TestPythonStubsAreValidPython(t *testing.T) {
	stubs := testkit.Write(t, filepath.Join(t.TempDir(), "samlark.pyi"), script.PythonStubs(awkwardAPI))
	check := `import __future__, inspect, sys
names = {}
exec(compile(open(sys.argv[1], encoding="utf-8").read(), "stubs", "exec", __future__.annotations.compiler_flag), names)
print(inspect.signature(names[names["__annotations__"]["odd"]].list))
print(list(inspect.signature(names["run"]).parameters))`
	output, err := exec.Command(testkit.Tool(t, "python3"), "-c", check, stubs).CombinedOutput()
	want := "(self, default: 'str | None' = None, *, from_: 'Any') -> 'List[str | None]'\n['registeredService', 'config', 'properties', 'criteria', 'logger']\n"
	if err != nil || strings.ReplaceAll(string(output), "\r", "") != want {
		t.Errorf("python: %v\n%s", err, output)
	}
}

// Every name here is a promise to script authors.
func TestStandardNames(t *testing.T) {
	var got []string
	for _, heading := range regexp.MustCompile(`(?m)^### (.*)`).FindAllStringSubmatch(script.Reference(script.API{}), -1) {
		got = append(got, heading[1])
	}
	want := strings.Fields(`supports run transform lintEntity reviewChange probeSource checkService listServices onEvent
		assert.eq assert.ne assert.true assert.ok assert.contains assert.fails
		base64.encode base64.decode csv.decode hash.sha1 hash.sha256 hash.sha512 json.decode json.encode
		regex.matches regex.find regex.findAll regex.replace regex.split regex.escape
		time.now time.parse time.format time.duration url.pathEscape url.queryEscape url.parse yaml.decode
		Body.text Body.json`)
	if strings.Join(got, " ") != strings.Join(want, " ") {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestReference(t *testing.T) {
	page := script.Reference(awkwardAPI)
	for _, want := range []string{
		"`host.options(url: string, query?: dict[string], *, limit?: float, headers?: dict[string|list[string]]) -> dict[any]`",
		"- `url`: Where | what.", "| `port` | `int\\|None` |", "[Box](#type-box)", "\n## Type Box\n\nA handle for tests.\n",
	} {
		if !strings.Contains(page, want) {
			t.Errorf("the reference lacks %q", want)
		}
	}
}
