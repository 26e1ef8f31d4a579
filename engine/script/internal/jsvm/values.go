package jsvm

import (
	"errors"
	"maps"
	"math"
	"math/big"
	"reflect"
	"slices"
	"strconv"
	"time"

	"github.com/dop251/goja"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

const maxSafeInteger = 1<<53 - 1

var (
	plainType   = reflect.TypeFor[map[string]any]()
	handleType  = reflect.TypeFor[*object]()
	promiseType = reflect.TypeFor[*goja.Promise]()
)

// importValue copies a value into the VM. All that is within a record is frozen.
func (r *runtime) importValue(value any, frozen bool) goja.Value {
	var imported *goja.Object
	switch value := value.(type) {
	case int64:
		if value > maxSafeInteger || value < -maxSafeInteger {
			return r.ToValue(big.NewInt(value))
		}
		return r.ToValue(value)
	case bool, float64, string:
		return r.ToValue(value)
	case vm.Ref:
		return r.NewDynamicObject(&object{runtime: r, ref: value, declared: r.run.Schema.Of(value)})
	case vm.Record:
		return r.importValue(map[string]any(value), true)
	case []any:
		items := make([]any, len(value))
		for i, item := range value {
			items[i] = r.importValue(item, frozen)
		}
		imported = r.NewArray(items...)
	case map[string]any:
		imported = r.NewObject()
		for _, key := range slices.Sorted(maps.Keys(value)) {
			// Defined rather than set, so that __proto__ is a key like any other.
			_ = imported.DefineDataProperty(key, r.importValue(value[key], frozen), goja.FLAG_TRUE, goja.FLAG_TRUE, goja.FLAG_TRUE)
		}
	default:
		return goja.Null()
	}
	if frozen {
		if _, err := r.freeze(goja.Undefined(), imported); err != nil {
			panic(err)
		}
	}
	return imported
}

// export copies a value out of the VM. It runs getters, and so may panic as goja does.
func (r *runtime) export(value goja.Value, budget *vm.Budget, depth int) (any, error) {
	if object, ok := value.(*goja.Object); ok {
		if err := budget.Spend(depth, 0); err != nil {
			return nil, err
		}
		return r.exportObject(object, budget, depth+1)
	}
	if _, ok := value.(*goja.Symbol); ok {
		return nil, errors.New("a symbol cannot leave the script")
	}
	var plain any
	if value != nil {
		plain = value.Export()
	}
	size := 0
	switch typed := plain.(type) {
	case string:
		size = len(typed)
	case float64:
		if typed == math.Trunc(typed) && math.Abs(typed) <= maxSafeInteger {
			plain = int64(typed)
		}
	case *big.Int:
		if !typed.IsInt64() {
			return nil, errors.New("the int does not fit in 64 bits")
		}
		plain = typed.Int64()
	}
	return plain, budget.Spend(depth, size)
}

func (r *runtime) exportObject(value *goja.Object, budget *vm.Budget, depth int) (any, error) {
	if _, ok := goja.AssertFunction(value); ok {
		return nil, errors.New("a function cannot leave the script: where a builtin takes one, export it and give its name in quotes")
	}
	switch kind := value.ExportType(); {
	case value == r.watched:
		return r.exportEntries(value, budget, depth)
	case kind == handleType:
		if ref := value.Export().(*object).ref; ref.ID != 0 {
			return ref, nil
		}
		return nil, errors.New("a module cannot leave the script")
	case kind == promiseType:
		return nil, errors.New("a promise cannot leave the script: await it")
	case value.ClassName() == "Array":
		// A sparse array costs nothing inside the VM, however long.
		length := value.Get("length").ToInteger()
		if length > vm.MaxItems {
			return nil, vm.ErrTooMany
		}
		items := []any{}
		for i := range length {
			item, err := r.export(value.Get(strconv.FormatInt(i, 10)), budget, depth)
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
		return items, nil
	case value.ClassName() == "Error":
		return r.export(r.ToValue(value.String()), budget, depth)
	case value.ClassName() == "Date":
		if moment, ok := value.Export().(time.Time); ok {
			return moment.UTC().Format(time.RFC3339Nano), nil
		}
		return nil, errors.New("the date is invalid")
	case kind == plainType && value.ClassName() == "Object" && value.GetSymbol(goja.SymIterator) == nil:
		return r.exportEntries(value, budget, depth)
	}
	return nil, errors.New("only arrays and plain objects can leave the script: convert a Map, Set or iterator first, and give a pattern as a string")
}

func (r *runtime) exportEntries(value *goja.Object, budget *vm.Budget, depth int) (any, error) {
	entries := map[string]any{}
	for _, key := range value.Keys() {
		member := value.Get(key)
		if member == nil || goja.IsUndefined(member) {
			continue
		}
		err := budget.Spend(depth, len(key))
		if err == nil {
			entries[key], err = r.export(member, budget, depth)
		}
		if err != nil {
			return nil, err
		}
	}
	return entries, nil
}

func promiseOf(value goja.Value) *goja.Promise {
	if object, ok := value.(*goja.Object); ok && object.ExportType() == promiseType {
		return object.Export().(*goja.Promise)
	}
	return nil
}
