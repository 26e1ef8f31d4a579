package std

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

var assertModule = &vm.Object{Name: "assert", Doc: "Checks that fail a test. Only `samlark script test` has this module.", Funcs: []*vm.Func{
	assertion("eq", "Fails unless two values are equal, lists and dicts by their content.", []string{"got", "want"}, func(given args) string {
		if equal(given["got"], given["want"]) {
			return ""
		}
		return fmt.Sprintf("got %s, want %s", brief(given["got"]), brief(given["want"]))
	}),
	assertion("ne", "Fails if two values are equal.", []string{"got", "unwanted"}, func(given args) string {
		if !equal(given["got"], given["unwanted"]) {
			return ""
		}
		return fmt.Sprintf("got %s, want anything else", brief(given["got"]))
	}),
	assertion("true", "Fails if a value is false, nothing, zero or empty. In JavaScript too, an empty list or object fails.", []string{"value"}, assertTrue),
	assertion("ok", "The same as `true`.", []string{"value"}, assertTrue),
	assertion("contains", "Fails unless a string has a substring, a list an item or a dict a key.", []string{"container", "item"}, func(given args) string {
		if contains(given["container"], given["item"]) {
			return ""
		}
		return fmt.Sprintf("%s is not in %s", brief(given["item"]), brief(given["container"]))
	}),
	vm.AssertFails,
}}

// assertion declares a check, which returns its complaint or "".
func assertion(name, doc string, params []string, check func(args) string) *vm.Func {
	fn := &vm.Func{Name: name, Doc: doc, Returns: "None"}
	for _, param := range params {
		fn.Params = append(fn.Params, vm.Param{Name: param, Type: "any"})
	}
	fn.Params = append(fn.Params, vm.Param{Name: "message", Type: "string", Optional: true, Doc: "Shown if the check fails."})
	fn.Local = pure(func(given args) (any, error) {
		complaint := check(given)
		if complaint == "" {
			return nil, nil
		}
		if message := text(given, "message"); message != "" {
			complaint = message + ": " + complaint
		}
		return nil, errors.New(complaint)
	})
	return fn
}

func assertTrue(given args) string {
	value := given["value"]
	number, isFloat := value.(float64)
	if (isFloat && math.IsNaN(number)) || contains([]any{nil, false, int64(0), "", []any{}, args{}}, value) {
		return fmt.Sprintf("got %s, want a true value", brief(value))
	}
	return ""
}

func brief(value any) string {
	if _, ok := value.(string); ok {
		return vm.Shorten(quote(value), 2000)
	}
	return vm.Shorten(Show(value), 2000)
}

func contains(container, item any) bool {
	key, isText := item.(string)
	switch container := container.(type) {
	case string:
		return isText && strings.Contains(container, key)
	case []any:
		return slices.ContainsFunc(container, func(member any) bool { return equal(member, item) })
	case map[string]any:
		_, found := container[key]
		return isText && found
	}
	return false
}

func equal(a, b any) bool {
	switch a := a.(type) {
	case []any:
		b, ok := b.([]any)
		return ok && slices.EqualFunc(a, b, equal)
	case map[string]any:
		b, ok := b.(map[string]any)
		return ok && maps.EqualFunc(a, b, equal)
	case int64:
		if b, ok := b.(float64); ok {
			return float64(a) == b
		}
	case float64:
		if b, ok := b.(int64); ok {
			return a == float64(b)
		}
	}
	return a == b
}
