package starvm

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"go.starlark.net/starlark"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

// importValue copies a value into the VM. All that is within a record is frozen.
func (t *thread) importValue(value any, frozen bool) starlark.Value {
	var imported starlark.Value
	switch value := value.(type) {
	case bool:
		return starlark.Bool(value)
	case int64:
		return starlark.MakeInt64(value)
	case float64:
		return starlark.Float(value)
	case string:
		return starlark.String(value)
	case vm.Ref:
		return &object{ref: value, declared: t.run.Schema.Of(value), thread: t}
	case []any:
		imported = starlark.NewList(t.importAll(value, frozen))
	case map[string]any:
		imported = t.importDict(value, frozen)
	case vm.Record:
		return &record{fields: t.importDict(value, true)}
	default:
		return starlark.None
	}
	if frozen {
		imported.Freeze()
	}
	return imported
}

func (t *thread) importAll(values []any, frozen bool) []starlark.Value {
	imported := make([]starlark.Value, len(values))
	for i, value := range values {
		imported[i] = t.importValue(value, frozen)
	}
	return imported
}

func (t *thread) importDict(entries map[string]any, frozen bool) *starlark.Dict {
	dict := starlark.NewDict(len(entries))
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		_ = dict.SetKey(starlark.String(key), t.importValue(entries[key], frozen))
	}
	return dict
}

// export copies a value out of the VM.
func export(value starlark.Value, budget *vm.Budget, depth int) (any, error) {
	text, isText := value.(starlark.String)
	if err := budget.Spend(depth, len(text)); err != nil {
		return nil, err
	}
	if isText {
		return string(text), nil
	}
	switch value := value.(type) {
	case starlark.NoneType:
		return nil, nil
	case starlark.Bool:
		return bool(value), nil
	case starlark.Int:
		if whole, ok := value.Int64(); ok {
			return whole, nil
		}
		return nil, errors.New("the int does not fit in 64 bits")
	case starlark.Float:
		return float64(value), nil
	case *object:
		if value.ref.ID != 0 {
			return value.ref, nil
		}
	case starlark.Callable:
		return nil, fmt.Errorf("a %s cannot leave the script: where a builtin takes one, give its name in quotes", value.Type())
	case starlark.IterableMapping:
		return exportDict(value.Items(), budget, depth+1)
	case starlark.Sequence:
		items := []any{}
		for item := range starlark.Elements(value) {
			exported, err := export(item, budget, depth+1)
			if err != nil {
				return nil, err
			}
			items = append(items, exported)
		}
		return items, nil
	}
	return nil, fmt.Errorf("a %s cannot leave the script", value.Type())
}

func exportDict(pairs []starlark.Tuple, budget *vm.Budget, depth int) (map[string]any, error) {
	entries := make(map[string]any, len(pairs))
	for _, pair := range pairs {
		key, ok := pair[0].(starlark.String)
		if !ok {
			return nil, fmt.Errorf("got a dict key of type %s, want string", pair[0].Type())
		}
		err := budget.Spend(depth, len(key))
		if err == nil {
			entries[string(key)], err = export(pair[1], budget, depth)
		}
		if err != nil {
			return nil, err
		}
	}
	return entries, nil
}
