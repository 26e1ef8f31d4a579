package config

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/samlark/samlark/internal/base/problem"
	"github.com/samlark/samlark/internal/base/suggest"
	"github.com/samlark/samlark/stores"
)

const (
	maxDepth  = 64
	maxValues = 200_000
)

// decode fills target from node. The library's own decoder stops at some
// faults, quotes values in its errors and knows nothing of ${NAME}.
func (l *loader) decode(node *yaml.Node, target reflect.Value, key string) {
	if !l.enter() {
		return
	}
	defer l.leave()
	switch {
	case node.Kind == yaml.AliasNode:
		l.decode(node.Alias, target, key)
	case node.Tag == "!!null":
	case !strings.HasPrefix(node.Tag, "!!"):
		l.report(key, "a value that begins with ! is a YAML tag", "put the value in quotes")
	case target.Kind() == reflect.Interface:
		l.decodeFree(node, target, key)
	case target.Kind() == reflect.Pointer:
		target.Set(reflect.New(target.Type().Elem()))
		l.decode(node, target.Elem(), key)
	case target.Kind() == reflect.Slice:
		l.decodeList(node, target, key)
	case target.Kind() != reflect.Struct && target.Kind() != reflect.Map:
		l.decodeScalar(node, target, key)
	case node.Kind == yaml.ScalarNode && target.Type() == reflect.TypeFor[Registry]():
		l.decodeShortRegistry(node, target.Addr().Interface().(*Registry), key)
	case node.Kind != yaml.MappingNode:
		l.report(key, "got "+describe(node)+", want keys and values", "write each as key: value, with a space after the colon")
	case target.Kind() == reflect.Map:
		l.decodeMap(node, target, key)
	case target.Type() == reflect.TypeFor[stores.Config]():
		l.decodeStore(node, target, key)
	default:
		l.decodeStruct(node, target, key)
	}
}

func (l *loader) enter() bool {
	if l.values++; l.depth >= maxDepth || l.values > maxValues {
		l.report("", "too deeply nested or too large", "look for an alias that contains itself")
		return false
	}
	l.depth++
	return true
}

func (l *loader) leave() { l.depth-- }

func describe(node *yaml.Node) string {
	switch node.Kind {
	case yaml.MappingNode:
		return "keys and values"
	case yaml.SequenceNode:
		return "a list"
	}
	return "a single value"
}

func join(parent, name string) string {
	if parent == "" {
		return name
	}
	return parent + "." + name
}

type member struct {
	name  string
	value *yaml.Node
}

// members returns what a mapping holds, with what it merges in by <<.
func (l *loader) members(node *yaml.Node, parent string) []member {
	if !l.enter() {
		return nil
	}
	defer l.leave()
	var all []member
	var merged []*yaml.Node
	first := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		name, value := pair[0], pair[1]
		switch {
		case name.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			merged = append(merged, value.Content...)
		case name.Tag == "!!merge":
			merged = append(merged, value)
		case first[name.Value] != 0:
			l.lines[join(parent, name.Value)] = name.Line
			l.report(join(parent, name.Value), fmt.Sprintf("given twice, first on line %d", first[name.Value]), "join the two")
		default:
			first[name.Value] = name.Line
			all = append(all, member{name.Value, value})
		}
	}
	for _, source := range merged {
		if source.Kind == yaml.AliasNode {
			source = source.Alias
		}
		if source.Kind != yaml.MappingNode {
			l.report(parent, "<< merges only keys and values", "name the anchor of a mapping")
			continue
		}
		for _, m := range l.members(source, parent) {
			if first[m.name] == 0 {
				first[m.name] = m.value.Line
				all = append(all, m)
			}
		}
	}
	for name, line := range first {
		l.lines[join(parent, name)] = line
	}
	return all
}

// fieldsOf returns a struct's fields by their keys, those of inline structs included.
func fieldsOf(t reflect.Type) map[string]reflect.StructField {
	fields := map[string]reflect.StructField{}
	for _, field := range reflect.VisibleFields(t) {
		if name, _, _ := strings.Cut(field.Tag.Get("yaml"), ","); name != "" && name != "-" {
			fields[name] = field
		}
	}
	return fields
}

func (l *loader) decodeStruct(node *yaml.Node, target reflect.Value, parent string) {
	fields := fieldsOf(target.Type())
	for _, m := range l.members(node, parent) {
		if field, ok := fields[m.name]; ok {
			l.decode(m.value, target.FieldByIndex(field.Index), join(parent, m.name))
		} else {
			l.unknownKey(parent, m, slices.Sorted(maps.Keys(fields)))
		}
	}
}

