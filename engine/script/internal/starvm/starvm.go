// Package starvm runs Starlark.
package starvm

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"go.starlark.net/resolve"
	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

var dialect = &syntax.FileOptions{Set: true, While: true, TopLevelControl: true, GlobalReassign: true, Recursion: true}

// Language is Starlark with a schema's modules as globals.
type Language struct {
	globals starlark.StringDict
	steps   uint64
}

// New returns the language, with a limit on each call's steps.
func New(schema *vm.Schema, steps uint64) *Language {
	globals := starlark.StringDict{"attempt": starlark.NewBuiltin("attempt", attempt)}
	for _, module := range schema.Modules {
		declared := &object{ref: vm.Ref{Type: module.Name}, declared: module}
		if globals[module.Name] = declared; module.Global() != nil {
			globals[module.Name] = declared.function(module.Global())
		}
	}
	globals.Freeze()
	return &Language{globals: globals, steps: steps}
}

// Bundle returns the source of a script and of each file that it loads.
func (*Language) Bundle(entry string, read func(string) (string, error)) (vm.Code, error) {
	source, err := read(entry)
	if err != nil {
		return nil, err
	}
	code := vm.Code{}
	return code, gather(code, []string{entry}, source, read)
}

// gather adds the last file of a chain of loads, and all that it loads.
func gather(code vm.Code, chain []string, source string, read func(string) (string, error)) error {
	name := chain[len(chain)-1]
	code[name] = source
	file, err := dialect.Parse(name, source, 0)
	if err != nil {
		return compileError(err, source)
	}
	for _, statement := range file.Stmts {
		load, ok := statement.(*syntax.LoadStmt)
		if !ok {
			continue
		}
		refuse := func(err error) error {
			return errorAt(load.Load, fmt.Sprintf("cannot load %s: %v", load.ModuleName(), err))
		}
		target, err := vm.ImportPath(name, load.ModuleName())
		switch {
		case err != nil:
			return refuse(err)
		case vm.Ext(target) != ".star":
			return refuse(errors.New("only .star files can be loaded"))
		case slices.Contains(chain, target):
			return refuse(fmt.Errorf("the files load each other: %s -> %s", strings.Join(chain, " -> "), target))
		case code[target] != nil:
			continue
		}
		source, err := read(target)
		if err != nil {
			return refuse(err)
		}
		if err := gather(code, append(chain, target), source, read); err != nil {
			return err
		}
	}
	return nil
}

type program struct {
	language  *Language
	globals   starlark.StringDict
	functions []vm.Function
}

// Prepare runs the top level of each file once, and freezes what it defines.
func (l *Language) Prepare(run *vm.Run, entry string, code vm.Code) (vm.Program, error) {
	run.TopLevel = true
	defer func() { run.TopLevel = false }()
	t, done := l.newThread(run)
	defer done()

	loaded := map[string]*program{}
	execute := func(name string) (*program, error) {
		if loaded[name] != nil {
			return loaded[name], nil
		}
		source, _ := code[name].(string)
		file, compiled, err := starlark.SourceProgramOptions(dialect, name, source, l.globals.Has)
		if err != nil {
			return nil, compileError(err, source)
		}
		globals, err := compiled.Init(t.Thread, l.globals)
		if err != nil {
			return nil, t.failure(err)
		}
		if len(globals) == 0 && name == entry {
			return nil, errors.New("the file defines nothing")
		}
		globals.Freeze()
		loaded[name] = &program{language: l, globals: globals, functions: exported(file, globals)}
		return loaded[name], nil
	}
	t.Load = func(thread *starlark.Thread, target string) (starlark.StringDict, error) {
		name, err := vm.ImportPath(thread.CallFrame(0).Pos.Filename(), target)
		if err != nil {
			return nil, err
		}
		module, err := execute(name)
		if err != nil {
			return nil, err
		}
		return module.globals, nil
	}
	main, err := execute(entry)
	if err != nil {
		return nil, err
	}
	return main, nil
}

