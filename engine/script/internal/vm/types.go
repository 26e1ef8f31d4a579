package vm

import (
	"maps"
	"slices"
	"strings"
)

// An Alternative is one arm of a type such as "string|list[Body]".
type Alternative struct {
	Name string
	// Element is the type between the brackets of a list or a dict.
	Element string
}

// Alternatives splits a type at its outermost bars.
func Alternatives(expression string) []Alternative {
	var all []Alternative
	depth, start := 0, 0
	for i, c := range expression + "|" {
		switch {
		case c == '[':
			depth++
		case c == ']':
			depth--
		case c == '|' && depth == 0:
			name, element, bracketed := strings.Cut(strings.TrimSpace(expression[start:i]), "[")
			if !bracketed {
				element = "any"
			}
			all = append(all, Alternative{Name: name, Element: strings.TrimSuffix(element, "]")})
			start = i + 1
		}
	}
	return all
}

// Fit reports whether a value is of a type, and returns it as that type has it.
func (s *Schema) Fit(expression string, value any) (any, bool) {
	return s.fit(Alternatives(expression), value)
}

func (s *Schema) fit(alternatives []Alternative, value any) (any, bool) {
	for _, alternative := range alternatives {
		if fitted, ok := s.fitOne(alternative, value); ok {
			return fitted, true
		}
	}
	if whole, ok := value.(int64); ok {
		return s.fit(alternatives, float64(whole))
	}
	return nil, false
}

func (s *Schema) fitOne(want Alternative, value any) (any, bool) {
	if want.Name == "any" {
		return value, true
	}
	switch value := value.(type) {
	case []any:
		if want.Name != "list" {
			return nil, false
		}
		element, fitted := Alternatives(want.Element), make([]any, len(value))
		for i, item := range value {
			var ok bool
			if fitted[i], ok = s.fit(element, item); !ok {
				return nil, false
			}
		}
		return fitted, true
	case map[string]any:
		if want.Name != "dict" {
			declared := s.Type(want.Name)
			return value, declared != nil && declared.Record
		}
		element, fitted := Alternatives(want.Element), make(map[string]any, len(value))
		for key, item := range value {
			var ok bool
			if fitted[key], ok = s.fit(element, item); !ok {
				return nil, false
			}
		}
		return fitted, true
	}
	return value, want.Name == Kind(value)
}

// Kind names a value's type as declarations do, without looking inside it.
func Kind(value any) string {
	switch value := value.(type) {
	case nil:
		return "None"
	case bool:
		return "bool"
	case int64:
		return "int"
	case float64:
		return "float"
	case string:
		return "string"
	case []any:
		return "list"
	case Ref:
		return value.Type
	}
	return "dict"
}

func typeOf(value any) string {
	var items []any
	switch value := value.(type) {
	case []any:
		items = value
	case map[string]any:
		items = slices.Collect(maps.Values(value))
	}
	if len(items) == 0 {
		return Kind(value)
	}
	kinds := map[string]bool{}
	for _, item := range items {
		kinds[Kind(item)] = true
	}
	return Kind(value) + "[" + strings.Join(slices.Sorted(maps.Keys(kinds)), "|") + "]"
}