func (l *loader) unknownKey(parent string, m member, known []string) {
	key := join(parent, m.name)
	fix := "the keys here are " + strings.Join(known, ", ")
	if m.value.Tag == "!!null" && suggest.Closest(m.name, known) == "" {
		// In {token:secret} and {token: sec,ret} the key is, or holds, a secret.
		l.errors = append(l.errors, problem.At(l.File, l.Line(key), "an unknown key without a value", "put a space after each colon, and quotes round a value with a comma; "+fix))
		return
	}
	if meant := suggest.Closest(m.name, known); meant != "" {
		fix = "did you mean " + meant + "?"
	} else if outer, inner, dotted := strings.Cut(m.name, "."); dotted && slices.Contains(known, outer) {
		fix = fmt.Sprintf("write %s indented under %s:", inner, outer)
	} else if homes := keysNamed(m.name, reflect.TypeFor[Config](), ""); len(homes) > 0 && len(homes) <= 3 {
		fix = "did you mean " + strings.Join(homes, " or ") + "? Check the indentation"
	}
	l.report(key, "unknown key", fix)
}

// keysNamed returns the places where a key of this name belongs.
func keysNamed(name string, t reflect.Type, parent string) []string {
	var keys []string
	for key, field := range fieldsOf(t) {
		if strings.EqualFold(key, name) {
			keys = append(keys, join(parent, key))
		}
		if field.Type.Kind() == reflect.Struct {
			keys = append(keys, keysNamed(name, field.Type, join(parent, key))...)
		}
	}
	slices.Sort(keys)
	return keys
}

func (l *loader) decodeMap(node *yaml.Node, target reflect.Value, parent string) {
	target.Set(reflect.MakeMap(target.Type()))
	for _, m := range l.members(node, parent) {
		value := reflect.New(target.Type().Elem()).Elem()
		l.decode(m.value, value, join(parent, m.name))
		target.SetMapIndex(reflect.ValueOf(m.name), value)
	}
}

// decodeList takes one item alone for a list of one.
func (l *loader) decodeList(node *yaml.Node, target reflect.Value, key string) {
	items := node.Content
	if node.Kind != yaml.SequenceNode {
		items = []*yaml.Node{node}
	}
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, item := range items {
		itemKey := fmt.Sprintf("%s[%d]", key, i)
		l.lines[itemKey] = item.Line
		l.decode(item, target.Index(i), itemKey)
	}
}

// decodeFree gives nil, bool, int64, float64, string, []any or map[string]any.
func (l *loader) decodeFree(node *yaml.Node, target reflect.Value, key string) {
	value := reflect.New(reflect.TypeFor[string]()).Elem()
	switch {
	case node.Kind == yaml.MappingNode:
		value = reflect.New(reflect.TypeFor[map[string]any]()).Elem()
	case node.Kind == yaml.SequenceNode:
		value = reflect.New(reflect.TypeFor[[]any]()).Elem()
	case node.Tag == "!!bool" || node.Tag == "!!int" || node.Tag == "!!float":
		target.Set(reflect.ValueOf(plainValue(node.Value)))
		return
	}
	l.decode(node, value, key)
	target.Set(value)
}

// plainValue keeps as text what a number would not spell the same way, such as 007 or 1.10.
func plainValue(text string) any {
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil && strconv.FormatInt(whole, 10) == text {
		return whole
	}
	if number, err := strconv.ParseFloat(text, 64); err == nil {
		if plain := strconv.FormatFloat(number, 'f', -1, 64); plain == text || plain+".0" == text {
			return number
		}
	}
	if strings.EqualFold(text, "true") || strings.EqualFold(text, "false") {
		return strings.EqualFold(text, "true")
	}
	return text
}

func (l *loader) decodeScalar(node *yaml.Node, target reflect.Value, key string) {
	if node.Kind != yaml.ScalarNode {
		l.report(key, "got "+describe(node)+", want a single value", "put the value in quotes if it holds { or [")
		return
	}
	text, ok := l.expand(node.Value, key)
	if !ok {
		return
	}
	if target.Kind() == reflect.String {
		// A blank leaves the default, so that no folder turns into the config's own.
		if text = l.secret(key, node.Value, text); text != "" {
			target.SetString(text)
		}
		return
	}
	var value any
	var want string
	switch text = strings.TrimSpace(text); target.Interface().(type) {
	case time.Duration:
		value, ok = ParseDuration(text)
		want = "a duration with its unit, such as 30s, 90m, 12h, 7d or PT1H"
	case Size:
		value, ok = parseSize(text)
		want = "a size such as 256MiB or 1GB"
	case Share:
		value, ok = parseShare(text)
		want = "a share above 0% and up to 100%, such as 30%"
	case bool:
		value, ok = parseBool(text)
		want = "true or false"
	default:
		whole, err := strconv.Atoi(strings.TrimSuffix(text, ".0"))
		value, ok, want = whole, err == nil, "a whole number"
	}
	if !ok {
		// The value as written shows a variable's name, not its content.
		l.report(key, fmt.Sprintf("got %.40q", node.Value), "write "+want)
		return
	}
	target.Set(reflect.ValueOf(value).Convert(target.Type()))
}
