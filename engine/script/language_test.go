package script_test

import (
	"bytes"
	"errors"
	"log/slog"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/samlark/samlark/engine/script"
)

func TestErrorsPointAtTheAuthorsLine(t *testing.T) {
	eachEngine(t, func(t *testing.T, e engine) {
		ext := e.pick(".star", ".ts")
		f := e.folder(t, script.Options{}, map[string]string{
			"main" + ext: e.pick(
				"load('lib/check.star', 'check')\n\n\ndef run():\n    return check(1)\n",
				"import {check} from './lib/check.js'\ninterface Unused {\n}\nexport async function run(): Promise<void> {\n    return check(1)\n}"),
			"lib/check" + ext: e.pick(
				"# Größe\n\ndef check(n):\n    fail('two\\nlines')\n",
				"// Größe\ntype N = number\nexport function check(n: N) {\n    throw new Error('two\\nlines')\n}"),
		})
		_, err := load(t, f.Library, f.path("main"+ext)).Call(nil, "run")
		wantError(t, err, `check\.\w+:4:\d+: two lines$`)
		failure, _ := errors.AsType[*script.Error](err)
		trace := regexp.MustCompile(`:\d+: `).ReplaceAllString(failure.Backtrace, " ")
		if want := f.path("lib/check"+ext) + ":4 in check\n" + f.path("main"+ext) + ":5 in run"; trace != want {
			t.Errorf("got backtrace\n%s\nwant\n%s", trace, want)
		}
	})
}

func TestAMissingColonIsReportedOnItsOwnLine(t *testing.T) {
	eachEngine(t, func(t *testing.T, e engine) {
		_, err := e.open(t, script.Options{}).File(e.write(t, e.pick("\ndef run()\n\n    return 1\n", "\nexport const x = {a 1,\n  b: 2}\n")))
		wantError(t, err, `main\.\w+:2:\d+: `)
	})
}

func TestTopLevelReachesNoBuiltin(t *testing.T) {
	eachEngine(t, func(t *testing.T, e engine) {
		library := e.open(t, script.Options{})
		_, err := library.File(e.write(t, e.pick("\nx = host.typed()", "\nexport const x = host.typed()")))
		wantError(t, err, `main\.\w+:2:\d+: host.typed cannot be called while a file's top level runs`)

		s := load(t, library, e.write(t, e.pick("N = json.decode('1')\ndef run(): return N", "const N = json.decode('1')\nexport const run = () => N")))
		wantResult(t, s, int64(1))
	})
}

func TestCallsShareNoState(t *testing.T) {
	eachEngine(t, func(t *testing.T, e engine) {
		s := load(t, e.open(t, script.Options{}), e.write(t, e.pick(
			"seen = []\ndef run():\n  attempt(seen.append, 1)\n  return len(seen) + 1",
			"let seen = 0\nexport const run = () => Object.prototype.n = ++seen + (({}).n ?? 0)")))
		wantResult(t, s, int64(1))
		wantResult(t, s, int64(1))
	})
}

func TestStarlarkDialect(t *testing.T) {
	e := starInProcess
	s := load(t, e.open(t, script.Options{}), e.write(t, `
n = 0
while n < 3:
    n += 1
if n:
    names = set(["a", "a"])
def run(first, *rest, **named):
    return "%d %d %d %s" % (n, len(names), len(rest), attempt(lambda a, b: a + b, 1, b = 2))
`))
	wantResult(t, s, `3 1 2 {"value": 3, "error": None}`, 1, 2, 3)
}

