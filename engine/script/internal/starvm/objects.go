package starvm

import (
	"fmt"

	"go.starlark.net/starlark"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

// An object is a module or a handle.
type object struct {
	ref      vm.Ref
	declared *vm.Object
	// thread is nil for a module, which has no attributes and outlives calls.
	thread *thread
}

func (o *object) String() string        { return "<" + o.ref.Type + ">" }
func (o *object) Freeze()               {}
func (o *object) Truth() starlark.Bool  { return true }
func (o *object) Hash() (uint32, error) { return 0, fmt.Errorf("unhashable type: %s", o.Type()) }
func (o *object) AttrNames() []string   { return o.declared.Members() }

func (o *object) Type() string {
	if o.ref.ID == 0 {
		return "module"
	}
	return o.ref.Type
}

func (o *object) Attr(name string) (starlark.Value, error) {
	if o.declared.HasAttr(name) {
		value, err := o.thread.run.Get(o.ref, name)
		if err != nil {
			return nil, o.thread.note(err)
		}
		return o.thread.importValue(value, false), nil
	}
	fn := o.declared.Func(name)
	switch fn {
	case nil:
		return nil, nil
	case vm.AssertFails:
		return starlark.NewBuiltin("assert.fails", assertFails), nil
	}
	return o.function(fn), nil
}

func (o *object) function(fn *vm.Func) *starlark.Builtin {
	return starlark.NewBuiltin(o.ref.Label(fn.Name), func(inner *starlark.Thread, builtin *starlark.Builtin, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
		var budget vm.Budget
		positional, err := export(args, &budget, -1)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", builtin.Name(), err)
		}
		named, err := exportDict(kwargs, &budget, 0)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", builtin.Name(), err)
		}
		t := threadOf(inner)
		result, err := t.run.Invoke(o.ref, fn, positional.([]any), named)
		if err != nil {
			return nil, t.note(err)
		}
		return t.importValue(result, false), nil
	})
}
