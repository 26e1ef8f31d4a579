package jsvm

import (
	"errors"
	"strings"

	"github.com/dop251/goja"
	"github.com/dop251/goja/file"
	"github.com/go-sourcemap/sourcemap"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

// guard runs code that may enter the VM. goja panics there for a throw, and
// again in another way for what a script cannot catch.
func (r *runtime) guard(do func() error) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *goja.InterruptedError:
			err = cause
		case *goja.StackOverflowError:
			err = cause
		default:
			panic(cause)
		}
	}()
	if thrown := r.Try(func() { err = do() }); thrown != nil {
		return thrown
	}
	return err
}

func (p *program) failure(r *runtime, err error) error {
	var failure *vm.Error
	var stack []goja.StackFrame
	if stopped, ok := errors.AsType[*goja.InterruptedError](err); ok {
		failure, stack = &vm.Error{Message: "stopped"}, stopped.Stack()
	} else if overflow, ok := errors.AsType[*goja.StackOverflowError](err); ok {
		failure, stack = &vm.Error{Message: vm.TooDeep, Limit: true}, overflow.Stack()
	} else if thrown, ok := errors.AsType[*goja.Exception](err); ok {
		failure, stack = &vm.Error{Message: advise(r.messageOf(thrown.Value()), r.run.Schema)}, thrown.Stack()
		if object, ok := thrown.Value().(*goja.Object); ok {
			failure.Cause = r.causes[object]
		}
	} else {
		return err
	}
	locate := p.locator()
	for _, frame := range stack {
		if frame.SrcName() == bundleName {
			failure.Frames = append(failure.Frames, locate(frame.Position(), frame.FuncName())...)
		}
	}
	return failure
}

// messageOf describes what a script threw, which may be anything.
func (r *runtime) messageOf(thrown goja.Value) string {
	message := "the script threw a value that cannot be shown"
	_ = r.guard(func() error {
		message = strings.TrimPrefix(r.show(thrown), "Error: ")
		return nil
	})
	return message
}

func (p *program) compileError(err error) error {
	if syntax, ok := errors.AsType[*goja.CompilerSyntaxError](err); ok && syntax.File != nil {
		return &vm.Error{Message: syntax.Message, Frames: p.locator()(syntax.File.Position(syntax.Offset), "")}
	}
	return err
}

// locator finds the author's own line for a place in the bundle. It finds none
// for the code that esbuild adds.
func (p *program) locator() func(place file.Position, function string) []vm.Frame {
	mapping, err := sourcemap.Parse("", []byte(p.sourceMap))
	lines := strings.Split(p.source, "\n")
	return func(place file.Position, function string) []vm.Frame {
		// The bundle's last lines only hand over the exports.
		if err != nil || place.Line < 1 || place.Line > len(lines)-3 {
			return nil
		}
		// A place after the last mapping is not found, so look to its left.
		for at := place.Column - 1; at >= 0; at-- {
			if source, _, line, column, ok := mapping.Source(place.Line, at); ok {
				return []vm.Frame{{File: strings.TrimPrefix(source, namespace+":"), Line: line, Column: column + 1, Function: function}}
			}
		}
		return nil
	}
}