func TestJavaScriptValues(t *testing.T) {
	e := jsInProcess
	library := e.open(t, script.Options{})
	call := func(body string) (any, error) {
		return load(t, library, e.write(t, "export async function run() {\n"+body+"\n}")).Call(nil, "run")
	}
	for body, want := range map[string]any{
		"return await Promise.all([1, (async () => host.half(1))()])":          list{int64(1), 0.5},
		"async function* g() { yield 1 }; for await (const n of g()) return n": int64(1),
		"class A { #x = 1; y = this.#x; static z = 2 }; return [new A(), A.z]": list{dict{"y": int64(1)}, int64(2)},
		"return [new Date(0), new TypeError('x'), `${host.body('')}`]":         list{"1970-01-01T00:00:00Z", "TypeError: x", "<Body>"},
		"return [typeof process, typeof setTimeout].join(' ')":                 "undefined undefined",
	} {
		if got, err := call(body); !reflect.DeepEqual(got, want) {
			t.Errorf("%s gave %#v, %v", body, got, err)
		}
	}
	for body, want := range map[string]string{
		"await new Promise(() => {})":                      "never settles",
		"return [Promise.resolve(1)]":                      "await it",
		"return new Map()":                                 "only arrays and plain objects",
		"return new Set([1]).values()":                     "only arrays and plain objects",
		"return new Array(2**32 - 1)":                      "over the limit of 2000000 items",
		"return {get a() { throw new Error('getter') }}":   ":2:.*getter",
		"return {get a() { return this.a }}":               "recursion limit",
		"throw {code: 7}":                                  `{"code":7}`,
		"throw Object.assign(new Error, {toString: null})": "cannot be shown",
		"await 1; null.x":                                  ":2:.*TypeError",
	} {
		_, err := call(body)
		wantError(t, err, want)
	}
	if _, err := call("await 1; host.fail()"); !errors.Is(err, errDown) {
		t.Errorf("got %v, want the builtin's error", err)
	}
	if _, err := call("await (async () => { await 1; host.abort() })().catch(() => {}); return 1"); !errors.Is(err, errPassed) {
		t.Errorf("got %v, want the abort", err)
	}
}

func TestPrintGoesToTheCallsLogger(t *testing.T) {
	eachEngine(t, func(t *testing.T, e engine) {
		s := load(t, e.open(t, script.Options{}), e.write(t, e.pick(
			"print('top level')\ndef run():\n  for i in range(1100): print('row', [i])",
			"console.log('top level')\nexport function run() { for (let i = 0; i < 1100; i++) console.log('row', [i]) }")))
		var log bytes.Buffer
		if _, err := s.Call(&script.Call{Logger: slog.New(slog.NewTextHandler(&log, nil))}, "run"); err != nil {
			t.Fatal(err)
		}
		lines := strings.Split(strings.TrimSpace(log.String()), "\n")
		if len(lines) != 1001 || !strings.Contains(lines[0], `level=INFO msg="row [0]"`) || !strings.Contains(lines[1000], "dropped") {
			t.Errorf("got %d lines, from %q to %q", len(lines), lines[0], lines[len(lines)-1])
		}
	})
}

func TestTraceHoldsNoSecrets(t *testing.T) {
	eachEngine(t, func(t *testing.T, e engine) {
		s := load(t, e.open(t, script.Options{}), e.write(t, e.function(
			`[host.options("https://me:hunter2@a.example/x", {"q": "hunter2"}, headers = {"X-Key": "hunter2"}), attempt(host.fail)]`,
			`host.options("https://me:hunter2@a.example/x", {q: "hunter2"}, {headers: {"X-Key": "hunter2"}}); try { host.fail() } catch {} return`)))
		var steps []string
		if _, err := s.Call(&script.Call{Trace: func(kind, text string) { steps = append(steps, kind+" "+text) }}, "run"); err != nil {
			t.Fatal(err)
		}
		trace := strings.Join(steps, "\n")
		want := `^call host.options\("https://me:\S+@a.example/x", {q}, headers={X-Key}\) -> {headers, query, url}\ncall host.fail\(\) failed: origin is down$`
		if strings.Contains(trace, "hunter2") || !regexp.MustCompile(want).MatchString(trace) {
			t.Errorf("got trace\n%s", trace)
		}
	})
}

