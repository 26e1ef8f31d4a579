// Package machine runs jobs in the current process: the server's for trusted
// scripts, and a worker's for the others.
package machine

import (
	"context"
	"fmt"
	"sync"

	"github.com/samlark/samlark/engine/script/internal/jsvm"
	"github.com/samlark/samlark/engine/script/internal/starvm"
	"github.com/samlark/samlark/engine/script/internal/std"
	"github.com/samlark/samlark/engine/script/internal/vm"
)

// maxPrograms bounds the cache, which gains a program with each edit.
const maxPrograms = 128

// Config is all that two machines need in order to behave alike.
type Config struct {
	// Host declares the builtins that the host runs.
	Host    vm.Schema
	Testing bool
	Steps   uint64
}

// A Machine may be used from many goroutines at once.
type Machine struct {
	Schema   *vm.Schema
	starlark *starvm.Language

	mu       sync.Mutex
	programs map[programKey]vm.Program
}

// A programKey has the entry too: scripts that import each other have one hash.
type programKey struct{ entry, hash string }

// New returns a machine with the standard modules beside the host's.
func New(config Config) *Machine {
	schema := std.Extend(config.Host, config.Testing)
	return &Machine{Schema: schema, starlark: starvm.New(schema, config.Steps), programs: map[programKey]vm.Program{}}
}

// Run does a job. Its error is a [*vm.Error].
func (m *Machine) Run(ctx context.Context, job vm.Job, host vm.Host) (result any, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the interpreter failed: %v", cause)
		}
		if err != nil {
			result, err = nil, vm.AsError(err)
		}
	}()
	run := &vm.Run{Context: ctx, Schema: m.Schema, Host: host, Checking: job.Function == "", Watch: job.Watch, Known: job.Known}
	if len(job.Args) > 0 {
		run.First, _ = job.Args[0].(vm.Ref)
	}
	if run.Checking {
		return m.check(run, job.Entry)
	}
	program, err := m.program(run, job)
	if err != nil {
		return nil, err
	}
	return program.Call(run, job.Function, job.Args)
}

func (m *Machine) language(entry string) vm.Language {
	if vm.Ext(entry) == ".star" {
		return m.starlark
	}
	return jsvm.Language{}
}

func (m *Machine) check(run *vm.Run, entry string) (any, error) {
	code, err := m.language(entry).Bundle(entry, func(name string) (string, error) {
		content, err := run.Host(vm.Request{Op: vm.OpRead, Name: name})
		source, _ := content.(string)
		return source, err
	})
	if err != nil {
		return nil, err
	}
	program, err := m.language(entry).Prepare(run, entry, code)
	if err != nil {
		return nil, err
	}
	exported, err := program.Functions(run)
	functions := make([]any, len(exported))
	for i, fn := range exported {
		functions[i] = []any{fn.Name, int64(fn.Required), fn.Unread}
	}
	return []any{code, functions}, err
}

func (m *Machine) program(run *vm.Run, job vm.Job) (vm.Program, error) {
	key := programKey{job.Entry, job.Hash}
	m.mu.Lock()
	program := m.programs[key]
	m.mu.Unlock()
	if program != nil {
		return program, nil
	}
	reply, err := run.Host(vm.Request{Op: vm.OpCode})
	if err != nil {
		return nil, err
	}
	code, _ := reply.(vm.Code)
	if program, err = m.language(job.Entry).Prepare(run, job.Entry, code); err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.programs) >= maxPrograms {
		clear(m.programs)
	}
	m.programs[key] = program
	return program, nil
}
