// Package vm holds what the two languages, the worker processes and the host
// agree on: values, declarations, requests and errors.
//
// A value is nil, a bool, an int64, a float64, a string, a []any, a
// map[string]any, a [Record] or a [Ref]. Records only travel into a VM.
package vm

import (
	"context"
	"fmt"
	"strings"
)

// A Record is a read-only map whose entries are attributes too.
type Record map[string]any

// A Ref stands for an object in the host. With an ID of zero it names a module.
type Ref struct {
	Type string
	ID   int64
}

// Label names a member as scripts usually write it: config.resolve for Config's resolve.
func (r Ref) Label(member string) string {
	if member == "" {
		return r.Type
	}
	first := min(1, len(r.Type))
	return strings.ToLower(r.Type[:first]) + r.Type[first:] + "." + member
}

// An Op is something that a VM asks of its host.
type Op int64

const (
	// OpRead returns the source file Name, relative to the script's folder.
	OpRead Op = iota
	// OpCode returns the [Code] of the script being called.
	OpCode
	// OpGet returns the attribute Name of Self.
	OpGet
	// OpInvoke calls the function or method Name of Self with Args.
	OpInvoke
	// OpPrint logs Args["text"] at the level Name.
	OpPrint
	// OpNote tells of something that the result depends on. Name is its kind.
	OpNote
)

// A Request is a VM's only way to the world outside.
type Request struct {
	Op   Op
	Self Ref
	Name string
	Args map[string]any
}

// A Host answers requests, one at a time.
type Host func(Request) (any, error)

// Code is a script with all that it imports, in a form that its language chooses.
type Code = map[string]any

// A Job is one use of a VM.
type Job struct {
	// Entry is the script's file name, which gives its language.
	Entry string
	// Function is called with Args. If it is blank, the script is compiled and
	// its top level run, and the result is a list of two: its Code and the
	// fields of each [Function].
	Function string
	Args     []any
	// Hash and Entry identify the Code.
	Hash string
	// Watch asks for notes on what the script reads of its first argument, a record.
	Watch bool
	// Known has attributes of the first argument, a handle, that need not be asked for.
	Known map[string]any
}

// A Language compiles scripts.
type Language interface {
	// Bundle gathers a script and its imports.
	Bundle(entry string, read func(name string) (string, error)) (Code, error)
	// Prepare turns Code into something that can be called.
	Prepare(run *Run, entry string, code Code) (Program, error)
}

// A Program may be called from many goroutines at once, and keeps no state
// between calls.
type Program interface {
	// Functions lists the exported functions in source order.
	Functions(run *Run) ([]Function, error)
	Call(run *Run, function string, args []any) (any, error)
}

// A Function is one that a script exports.
type Function struct {
	Name string
	// Required counts its parameters before the first that has a default or gathers the rest.
	Required int
	// Unread has bit n set if the function is sure not to look at argument n, which then need not be sent.
	Unread int64
}

// A Run is the state of one job inside a VM.
type Run struct {
	// Context ends when the script must stop.
	Context context.Context
	Schema  *Schema
	Host    Host
	// Checking is set while a script is first loaded, the only time that its
	// top level's output is logged.
	Checking bool
	// TopLevel is set while a file's top level runs.
	TopLevel bool
	// Watch and Known are the job's, and First is its first argument if that is a handle.
	Watch bool
	Known map[string]any
	First Ref

	noted map[note]bool
}

// Get reads a handle's attribute.
func (r *Run) Get(self Ref, attr string) (any, error) {
	if value, ok := r.Known[attr]; ok && self == r.First {
		return value, nil
	}
	return r.Host(Request{Op: OpGet, Self: self, Name: attr})
}

// Invoke calls a module's function or a handle's method.
func (r *Run) Invoke(self Ref, fn *Func, positional []any, named map[string]any) (any, error) {
	args, err := r.Schema.bind(fn, positional, named)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", self.Label(fn.Name), err)
	}
	if fn.Local != nil {
		result, err := fn.Local(r, self, args)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", self.Label(fn.Name), err)
		}
		return result, nil
	}
	if r.TopLevel {
		return nil, fmt.Errorf("%s cannot be called while a file's top level runs: move the call into a function", self.Label(fn.Name))
	}
	return r.Host(Request{Op: OpInvoke, Self: self, Name: fn.Name, Args: args})
}

// Print logs a line at the level debug, info, warn or error.
func (r *Run) Print(level, text string) error {
	if r.TopLevel && !r.Checking {
		return nil
	}
	_, err := r.Host(Request{Op: OpPrint, Name: level, Args: map[string]any{"text": Shorten(text, MaxMessage)}})
	return err
}
