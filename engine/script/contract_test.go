package script_test

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/samlark/samlark/engine/script"
)

type (
	list = []any
	dict = map[string]any
)

// A contractCase is the body of run(service, box), written in each language.
// A body without a return is an expression, and js defaults to star.
type contractCase struct {
	name, star, js string
	want           any
	// fails is part of the error, and is the error that errors.Is must find.
	fails string
	is    error
}

var contract = []contractCase{
	{name: "plain values", star: `[None, True, 7, 1.5, "é😀", {"a": [1]}]`, js: `[null, true, 7, 1.5, "é😀", {a: [1], b: undefined}]`,
		want: list{nil, true, int64(7), 1.5, "é😀", dict{"a": list{int64(1)}}}},
	{name: "no result", star: "return", js: "return", want: nil},
	{name: "tuples and whole numbers", star: `(6 // 2,)`, js: `[1.5 * 2]`, want: list{int64(3)}},
	{name: "Go conveniences", star: `host.typed()`, want: list{int64(1), list{"a"}, dict{"k": "v"}}},
	{name: "a long id stays exact", star: `[str(service.id), service.id]`, js: `[String(service.id), service.id]`, want: list{"9007199254740993", int64(9007199254740993)}},
	{name: "record by attribute and by key", star: `[service.name, service["name"], service.nested["tags"]]`, want: list{"Wiki", "Wiki", list{"a"}}},
	{name: "record as a map", star: `["name" in service, "x" in service, service.get("x", 1), service.keys()]`, js: `["name" in service, "x" in service, service.x ?? 1, Object.keys(service)]`,
		want: list{true, false, int64(1), list{"id", "name", "nested"}}},
	{name: "record is read-only", star: "service.name = 1\nreturn", js: "service.name = 1; return", fails: "name"},
	{name: "record is read-only within", star: `service.nested["tags"].append(1)`, js: `service.nested.tags.push(1)`, fails: "frozen|not extensible"},
	{name: "record as an argument", star: `host.options("u", headers = service.nested)`, js: `host.options("u", null, {headers: service.nested})`,
		want: dict{"url": "u", "headers": dict{"tags": list{"a"}}}},
	{name: "handle", star: `[box.label, box.wrap("x").label, host.open(box)]`, want: list{"outer", "outer/x", "outer"}},
	{name: "handle as a result", star: `[box]`, want: list{script.Handle{Type: boxType, Value: "outer"}}},
	{name: "handle is read-only", star: "box.label = 1\nreturn", js: "box.label = 1; return", fails: "label"},
	{name: "handle cannot be forged", star: `host.open({"Type": "Box", "ID": 1})`, fails: "host.open: box: got dict"},
	{name: "handle of another type", star: `host.open(host.body("x"))`, fails: "got Body, want Box"},

	{name: "named arguments", star: `host.options("u", limit = 2.5, headers = None)`, js: `host.options("u", undefined, {limit: 2.5, headers: undefined})`, want: dict{"url": "u", "limit": 2.5}},
	{name: "an int where a float is taken", star: `host.half(3)`, want: 1.5},
	{name: "options alone", star: `csv.decode("a", header = False)`, js: `csv.decode("a", {header: false}, undefined)`, want: list{list{"a"}}},
	{name: "a dict before the options", star: `host.options("u", {"limit": "q"})`, want: dict{"url": "u", "query": dict{"limit": "q"}}},
	{name: "a dict and the options", star: `host.options("u", {}, limit = 1.5)`, js: `host.options("u", {}, {limit: 1.5})`, want: dict{"url": "u", "query": dict{}, "limit": 1.5}},
	{name: "missing argument", star: `host.options()`, fails: "host.options: missing argument url"},
	{name: "unknown argument", star: `host.options("u", limt = 1)`, js: `host.options("u", null, {limt: 1})`, fails: `unknown argument "limt" \(it takes: url, query, limit, headers\)`},
	{name: "too many arguments", star: `host.options("u", {}, 1)`, fails: `got 3 arguments, want at most 2 \(pass by name: limit, headers\)`},
	{name: "wrong type", star: `host.options(1)`, fails: "url: got int, want string"},
	{name: "wrong element type", star: `host.options("u", {"a": 1})`, fails: `got dict\[int\], want dict\[string\]`},
	{name: "a function as a result", star: `[run]`, fails: "the result of run: a function cannot leave the script"},
	{name: "a Go value is never reflected", star: `host.leak()`, fails: `a Go \*os.File cannot be given to a script`},

	{name: "own failure", star: `fail("no way")`, js: `throw new Error("no way"); return`, fails: `:2:\d+: no way$`},
	{name: "a builtin's failure", star: `host.fail()`, fails: `:2:\d+: host.fail: origin is down`, is: errDown},
	{name: "catching a failure", star: "r = attempt(host.fail)\nreturn [r.value, r.error]", js: `try { host.fail() } catch (e) { return [e.value ?? null, e.message] }`,
		want: list{nil, "host.fail: origin is down"}},
	{name: "an abort cannot be caught", star: "attempt(host.abort)\nreturn 1", js: `try { host.abort() } finally { return 1 }`, fails: "passed over", is: errPassed},
	{name: "an attribute's abort cannot be caught", star: "attempt(lambda: box.secret)\nreturn 1", js: `try { box.secret } catch { return 1 }`, fails: "passed over", is: errPassed},
	{name: "a builtin's panic ends only the call", star: "attempt(host.panic)\nreturn 1", js: `try { host.panic() } catch { return 1 }`, fails: "host.panic: internal error: boom"},
	{name: "bounded recursion", star: "def f(n):\n  return n and f(n - 1) + 1\nreturn f(1000)", js: `const f = n => n && f(n - 1) + 1; return f(1000)`, want: int64(1000)},
	{name: "endless recursion", star: "def f():\n  f()\nattempt(f)\nreturn", js: `const f = () => f(); try { f() } catch {} return`, fails: `main\.\w+ passed the recursion limit of 2000`},
	{name: "cyclic result", star: "a = []\na.append(a)\nreturn a", js: `const a = []; a.push(a); return a`, fails: "cyclic, or nested beyond the depth limit of 200"},
	{name: "a result that multiplies", star: "a = ['x' * 100000]\nfor _ in range(40):\n  a = [a, a]\nreturn a", js: `let a = ["x".repeat(100000)]; for (let i = 0; i < 40; i++) a = [a, a]; return a`, fails: "size limit of 64 MiB"},
	{name: "no assert outside tests", star: `assert.ok(1)`, fails: "undefined: assert|assert is not defined"},

	{name: "body", star: "b = host.body('{\"a\": 1}')\nreturn [b.size, b.origin, b.text(), b.json(), json.decode(b)]", js: `const b = host.body('{"a": 1}'); return [b.size, b.origin, b.text(), b.json(), json.decode(b)]`,
		want: list{int64(8), "memory", `{"a": 1}`, dict{"a": int64(1)}, dict{"a": int64(1)}}},
	{name: "a large body stays outside", star: `host.huge().text()`, fails: "over the limit of 32MiB"},
	{name: "json numbers", star: `json.decode("[1, 1.5, 9007199254740993, null]")`, want: list{int64(1), 1.5, int64(9007199254740993), nil}},
	{name: "json with __proto__", star: `json.decode('{"__proto__": {"a": 1}}')`, want: dict{"__proto__": dict{"a": int64(1)}}},
	{name: "json error has a line", star: `json.decode("{\n\"a\": 1,\n}")`, fails: "json.decode: line 3: invalid character"},
	{name: "json cut short", star: `json.decode("[1,")`, fails: "ends too early"},
	{name: "json with more after it", star: `json.decode("1\n2")`, fails: "line 2: there is more"},
	{name: "empty json", star: `host.body(" ").json(lenient = True)`, js: `host.body(" ").json({lenient: true})`, fails: "the document is empty"},
	{name: "lenient json", star: `json.decode("{\n// note\na: 1,\nb: [2,],}", lenient = True)`, js: `json.decode("{\n// note\na: 1,\nb: [2,],}", {lenient: true})`, want: dict{"a": int64(1), "b": list{int64(2)}}},
	{name: "deep json", star: `host.nested().json()`, fails: "depth limit of 200"},
	{name: "deep lenient json", star: `json.decode(host.nested(), lenient = True)`, js: `json.decode(host.nested(), {lenient: true})`, fails: "depth limit of 200"},
	{name: "deep yaml", star: `yaml.decode(host.nested())`, fails: "max depth"},
	{name: "json.encode", star: `json.encode({"b": "<", "a": [1]})`, want: `{"a":[1],"b":"<"}`},
	{name: "json.encode of a handle", star: `json.encode([box])`, fails: "a Box cannot be written as JSON"},
	{name: "yaml", star: `yaml.decode("a: &x [1, no]\n2: 2030-01-31\nc: *x")`, want: dict{"a": list{int64(1), "no"}, "2": "2030-01-31", "c": list{int64(1), "no"}}},
	{name: "yaml with two documents", star: `yaml.decode("a: 1\n---\nb: 2")`, fails: "more than one document"},
	{name: "csv", star: `csv.decode("\ufeffid, name\r\n1,\"a,b\"\r\n,\r\n")`, want: list{dict{"id": "1", "name": "a,b"}}},
	{name: "csv without a header", star: `csv.decode("a;b", header = False, separator = ";")`, js: `csv.decode("a;b", {header: false, separator: ";"})`, want: list{list{"a", "b"}}},
	{name: "csv from Excel on a Mac", star: `csv.decode("sep=;\rid;name\r1;a,b\r")`, want: list{dict{"id": "1", "name": "a,b"}}},
	{name: "csv with a short row", star: `csv.decode("a,b\n1")`, fails: "line 2: got 1 fields, want 2"},
	{name: "base64", star: `[base64.encode("é?>"), base64.decode("w6k_\nPg")]`, want: list{"w6k/Pg==", "é?>"}},
	{name: "base64 of bytes", star: `base64.decode("/w==")`, fails: "not UTF-8"},
	{name: "hashes", star: `[hash.sha1("abc"), hash.sha256("abc"), hash.sha512("abc")]`, want: list{
		"a9993e364706816aba3e25717850c26c9cd0d89d", "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
		"ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f"}},
	{name: "url escapes", star: `[url.pathEscape("https://a/b c+~"), url.queryEscape("a b&c")]`, want: list{"https%3A%2F%2Fa%2Fb%20c%2B~", "a+b%26c"}},
	{name: "url.parse", star: `url.parse("HTTPS://me:p%40@a.example:8443/x%20y?q=1&q=2#f")`,
		want: dict{"scheme": "https", "username": "me", "password": "p@", "host": "a.example", "port": int64(8443), "path": "/x y", "query": dict{"q": "1"}, "fragment": "f"}},
	{name: "url.parse keeps a password out of its error", star: `url.parse("https://me:hunter2@[")`, fails: "url.parse: the text is not a URL$"},
	{name: "regex.matches is whole", star: `[regex.matches("a|ab", "ab"), regex.matches("a.*?", "abc"), regex.matches("a|b", "ab")]`, want: list{true, true, false}},
	{name: "regex", star: `[regex.find("(a)(x)?", "ba"), regex.find("z", ""), regex.findAll(".", "ab"), regex.replace("(a)", "aba", "${1}!"), regex.split(", *", "a, b"), regex.escape("a.b")]`,
		want: list{list{"a", "a", ""}, nil, list{list{"a"}, list{"b"}}, "a!ba!", list{"a", "b"}, `a\.b`}},
	{name: "time", star: `[time.parse("1970-01-02"), time.parse("1970-01-01T01:00:00+01:00"), time.format(60), time.duration("1m"), time.duration("P1D"), time.now() > 1700000000]`,
		want: list{int64(86400), int64(0), "1970-01-01T00:01:00Z", int64(60), int64(86400), true}},
	{name: "bad time", star: `time.parse("31/01/2030")`, fails: "want a date such as"},
}

