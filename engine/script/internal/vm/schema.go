package vm

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A Schema declares all that scripts can call. It is plain data, so that a
// worker can be told of builtins that only its parent has.
type Schema struct {
	Modules []*Object
	Types   []*Object
}

// An Object declares a module, a handle's type or a record's fields.
type Object struct {
	Name, Doc string
	Attrs     []Attr
	Funcs     []*Func
	// Record is set for a type that describes a [Record].
	Record bool
}

// An Attr is a read-only attribute.
type Attr struct{ Name, Type, Doc string }

// A Func is a function or a method.
type Func struct {
	Name, Doc string
	Params    []Param
	Returns   string
	// Local, if set, runs beside the VM and within its limits, not in the host.
	Local func(run *Run, self Ref, args map[string]any) (any, error) `json:"-"`
}

// A Param is one parameter of a [Func].
type Param struct {
	Name, Type, Doc string
	Optional, Named bool
}

// Module returns the module of that name, or nil.
func (s *Schema) Module(name string) *Object { return find(s.Modules, name) }

// Type returns the type of that name, or nil.
func (s *Schema) Type(name string) *Object { return find(s.Types, name) }

// Of returns the declaration of what a Ref stands for, or nil.
func (s *Schema) Of(ref Ref) *Object {
	if ref.ID == 0 {
		return s.Module(ref.Type)
	}
	return s.Type(ref.Type)
}

func find(objects []*Object, name string) *Object {
	for _, object := range objects {
		if object.Name == name {
			return object
		}
	}
	return nil
}

// Func returns the function of that name, or nil.
func (o *Object) Func(name string) *Func {
	for _, fn := range o.Funcs {
		if fn.Name == name {
			return fn
		}
	}
	return nil
}

// Global returns the function that a module stands for, or nil for a real module.
func (o *Object) Global() *Func { return o.Func("") }

// HasAttr reports whether the attribute is declared.
func (o *Object) HasAttr(name string) bool {
	return slices.ContainsFunc(o.Attrs, func(attr Attr) bool { return attr.Name == name })
}

// Members lists the attributes, then the functions.
func (o *Object) Members() []string {
	var names []string
	for _, attr := range o.Attrs {
		names = append(names, attr.Name)
	}
	for _, fn := range o.Funcs {
		names = append(names, fn.Name)
	}
	return names
}

// Split returns the parameters that may be given by position, and the others.
func (f *Func) Split() (positional, named []Param) {
	for _, param := range f.Params {
		if param.Named {
			named = append(named, param)
		} else {
			positional = append(positional, param)
		}
	}
	return positional, named
}

func (s *Schema) bind(fn *Func, positional []any, named map[string]any) (map[string]any, error) {
	params, options := fn.Split()
	if len(positional) > len(params) {
		hint := ""
		if len(options) > 0 {
			hint = " (pass by name: " + paramNames(options) + ")"
		}
		return nil, fmt.Errorf("got %d arguments, want at most %d%s", len(positional), len(params), hint)
	}
	args := make(map[string]any, len(positional)+len(named))
	maps.Copy(args, named)
	for i, value := range positional {
		if _, twice := args[params[i].Name]; twice {
			return nil, fmt.Errorf("got two values for %s", params[i].Name)
		}
		args[params[i].Name] = value
	}
	return args, s.Check(fn, args)
}

// Check holds arguments to a declaration. It removes optional ones that are
// nil, and turns an int into a float where only that is taken.
func (s *Schema) Check(fn *Func, args map[string]any) error {
	for name := range args {
		if !slices.ContainsFunc(fn.Params, func(param Param) bool { return param.Name == name }) {
			return fmt.Errorf("unknown argument %q (it takes: %s)", Shorten(name, 60), paramNames(fn.Params))
		}
	}
	for _, param := range fn.Params {
		value, given := args[param.Name]
		if value == nil && param.Optional {
			delete(args, param.Name)
			continue
		}
		if !given {
			return fmt.Errorf("missing argument %s", param.Name)
		}
		fitted, ok := s.Fit(param.Type, value)
		if !ok {
			return fmt.Errorf("%s: got %s, want %s", param.Name, typeOf(value), param.Type)
		}
		args[param.Name] = fitted
	}
	return nil
}

func paramNames(params []Param) string {
	if len(params) == 0 {
		return "nothing"
	}
	names := make([]string, len(params))
	for i, param := range params {
		names[i] = param.Name
	}
	return strings.Join(names, ", ")
}
