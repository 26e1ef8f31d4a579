package script

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/samlark/samlark/engine/script/internal/std"
	"github.com/samlark/samlark/engine/script/internal/vm"
)

// schema returns the API's declarations without their code. A type that
// several families of builtins list is taken once.
func (a API) schema() vm.Schema {
	var schema vm.Schema
	for _, module := range a.Modules {
		schema.Modules = append(schema.Modules, &vm.Object{Name: module.Name, Doc: module.Doc, Funcs: declareFuncs(module.Funcs)})
	}
	for _, declared := range slices.Concat(a.Types, []*Type{BodyType}) {
		object := declareType(declared)
		if !reflect.DeepEqual(schema.Type(object.Name), object) {
			schema.Types = append(schema.Types, object)
		}
	}
	return schema
}

// check refuses an API in which one name would mean two things.
func (a API) check() error {
	schema := std.Extend(a.schema(), true)
	for kind, objects := range map[string][]*vm.Object{"module": schema.Modules, "type": schema.Types} {
		seen := map[string]bool{}
		for _, object := range objects {
			if seen[object.Name] {
				return fmt.Errorf("the script API has two %ss named %s", kind, object.Name)
			}
			seen[object.Name] = true
		}
	}
	return nil
}

func declareType(declared *Type) *vm.Object {
	object := &vm.Object{Name: declared.Name, Doc: declared.Doc, Funcs: declareFuncs(declared.Methods)}
	object.Record = len(declared.Methods) == 0 && !slices.ContainsFunc(declared.Attrs, func(attr Attr) bool { return attr.Get != nil })
	for _, attr := range declared.Attrs {
		object.Attrs = append(object.Attrs, vm.Attr{Name: attr.Name, Type: attr.Type, Doc: attr.Doc})
	}
	return object
}

func declareFuncs(funcs []Func) []*vm.Func {
	var all []*vm.Func
	for _, fn := range funcs {
		declared := &vm.Func{Name: fn.Name, Doc: fn.Doc, Returns: fn.Returns}
		for _, param := range fn.Params {
			declared.Params = append(declared.Params, vm.Param(param))
		}
		all = append(all, declared)
	}
	return all
}