func exported(file *syntax.File, globals starlark.StringDict) (functions []vm.Function) {
	for _, binding := range file.Module.(*resolve.Module).Globals {
		name := binding.First.Name
		if _, ok := globals[name].(starlark.Callable); ok && !strings.HasPrefix(name, "_") {
			functions = append(functions, vm.Function{Name: name, Required: required(globals[name]), Unread: unread(file, globals[name])})
		}
	}
	return functions
}

// unread knows only the functions that the file defines at its top.
func unread(file *syntax.File, callee starlark.Value) (bits int64) {
	fn, ok := callee.(*starlark.Function)
	if !ok || fn.HasVarargs() || positional(fn) > 62 {
		return 0
	}
	for _, statement := range file.Stmts {
		def, ok := statement.(*syntax.DefStmt)
		if at := fn.Position(); !ok || def.Def.Filename() != at.Filename() || def.Def.Line != at.Line || def.Def.Col != at.Col {
			continue
		}
		bits = -1
		for _, inner := range def.Body {
			syntax.Walk(inner, func(node syntax.Node) bool {
				if ident, ok := node.(*syntax.Ident); ok {
					for i := range positional(fn) {
						if name, _ := fn.Param(i); name == ident.Name {
							bits &^= 1 << i
						}
					}
				}
				return true
			})
		}
	}
	return bits
}

func required(callee starlark.Value) (count int) {
	if fn, ok := callee.(*starlark.Function); ok {
		for count < positional(fn) && fn.ParamDefault(count) == nil {
			count++
		}
	}
	return count
}

func (p *program) Functions(*vm.Run) ([]vm.Function, error) { return p.functions, nil }

func (p *program) Call(run *vm.Run, function string, args []any) (any, error) {
	t, done := p.language.newThread(run)
	defer done()
	callee := p.globals[function]
	if callee == nil {
		return nil, fmt.Errorf("the script does not define %s", function)
	}
	var place syntax.Position
	if fn, ok := callee.(*starlark.Function); ok {
		args, place = args[:min(len(args), capacity(fn))], fn.Position()
	}
	values := t.importAll(args, false)
	if run.Watch && len(values) > 0 {
		if first, ok := values[0].(*record); ok {
			first.watcher = run
		}
	}
	result, err := starlark.Call(t.Thread, callee, values, nil)
	if err != nil {
		return nil, t.failure(err)
	}
	value, err := export(result, &vm.Budget{}, 0)
	if err != nil {
		return nil, errorAt(place, fmt.Sprintf("the result of %s: %v", function, err))
	}
	return value, nil
}

// capacity is how many positional arguments a function takes.
func capacity(fn *starlark.Function) int {
	if fn.HasVarargs() {
		return vm.MaxItems
	}
	return positional(fn)
}

// positional counts the parameters that have a name and a position.
func positional(fn *starlark.Function) int {
	count := fn.NumParams() - fn.NumKwonlyParams()
	if fn.HasVarargs() {
		count--
	}
	if fn.HasKwargs() {
		count--
	}
	return count
}

func compileError(err error, source string) error {
	if failure, ok := errors.AsType[syntax.Error](err); ok {
		// The parser has read past the line break that it complains of.
		if lines := strings.Split(source, "\n"); strings.HasPrefix(failure.Msg, "got newline") && failure.Pos.Col == 1 && failure.Pos.Line > 1 && int(failure.Pos.Line) <= len(lines) {
			failure.Pos.Line--
			failure.Pos.Col = int32(utf8.RuneCountInString(strings.TrimRight(lines[failure.Pos.Line-1], "\r"))) + 1
		}
		return errorAt(failure.Pos, advise(failure.Msg, failure.Pos, source))
	}
	if failures, ok := errors.AsType[resolve.ErrorList](err); ok {
		return errorAt(failures[0].Pos, advise(failures[0].Msg, failures[0].Pos, source))
	}
	return err
}

func errorAt(place syntax.Position, message string) *vm.Error {
	if !place.IsValid() {
		return &vm.Error{Message: message}
	}
	return &vm.Error{Message: message, Frames: []vm.Frame{frameAt(place, "")}}
}

func frameAt(place syntax.Position, function string) vm.Frame {
	return vm.Frame{File: place.Filename(), Line: int(place.Line), Column: int(place.Col), Function: function}
}
