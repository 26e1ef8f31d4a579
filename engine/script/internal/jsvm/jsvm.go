// Package jsvm runs JavaScript and TypeScript.
package jsvm

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/dlclark/regexp2/v2"
	"github.com/dop251/goja"
	"github.com/dop251/goja/parser"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

const (
	bundleName = "bundle"
	forever    = time.Duration(math.MaxInt64)
)

// A regular expression cannot be interrupted, and this process-wide default is
// the only bound that goja's have.
func init() {
	if regexp2.DefaultMatchTimeout == forever {
		regexp2.DefaultMatchTimeout = 2 * time.Second
	}
}

// LiftRegexTimeout is for a process that is killed at its deadline anyway.
func LiftRegexTimeout() { regexp2.DefaultMatchTimeout = forever }

// Language is JavaScript, and TypeScript with its types removed.
type Language struct{}

type program struct {
	compiled          *goja.Program
	source, sourceMap string
	// globals are those of ours that the script may use. Each call has to make them anew.
	globals []string
}

// Prepare compiles a bundle. Its top level runs anew for each call.
func (Language) Prepare(run *vm.Run, _ string, code vm.Code) (vm.Program, error) {
	p := &program{}
	p.source, _ = code[".js"].(string)
	p.sourceMap, _ = code[".map"].(string)
	p.globals = []string{consoleName}
	for _, module := range run.Schema.Modules {
		p.globals = append(p.globals, module.Name)
	}
	if !hiddenGlobals.MatchString(p.source) {
		p.globals = slices.DeleteFunc(p.globals, func(name string) bool { return !strings.Contains(p.source, name) })
	}
	tree, err := goja.Parse(bundleName, p.source, parser.WithDisableSourceMaps)
	if err == nil {
		p.compiled, err = goja.CompileAST(tree, true)
	}
	if err != nil {
		return nil, p.compileError(err)
	}
	return p, nil
}

func (p *program) Functions(run *vm.Run) (functions []vm.Function, err error) {
	err = p.with(run, func(r *runtime, exports *goja.Object) error {
		if len(exports.Keys()) == 0 {
			return errors.New("the file exports nothing: write `export function run`")
		}
		if exports.Get("run") == nil && holdsRun(exports.Get("default")) {
			return errors.New("export run by its name, not as the default: write `export function run`")
		}
		// esbuild sorts the exports, but leaves the functions where they were.
		offsets := map[string]int{}
		for _, name := range exports.Keys() {
			if _, ok := goja.AssertFunction(exports.Get(name)); ok {
				length, text := exports.Get(name).ToObject(r.Runtime).Get("length"), exports.Get(name).String()
				functions = append(functions, vm.Function{Name: name, Required: int(cmp.Or(length, goja.Undefined()).ToInteger()), Unread: unread(text)})
				offsets[name] = p.offsetOf(name, text)
			}
		}
		slices.SortStableFunc(functions, func(a, b vm.Function) int { return cmp.Compare(offsets[a.Name], offsets[b.Name]) })
		return nil
	})
	return functions, err
}

var (
	plainParams = regexp.MustCompile(`^(?:async )?(?:function ?[\w$]*)?\(([\w$, ]{0,120})\)`)
	// These reach arguments or globals without their names.
	hiddenArguments = regexp.MustCompile(`\b(arguments|eval)\b|\[native code\]`)
	hiddenGlobals   = regexp.MustCompile(`\b(globalThis|eval|Function|constructor)\b`)
)

// unread goes by a function's text, and takes any mention of a parameter's name for a use.
func unread(text string) (bits int64) {
	head := plainParams.FindStringSubmatch(text)
	if head == nil || hiddenArguments.MatchString(text) {
		return 0
	}
	bits = -1
	for i, name := range strings.Fields(strings.ReplaceAll(head[1], ",", " ")) {
		if regexp.MustCompile(`[^\w$]` + regexp.QuoteMeta(name) + `([^\w$]|$)`).MatchString(text[len(head[0]):]) {
			bits &^= 1 << i
		}
	}
	return bits
}

// holdsRun reports whether a value is a function named run, or an object with one.
func holdsRun(value goja.Value) bool {
	object, ok := value.(*goja.Object)
	return ok && (object.Get("run") != nil || object.Get("name") != nil && object.Get("name").String() == "run")
}

func (p *program) offsetOf(name, text string) int {
	if offset := strings.Index(p.source, " "+name+" = "+text); offset >= 0 {
		return offset
	}
	return strings.Index(p.source, text)
}

func (p *program) Call(run *vm.Run, function string, args []any) (result any, err error) {
	err = p.with(run, func(r *runtime, exports *goja.Object) error {
		callee, ok := goja.AssertFunction(exports.Get(function))
		if !ok {
			return fmt.Errorf("the script does not export %s", function)
		}
		values := make([]goja.Value, len(args))
		for i, arg := range args {
			values[i] = r.importValue(arg, false)
			if _, isRecord := arg.(vm.Record); isRecord && i == 0 && run.Watch {
				values[i] = r.watch(values[i].(*goja.Object))
			}
		}
		value, err := callee(goja.Undefined(), values...)
		if err != nil {
			return err
		}
		// With no timers, a promise still pending once the job queue has run will stay so.
		if promise := promiseOf(value); promise != nil {
			switch promise.State() {
			case goja.PromiseStatePending:
				return fmt.Errorf("%s returned a promise that never settles", function)
			case goja.PromiseStateRejected:
				panic(promise.Result())
			}
			value = promise.Result()
		}
		if result, err = r.export(value, &vm.Budget{}, 0); err != nil {
			return fmt.Errorf("the result of %s: %w", function, err)
		}
		return nil
	})
	return result, err
}

// with runs the top level in a fresh runtime, and hands its exports to use.
func (p *program) with(run *vm.Run, use func(*runtime, *goja.Object) error) error {
	r, done := newRuntime(run, p.globals)
	defer done()
	err := r.guard(func() error {
		run.TopLevel = true
		_, err := r.RunProgram(p.compiled)
		run.TopLevel = false
		if err != nil {
			return err
		}
		exports, ok := r.Get(exportsName).(*goja.Object)
		if !ok {
			exports = r.NewObject()
		}
		return use(r, exports)
	})
	if err != nil {
		return p.failure(r, err)
	}
	return nil
}
