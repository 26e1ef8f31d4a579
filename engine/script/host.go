package script

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"strings"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

// maxPrinted keeps a loop that prints from filling the log.
const maxPrinted = 1000

// serve answers a VM. It checks each request anew: a worker is not trusted.
func (s *session) serve(request vm.Request) (any, error) {
	if s.fatal == nil {
		s.fatal = context.Cause(s.ctx)
	}
	if s.fatal != nil {
		return nil, &vm.HostError{Message: "stopped", Fatal: true}
	}
	value, err := s.answer(request)
	if err == nil {
		return value, nil
	}
	if _, aborted := errors.AsType[abort](err); s.fatal == nil && aborted {
		s.fatal = err
	}
	fatal := s.fatal != nil || s.ctx.Err() != nil
	return nil, &vm.HostError{ID: s.remember(err), Message: vm.Shorten(err.Error(), vm.MaxMessage), Fatal: fatal}
}

func (s *session) answer(request vm.Request) (value any, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			s.call.Logger.Error("a builtin panicked", "builtin", label(request), "panic", cause, "stack", string(debug.Stack()))
			err = Abort(fmt.Errorf("%s: internal error: %v", label(request), cause))
		}
	}()
	loading := s.sources != nil
	switch {
	case request.Op == vm.OpPrint:
		s.print(request.Name, Args(request.Args).String("text"))
		return nil, nil
	case request.Op == vm.OpNote:
		s.call.Footprint.note(request.Name, Args(request.Args).String("name"))
		return nil, nil
	case request.Op == vm.OpRead && loading:
		return s.sources.read(request.Name)
	case request.Op == vm.OpCode && !loading:
		return s.script.code, nil
	case request.Op == vm.OpGet && !loading:
		value, err = s.get(request.Self, request.Name)
	case request.Op == vm.OpInvoke && !loading:
		value, err = s.invoke(request)
	default:
		return nil, errUndeclared
	}
	if err == nil {
		value, err = s.toVM(value, &vm.Budget{}, 0)
	}
	if err != nil && !strings.HasPrefix(err.Error(), label(request)) {
		err = fmt.Errorf("%s: %w", label(request), err)
	}
	return value, err
}

var errUndeclared = Abort(errors.New("the script asked for something that is not declared"))

func label(request vm.Request) string { return request.Self.Label(request.Name) }

func (s *session) print(levelName, text string) {
	var level slog.Level
	_ = level.UnmarshalText([]byte(levelName))
	switch s.printed++; {
	case s.printed <= maxPrinted:
		s.call.Logger.Log(s.call.Context, level, text)
	case s.printed == maxPrinted+1:
		s.call.Logger.Warn("the rest of this call's output is dropped", "limit", maxPrinted)
	}
}

func (s *session) get(self vm.Ref, name string) (any, error) {
	handle, err := s.handle(self)
	if err != nil {
		return nil, err
	}
	for _, attr := range handle.Type.Attrs {
		if attr.Name == name && attr.Get != nil {
			return attr.Get(s.call, handle.Value)
		}
	}
	return nil, errUndeclared
}

// fixedAttrs leaves out any that fails, for the script to ask for and be told why.
func (s *session) fixedAttrs(arg any) map[string]any {
	handle, ok := arg.(Handle)
	if !ok {
		return nil
	}
	known := map[string]any{}
	for _, attr := range handle.Type.Attrs {
		if !attr.Fixed {
			continue
		}
		value, err := attr.Get(s.call, handle.Value)
		if err == nil {
			value, err = s.toVM(value, &vm.Budget{}, 0)
		}
		if err == nil {
			known[attr.Name] = value
		}
	}
	return known
}

func (s *session) invoke(request vm.Request) (any, error) {
	fn, self, err := s.find(request.Self, request.Name)
	if err != nil {
		return nil, err
	}
	schema := s.machine.Schema
	if err := schema.Check(schema.Of(request.Self).Func(fn.Name), request.Args); err != nil {
		return nil, err
	}
	converted, err := s.fromVM(request.Args)
	if err != nil {
		return nil, err
	}
	args := Args(converted.(map[string]any))
	if args == nil {
		args = Args{}
	}
	if fn.Waits {
		s.call.Footprint.Waited = true
		s.clock.stop()
		defer s.clock.start()
		if s.call.Waiting != nil {
			defer s.call.Waiting()()
		}
	}
	if s.call.Trace == nil || s.call.Brief || fn.Quiet {
		return fn.Run(s.call, self, args)
	}
	shown := showArgs(fn, args)
	value, err := fn.Run(s.call, self, args)
	s.call.Tracef("call", "%s(%s) %s", label(request), shown, showOutcome(value, err))
	return value, err
}

func (s *session) find(owner vm.Ref, name string) (fn *Func, self any, err error) {
	var funcs []Func
	if module := s.modules[owner.Type]; owner.ID == 0 && module != nil {
		funcs = module.Funcs
	} else {
		handle, err := s.handle(owner)
		if err != nil {
			return nil, nil, err
		}
		funcs, self = handle.Type.Methods, handle.Value
	}
	for i := range funcs {
		if funcs[i].Name == name {
			return &funcs[i], self, nil
		}
	}
	return nil, nil, errUndeclared
}
