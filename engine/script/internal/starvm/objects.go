package starvm

import (
	"fmt"
	"slices"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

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
	return starlark.NewBuiltin(o.ref.Label(name), func(inner *starlark.Thread, builtin *starlark.Builtin, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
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
	}), nil
}

// A record reads like a dict, and has its entries as attributes.
type record struct{ fields *starlark.Dict }

var readingMethods = []string{"get", "items", "keys", "values"}

func (r *record) Type() string               { return "record" }
func (r *record) Freeze()                    { r.fields.Freeze() }
func (r *record) Truth() starlark.Bool       { return r.fields.Truth() }
func (r *record) Hash() (uint32, error)      { return 0, fmt.Errorf("unhashable type: %s", r.Type()) }
func (r *record) Len() int                   { return r.fields.Len() }
func (r *record) Iterate() starlark.Iterator { return r.fields.Iterate() }
func (r *record) Items() []starlark.Tuple    { return r.fields.Items() }

// String goes through export because Starlark's own check for cycles does not
// see through a record.
func (r *record) String() string {
	if _, err := export(r, &vm.Budget{}, 0); err != nil {
		return "<record>"
	}
	return r.fields.String()
}

func (r *record) Get(key starlark.Value) (starlark.Value, bool, error) { return r.fields.Get(key) }

func (r *record) Attr(name string) (starlark.Value, error) {
	if value, found, _ := r.fields.Get(starlark.String(name)); found {
		return value, nil
	}
	if slices.Contains(readingMethods, name) {
		return r.fields.Attr(name)
	}
	return nil, nil
}

func (r *record) AttrNames() []string {
	var names []string
	for _, key := range r.fields.Keys() {
		names = append(names, string(key.(starlark.String)))
	}
	return names
}

func (r *record) CompareSameType(op syntax.Token, other starlark.Value, depth int) (bool, error) {
	return starlark.CompareDepth(op, r.fields, other.(*record).fields, depth)
}
