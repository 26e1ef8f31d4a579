package jsvm

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/dop251/goja"
	"github.com/dop251/goja/parser"

	"github.com/samlark/samlark/engine/script/internal/std"
	"github.com/samlark/samlark/engine/script/internal/vm"
)

// A runtime serves one call, so nothing that a script leaves behind is seen again.
type runtime struct {
	*goja.Runtime
	run *vm.Run
	// freeze and newError are taken before a script can replace them.
	freeze   goja.Callable
	newError goja.Constructor
	// causes has the ID of the host's error behind each Error that a builtin threw.
	causes map[*goja.Object]int64
	// watched is the record whose reads are noted, or nil.
	watched *goja.Object
}

func newRuntime(run *vm.Run, globals []string) (r *runtime, done func() bool) {
	r = &runtime{Runtime: goja.New(), run: run, causes: map[*goja.Object]int64{}}
	r.SetParserOptions(parser.WithDisableSourceMaps)
	r.SetMaxCallStackSize(vm.MaxCalls)
	r.SetTimeSource(func() time.Time { run.Note(vm.NoteClock, ""); return time.Now() })
	r.SetRandSource(func() float64 { run.Note(vm.NoteClock, ""); return rand.Float64() })
	r.freeze, _ = goja.AssertFunction(r.Get("Object").ToObject(r.Runtime).Get("freeze"))
	r.newError, _ = goja.AssertConstructor(r.Get("Error"))
	for _, name := range globals {
		_ = r.Set(name, r.global(name))
	}
	return r, context.AfterFunc(run.Context, func() { r.Interrupt("stopped") })
}

const consoleName = "console"

func (r *runtime) global(name string) goja.Value {
	if name == consoleName {
		console := r.NewObject()
		for method, level := range map[string]string{"log": "info", "debug": "debug", "info": "info", "warn": "warn", "error": "error"} {
			_ = console.Set(method, func(call goja.FunctionCall) goja.Value { return r.print(level, call.Arguments) })
		}
		return console
	}
	if fn := r.run.Schema.Module(name).Global(); fn != nil {
		return r.function(vm.Ref{Type: name}, fn)
	}
	return r.importValue(vm.Ref{Type: name}, false)
}

// check throws err, if there is one, as an Error made from its text alone.
func (r *runtime) check(err error) {
	if err == nil {
		return
	}
	thrown, failed := r.newError(nil, r.ToValue(err.Error()))
	if failed != nil {
		panic(failed)
	}
	r.causes[thrown] = vm.CauseOf(err)
	if vm.IsFatal(err) {
		r.Interrupt("stopped")
	}
	panic(thrown)
}

func (r *runtime) print(level string, values []goja.Value) goja.Value {
	words := make([]string, len(values))
	for i, value := range values {
		words[i] = r.show(value)
	}
	r.check(r.run.Print(level, strings.Join(words, " ")))
	return goja.Undefined()
}

func (r *runtime) show(value goja.Value) string {
	if object, ok := value.(*goja.Object); ok && object.ClassName() != "Error" {
		if exported, err := r.export(value, &vm.Budget{}, 0); err == nil {
			return std.Show(exported)
		}
	}
	return value.String()
}

// An object is a module or a handle.
type object struct {
	runtime  *runtime
	ref      vm.Ref
	declared *vm.Object
}

func (o *object) Set(name string, _ goja.Value) bool {
	panic(o.runtime.NewTypeError("%s is read-only", o.ref.Label(name)))
}

func (o *object) Delete(string) bool { return false }
func (o *object) Keys() []string     { return o.declared.Members() }
func (o *object) Has(name string) bool {
	return o.declared.HasAttr(name) || o.declared.Func(name) != nil
}

func (o *object) Get(name string) goja.Value {
	r := o.runtime
	if o.declared.HasAttr(name) {
		value, err := r.run.Get(o.ref, name)
		r.check(err)
		return r.importValue(value, false)
	}
	switch fn := o.declared.Func(name); {
	case fn == vm.AssertFails:
		return r.ToValue(r.assertFails)
	case fn != nil:
		return r.function(o.ref, fn)
	case name == "toString":
		return r.ToValue(func(goja.FunctionCall) goja.Value { return r.ToValue("<" + o.ref.Type + ">") })
	}
	return nil
}

func (r *runtime) function(self vm.Ref, fn *vm.Func) goja.Value {
	return r.ToValue(func(call goja.FunctionCall) goja.Value { return r.invoke(self, fn, call.Arguments) })
}

func (r *runtime) invoke(self vm.Ref, fn *vm.Func, values []goja.Value) goja.Value {
	var budget vm.Budget
	positional := make([]any, len(values))
	for i, value := range values {
		var err error
		if positional[i], err = r.export(value, &budget, 0); err != nil {
			r.check(fmt.Errorf("%s: %w", self.Label(fn.Name), err))
		}
	}
	positional, named := r.takeOptions(fn, positional)
	result, err := r.run.Invoke(self, fn, positional, named)
	r.check(err)
	return r.importValue(result, false)
}

// takeOptions splits off a last object, unless the parameter in its place can take it.
func (r *runtime) takeOptions(fn *vm.Func, args []any) (positional []any, named map[string]any) {
	params, options := fn.Split()
	for len(args) > len(params) && args[len(args)-1] == nil {
		args = args[:len(args)-1]
	}
	last := len(args) - 1
	if last < 0 || len(options) == 0 {
		return args, nil
	}
	named, ok := args[last].(map[string]any)
	if !ok {
		return args, nil
	}
	if last < len(params) {
		if _, fits := r.run.Schema.Fit(params[last].Type, map[string]any{}); fits {
			return args, nil
		}
	}
	return args[:last], named
}

// assertFails is assert.fails. For an async function it returns a promise.
func (r *runtime) assertFails(call goja.FunctionCall) goja.Value {
	fn, ok := goja.AssertFunction(call.Argument(0))
	if !ok {
		r.check(errors.New("assert.fails: want a function: pass it without calling it"))
	}
	pattern := ""
	if given := call.Argument(1); !goja.IsUndefined(given) && !goja.IsNull(given) {
		pattern = patternOf(given)
	}
	returned := func(goja.FunctionCall) goja.Value {
		r.check(vm.ErrDidNotFail)
		return nil
	}
	threw := func(call goja.FunctionCall) goja.Value {
		message := r.messageOf(call.Argument(0))
		r.check(vm.MatchFailure(message, pattern))
		return r.ToValue(message)
	}
	value, err := fn(goja.Undefined())
	if thrown, ok := errors.AsType[*goja.Exception](err); ok {
		return threw(goja.FunctionCall{Arguments: []goja.Value{thrown.Value()}})
	}
	if err == nil && promiseOf(value) == nil {
		return returned(call)
	}
	if err == nil {
		then, _ := goja.AssertFunction(value.ToObject(r.Runtime).Get("then"))
		value, err = then(value, r.ToValue(returned), r.ToValue(threw))
	}
	if err != nil {
		panic(err)
	}
	return value
}

func patternOf(value goja.Value) string {
	object, ok := value.(*goja.Object)
	if !ok || object.ClassName() != "RegExp" {
		return value.String()
	}
	if object.Get("ignoreCase").ToBoolean() {
		return "(?i)" + object.Get("source").String()
	}
	return object.Get("source").String()
}
