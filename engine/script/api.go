package script

// An API is all that scripts can reach beyond their language and the standard
// modules. Both languages' bindings, the editor stubs and the reference page
// derive from it.
type API struct {
	Modules []*Module
	Types   []*Type
}

// A Module is a global such as http or fs.
type Module struct {
	Name  string
	Doc   string
	Funcs []Func
}

// Global returns the module that stands for a function which scripts call by
// its name alone, such as refuse. A script's own function of that name hides it.
func Global(fn Func) *Module {
	name := fn.Name
	fn.Name = ""
	return &Module{Name: name, Funcs: []Func{fn}}
}

// IsGlobal reports whether [Global] made the module.
func (m *Module) IsGlobal() bool { return len(m.Funcs) == 1 && m.Funcs[0].Name == "" }

// A Type describes a [Handle], or the fields of a [Record].
type Type struct {
	Name    string
	Doc     string
	Attrs   []Attr
	Methods []Func
}

// An Attr is a read-only attribute. Get is nil where it describes a record's field.
type Attr struct {
	Name string
	Type string
	Doc  string
	Get  func(call *Call, self any) (any, error)
	// Fixed marks one that never changes and costs nothing to get. Where its handle is a
	// function's first argument, it is sent ahead, which spares the script a round trip.
	Fixed bool
}

// A Func is a module's function or a type's method.
type Func struct {
	Name    string
	Doc     string
	Params  []Param
	Returns string
	// Waits marks I/O, which has a deadline of its own: the script's clock
	// stops meanwhile.
	Waits bool
	// Quiet keeps the call out of a trace, for a function that adds a step of its own.
	Quiet bool
	// Run gets checked arguments, and for a method the handle's Value as self.
	// It may be called from many goroutines at once.
	Run func(call *Call, self any, args Args) (any, error)
}

// A Param is one parameter of a [Func].
type Param struct {
	Name string
	// Type is string, int, float, bool, any, None, list[T], dict[T] (with string
	// keys), the name of a [Type], or several of these joined by "|".
	Type string
	Doc  string
	// Optional parameters may be left out, or be None, null or undefined.
	Optional bool
	// Named parameters are keyword arguments in Starlark, and members of a last
	// options object in JavaScript.
	Named bool
}

// A Handle stays in the host; scripts see only what its Type declares.
//
// The values that cross into and out of a VM are nil, bool, int64, float64,
// string, []any, map[string]any, Record and Handle. On the way in, int,
// []string and map[string]string are converted.
type Handle struct {
	Type  *Type
	Value any
}

// A Record is a read-only map whose entries are attributes too: both
// r.name and r["name"] work.
type Record map[string]any

// Args holds a call's arguments by parameter name. Absent ones read as zero.
type Args map[string]any

// String returns a string argument.
func (a Args) String(name string) string { return as[string](a[name]) }

// Int returns an int argument.
func (a Args) Int(name string) int64 { return as[int64](a[name]) }

// Bool returns a bool argument.
func (a Args) Bool(name string) bool { return as[bool](a[name]) }

// List returns a list argument.
func (a Args) List(name string) []any { return as[[]any](a[name]) }

// Dict returns a dict argument.
func (a Args) Dict(name string) map[string]any { return as[map[string]any](a[name]) }

// Strings returns an argument of type string|list[string] as a list.
func (a Args) Strings(name string) []string {
	if one, ok := a[name].(string); ok {
		return []string{one}
	}
	var all []string
	for _, item := range a.List(name) {
		all = append(all, as[string](item))
	}
	return all
}

func as[T any](value any) T {
	typed, _ := value.(T)
	return typed
}