func TestTestFiles(t *testing.T) {
	eachEngine(t, func(t *testing.T, e engine) {
		name := e.pick("rules_test.star", "rules.test.js")
		f := e.folder(t, script.Options{Testing: true}, map[string]string{
			"rules" + e.ext: e.function("1", ""),
			name: e.pick(`
load("rules.star", "run")
def passes():
    assert.eq([run(), {"a": 1.0}], [1, {"a": 1}])
    assert.ne(1, "1")
    assert.true([0])
    assert.ok("x")
    assert.contains("abc", "b")
    assert.contains([[1]], [1])
    assert.contains({"k": 1}, "k")
    assert.contains(assert.fails(host.fail, "d.wn"), "origin")
def _helper(): pass
def eq(): assert.eq("a", ["b"], "names")
def ne(): assert.ne([], [])
def ok(): assert.ok([])
def contains(): assert.contains([1], 2)
def returns(): assert.fails(run)
def mismatch(): assert.fails(host.fail, "^x")
def aborts(): assert.fails(host.abort)
`, `
import {run} from "./rules.js"
export async function passes() {
    assert.eq([run(), {a: 1.0}], [1, {a: 1}])
    assert.ne(1, "1")
    assert.true([0])
    assert.ok("x")
    assert.contains("abc", "b")
    assert.contains([[1]], [1])
    assert.contains({k: 1}, "k")
    assert.contains(assert.fails(host.fail, /D.WN/i), "origin")
    assert.contains(await assert.fails(async () => host.fail(), "d.wn"), "origin")
}
export const eq = () => assert.eq("a", ["b"], "names")
export const ne = () => assert.ne([], [])
export function ok() { assert.ok([]) }
export const contains = () => assert.contains([1], 2)
export const returns = () => assert.fails(async () => run())
export const mismatch = () => assert.fails(host.fail, "^x")
export const aborts = () => assert.fails(host.abort)
`)})
		s := load(t, f.Library, f.path(name))
		if want := []string{"passes", "eq", "ne", "ok", "contains", "returns", "mismatch", "aborts"}; !slices.Equal(s.Functions(), want) {
			t.Errorf("got functions %q, want %q", s.Functions(), want)
		}
		if _, err := s.Call(nil, "passes"); err != nil {
			t.Error(err)
		}
		for function, want := range map[string]string{
			"eq": `:1\d:\d+: assert.eq: names: got "a", want \["b"\]`, "ne": "want anything else", "ok": "want a true value", "contains": `2 is not in \[1\]`,
			"returns": "did not fail", "mismatch": "does not match", "aborts": "passed over", "absent": "no function named absent",
		} {
			_, err := s.Call(nil, function)
			wantError(t, err, want)
		}
	})
}

// A built-in decodes in the server, where no memory limit would stop it.
func TestTooManyItemsAreRefusedBeforeDecoding(t *testing.T) {
	e := starInProcess
	s := load(t, e.open(t, script.Options{}), e.write(t, "def run(text, lenient = False): return len(json.decode(text, lenient = lenient))"))
	// Decoding would report the missing bracket.
	_, err := s.Call(nil, "run", "["+strings.Repeat("{},", 2_000_001))
	wantError(t, err, "over the limit of 2000000 items")
	_, err = s.Call(nil, "run", "["+strings.Repeat("{}", 2_000_001), true)
	wantError(t, err, "over the limit of 2000000 items")
	wantResult(t, s, int64(1), `["`+strings.Repeat(",", 2_000_001)+`"]`)
}

// A record is not sent to a function that is sure to ignore it, so each way of reaching one must be seen.
func TestEveryWayToAnArgumentGetsIt(t *testing.T) {
	sources := map[string][]string{
		".star": {
			"def run(a, b):\n    while True:\n        return [lambda: x.name for x in [b]][0]()",
			"def run(a, *rest):\n    return rest[0].name",
			"def run(a, b):\n    def inner(c = b):\n        return c.name\n    return inner()",
			"def run(a):\n    pass\nrun = lambda a, b: b.name",
			"def wrap():\n    def run(a, b):\n        return b.name\n    return run\ndef run(a):\n    pass\nrun = wrap()",
		},
		".js": {
			"export const run = (a, b) => `${b.name}`",
			"export const run = (a, $) => ({ $ }).$.name",
			"export const run = (a, { name }) => name",
			"export const run = (a, b = {}) => b.name",
			"export const run = (...all) => all[1].name",
			"export function run() { return arguments[1].name }",
			"export function run(a, b) { return eval('b' + '.name') }",
			"export const run = ((a, b) => b.name).bind(null)",
			"export const run = new Proxy((a) => a, { apply: (f, self, args) => args[1].name })",
			"export const run = async (a, é) => é.name",
			"module.exports = { run: (a, b) => b.name }",
			"const f = (a, b) => b.name; export { f as run, f as 'odd name', f as default }",
			"export const run = (a, b) => globalThis['js' + String.fromCharCode(111, 110)] && b.name",
		},
	}
	each(t, func(t *testing.T, e engine) {
		library := e.open(t, script.Options{})
		for _, source := range sources[e.ext] {
			if got, err := load(t, library, e.write(t, source)).Call(nil, "run", script.Record{}, script.Record{"name": "got"}); got != "got" {
				t.Errorf("%s\ngave %v, %v", source, got, err)
			}
		}
	}, starInProcess, jsInProcess)
}
