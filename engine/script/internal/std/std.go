// Package std has the standard modules. They reach nothing outside, and run
// beside the VM, so that a worker's limits cover them too.
package std

import (
	"slices"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

// BodyName is the type of the host's handles to content.
const BodyName = "Body"

type args = map[string]any

var modules = []*vm.Object{base64Module, csvModule, hashModule, jsonModule, regexModule, timeModule, urlModule, yamlModule}

// Extend returns a host's schema with the standard modules added.
func Extend(host vm.Schema, testing bool) *vm.Schema {
	schema := &vm.Schema{Modules: slices.Concat(host.Modules, modules), Types: slices.Concat(host.Types, []*vm.Object{urlType})}
	if testing {
		schema.Modules = append(schema.Modules, assertModule)
	}
	for i, declared := range schema.Types {
		if declared.Name == BodyName {
			body := *declared
			body.Funcs = slices.Concat(body.Funcs, []*vm.Func{bodyJSON})
			schema.Types[i] = &body
		}
	}
	return schema
}

// pure adapts a function that needs only its arguments.
func pure(do func(args) (any, error)) func(*vm.Run, vm.Ref, args) (any, error) {
	return func(_ *vm.Run, _ vm.Ref, given args) (any, error) { return do(given) }
}

func text(given args, name string) string {
	value, _ := given[name].(string)
	return value
}

var contentParam = vm.Param{Name: "content", Type: "string|" + BodyName}

// decoder adapts a function that reads its content parameter, or else the body that it is a method of.
func decoder(decode func(content string, given args) (any, error)) func(*vm.Run, vm.Ref, args) (any, error) {
	return func(run *vm.Run, self vm.Ref, given args) (any, error) {
		content, ok := given[contentParam.Name]
		if !ok {
			content = self
		}
		if body, ok := content.(vm.Ref); ok {
			var err error
			if content, err = run.Host(vm.Request{Op: vm.OpInvoke, Self: body, Name: "text", Args: args{}}); err != nil {
				return nil, err
			}
		}
		source, _ := content.(string)
		return decode(trimBOM(source), given)
	}
}

func list(items []string) []any {
	all := make([]any, len(items))
	for i, item := range items {
		all[i] = item
	}
	return all
}
