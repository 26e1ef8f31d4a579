package std

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/hjson/hjson-go/v4"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

var lenientParam = vm.Param{
	Name: "lenient", Type: "bool", Optional: true, Named: true,
	Doc: "Read Hjson, as CAS does: comments, trailing commas and missing quotes are allowed.",
}

var jsonModule = &vm.Object{Name: "json", Doc: "Reads and writes JSON.", Funcs: []*vm.Func{
	{
		Name: "decode", Doc: "Parses JSON. An object's keys come sorted.",
		Params: []vm.Param{contentParam, lenientParam}, Returns: "any", Local: decoder(decodeJSON),
	},
	{
		Name: "encode", Doc: "Writes a value as JSON, with sorted keys.",
		Params: []vm.Param{
			{Name: "value", Type: "any"},
			{Name: "indent", Type: "int", Optional: true, Named: true, Doc: "Spaces for each level, up to 8. By default all is on one line."},
		},
		Returns: "string",
		Local: pure(func(given args) (any, error) {
			if ref, found := findRef(given["value"]); found {
				return nil, fmt.Errorf("a %s cannot be written as JSON", ref.Type)
			}
			indent, _ := given["indent"].(int64)
			return encodeJSON(given["value"], int(min(max(indent, 0), 8)))
		}),
	},
}}

var bodyJSON = &vm.Func{
	Name: "json", Doc: "Parses the content as JSON.",
	Params: []vm.Param{lenientParam}, Returns: "any", Local: decoder(decodeJSON),
}

var errTooDeep = fmt.Errorf("the document is nested beyond the depth limit of %d", vm.MaxDepth)

func trimBOM(content string) string { return strings.TrimPrefix(content, "\ufeff") }

func decodeJSON(content string, given args) (any, error) {
	if strings.TrimSpace(content) == "" {
		return nil, errors.New("the document is empty")
	}
	parse := parseStrict
	if given[lenientParam.Name] == true {
		parse = parseLenient
	}
	value, err := parse(content)
	if err != nil {
		return nil, err
	}
	return normalize(value, &vm.Budget{}, 0)
}

func parseStrict(content string) (value any, err error) {
	if err := checkSize(content); err != nil {
		return nil, err
	}
	reader := json.NewDecoder(strings.NewReader(content))
	reader.UseNumber()
	lineAt := func(offset int) int { return 1 + strings.Count(content[:min(max(offset, 0), len(content))], "\n") }
	err = reader.Decode(&value)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("line %d: %w", lineAt(int(syntax.Offset)-1), err)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, fmt.Errorf("line %d: the document ends too early", lineAt(len(content)))
	}
	if rest := strings.TrimSpace(content[reader.InputOffset():]); err == nil && rest != "" {
		return nil, fmt.Errorf("line %d: there is more after the JSON value", lineAt(strings.LastIndex(content, rest)))
	}
	return value, err
}

// parseLenient relies on Hjson's own depth limit: brackets cannot be counted
// beforehand where strings need no quotes.
func parseLenient(content string) (value any, err error) {
	// These marks are counted within strings too, where no real document has so many.
	for _, mark := range []string{",", "\n", "]", "}", `""`, "''"} {
		if strings.Count(content, mark) > vm.MaxItems {
			return nil, vm.ErrTooMany
		}
	}
	options := hjson.DefaultDecoderOptions()
	options.UseJSONNumber = true
	if err := hjson.UnmarshalWithOptions([]byte(content), &value, options); err != nil {
		if strings.Contains(err.Error(), "max depth") {
			return nil, errTooDeep
		}
		message, _, _ := strings.Cut(err.Error(), " >>> ")
		return nil, errors.New(message)
	}
	return value, nil
}

// checkSize comes before decoding, which a built-in does in the server's own memory.
func checkSize(content string) error {
	depth, commas, containers, quoted := 0, 0, 0, false
	for i := 0; i < len(content); i++ {
		switch c := content[i]; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case quoted:
		case c == '[' || c == '{':
			containers++
			if depth++; depth > vm.MaxDepth {
				return errTooDeep
			}
		case c == ']' || c == '}':
			depth--
		case c == ',':
			commas++
		}
		if commas > vm.MaxItems || containers > vm.MaxItems {
			return vm.ErrTooMany
		}
	}
	return nil
}

// normalize turns what a decoder gives into a VM's values.
func normalize(value any, budget *vm.Budget, depth int) (result any, err error) {
	if depth > vm.MaxDepth {
		return nil, errTooDeep
	}
	if err := budget.Spend(depth, 0); err != nil {
		return nil, err
	}
	switch value := value.(type) {
	case json.Number:
		if whole, err := value.Int64(); err == nil {
			return whole, nil
		}
		return value.Float64()
	case int:
		return int64(value), nil
	case uint64:
		return float64(value), nil
	case []any:
		for i, item := range value {
			if value[i], err = normalize(item, budget, depth+1); err != nil {
				return nil, err
			}
		}
	case map[string]any:
		for key, item := range value {
			if value[key], err = normalize(item, budget, depth+1); err != nil {
				return nil, err
			}
		}
	case map[any]any:
		entries := make(map[string]any, len(value))
		for key, item := range value {
			entries[fmt.Sprint(key)] = item
		}
		return normalize(entries, budget, depth)
	}
	return value, nil
}

func findRef(value any) (vm.Ref, bool) {
	switch value := value.(type) {
	case vm.Ref:
		return value, true
	case []any:
		for _, item := range value {
			if ref, found := findRef(item); found {
				return ref, true
			}
		}
	case map[string]any:
		for _, item := range value {
			if ref, found := findRef(item); found {
				return ref, true
			}
		}
	}
	return vm.Ref{}, false
}

func encodeJSON(value any, indent int) (string, error) {
	var out strings.Builder
	writer := json.NewEncoder(&out)
	writer.SetEscapeHTML(false)
	writer.SetIndent("", strings.Repeat(" ", indent))
	err := writer.Encode(value)
	return strings.TrimSuffix(out.String(), "\n"), err
}

// Show writes a value for people: a string as it is, and the rest as JSON.
func Show(value any) string {
	switch value := value.(type) {
	case string:
		return value
	case vm.Ref:
		return "<" + value.Type + ">"
	case float64:
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return fmt.Sprint(value)
		}
	}
	return quote(value)
}

func quote(value any) string {
	encoded, err := encodeJSON(value, 0)
	if err != nil {
		return fmt.Sprint(value)
	}
	return encoded
}