func TestContract(t *testing.T) {
	eachEngine(t, func(t *testing.T, e engine) {
		library := e.open(t, script.Options{})
		for _, c := range contract {
			t.Run(c.name, func(t *testing.T) {
				service := script.Record{"id": int64(1<<53 + 1), "name": "Wiki", "nested": dict{"tags": list{"a"}}}
				var got any
				s, err := library.File(e.write(t, e.function(c.star, c.js)))
				if err == nil {
					got, err = s.Call(nil, "run", service, script.Handle{Type: boxType, Value: "outer"}, "more than run declares")
				}
				if c.fails != "" {
					wantError(t, err, c.fails)
					if c.is != nil && !errors.Is(err, c.is) {
						t.Errorf("errors.Is does not find %q in %q", c.is, err)
					}
				} else if err != nil || !reflect.DeepEqual(got, c.want) {
					t.Errorf("got %#v, %v\nwant %#v", got, err, c.want)
				}
			})
		}
	})
}

// function wraps a body as run, starting on line 2.
func (e engine) function(star, js string) string {
	body := e.pick(star, js)
	if !strings.Contains(body, "return") {
		body = "return " + body
	}
	if e.ext == ".star" {
		return "def run(service = None, box = None):\n  " + strings.ReplaceAll(body, "\n", "\n  ") + "\n"
	}
	return "export function run(service, box) {\n" + body + "\n}\n"
}
