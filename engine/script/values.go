package script

import (
	"fmt"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

// What a script hands to builtins, and each handle that it is given, may stay
// in the host until the call ends. These rough costs count against its memory.
const (
	itemCost   = 16
	handleCost = 256
)

// toVM copies a value for a VM, with references in place of handles.
func (s *session) toVM(value any, budget *vm.Budget, depth int) (any, error) {
	text, _ := value.(string)
	if err := budget.Spend(depth, len(text)); err != nil {
		return nil, err
	}
	switch value := value.(type) {
	case nil, bool, int64, float64, string:
		return value, nil
	case int:
		return int64(value), nil
	case []any:
		return listToVM(s, value, budget, depth)
	case []string:
		return listToVM(s, value, budget, depth)
	case map[string]any:
		return dictToVM(s, value, budget, depth)
	case map[string]string:
		return dictToVM(s, value, budget, depth)
	case Record:
		entries, err := dictToVM(s, value, budget, depth)
		return vm.Record(entries), err
	case Handle:
		if value.Type == nil || s.machine.Schema.Type(value.Type.Name) == nil {
			return nil, fmt.Errorf("the type of a handle to a %T is missing from API.Types", value.Value)
		}
		s.handles = append(s.handles, value)
		return vm.Ref{Type: value.Type.Name, ID: int64(len(s.handles))}, s.charge(handleCost)
	}
	return nil, fmt.Errorf("a Go %T cannot be given to a script", value)
}

func listToVM[T any](s *session, items []T, budget *vm.Budget, depth int) (copied []any, err error) {
	copied = make([]any, len(items))
	for i, item := range items {
		if copied[i], err = s.toVM(item, budget, depth+1); err != nil {
			return nil, err
		}
	}
	return copied, nil
}

func dictToVM[T any](s *session, entries map[string]T, budget *vm.Budget, depth int) (copied map[string]any, err error) {
	copied = make(map[string]any, len(entries))
	for key, item := range entries {
		if copied[key], err = s.toVM(item, budget, depth+1); err != nil {
			return nil, err
		}
	}
	return copied, nil
}

// fromVM puts handles in place of a value's references, without copying it.
func (s *session) fromVM(value any) (result any, err error) {
	text, _ := value.(string)
	if err := s.charge(itemCost + len(text)); err != nil {
		return nil, err
	}
	switch value := value.(type) {
	case vm.Ref:
		return s.handle(value)
	case vm.Record:
		return nil, errUndeclared
	case []any:
		for i, item := range value {
			if value[i], err = s.fromVM(item); err != nil {
				return nil, err
			}
		}
	case map[string]any:
		for key, item := range value {
			s.received += int64(len(key))
			if value[key], err = s.fromVM(item); err != nil {
				return nil, err
			}
		}
	}
	return value, nil
}

func (s *session) handle(ref vm.Ref) (Handle, error) {
	if ref.ID < 1 || ref.ID > int64(len(s.handles)) || s.handles[ref.ID-1].Type.Name != ref.Type {
		return Handle{}, errUndeclared
	}
	return s.handles[ref.ID-1], nil
}

func (s *session) charge(bytes int) error {
	if s.received += int64(bytes); s.received <= s.memory || s.script.Builtin {
		return nil
	}
	s.fatal = limit("passed the memory limit of %s (sandbox.memory) in what it handed to builtins", vm.FormatSize(s.memory))
	return s.fatal
}
