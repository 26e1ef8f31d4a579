package openapi

import (
	"cmp"
	"encoding"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"
)

// schemas describes Go types as encoding/json writes them.
type schemas struct {
	named Object
	names map[reflect.Type]string
}

func newSchemas() *schemas { return &schemas{named: Object{}, names: map[reflect.Type]string{}} }

func (s *schemas) ofContent(content Content) Object {
	described := Object{}
	for mediaType, body := range content {
		media := Object{"schema": s.ofBody(body)}
		if input, ok := body.(Input); ok && input.Example != nil {
			media["example"] = input.Example
		}
		described[mediaType] = media
	}
	return described
}

func (s *schemas) ofBody(body any) Object {
	switch body := body.(type) {
	case Object:
		return body
	case AnyOf:
		var forms []Object
		for _, form := range body {
			forms = append(forms, s.ofBody(form))
		}
		return Object{"anyOf": forms}
	case Input:
		return s.ofInput(body)
	}
	return s.of(reflect.TypeOf(body))
}

func (s *schemas) ofInput(input Input) Object {
	properties := Object{}
	for _, f := range fieldsOf(reflect.TypeOf(input.Of)) {
		if properties[f.name] = s.of(f.Type); !slices.Contains(input.Required, f.name) {
			properties[f.name] = orNull(s.of(f.Type))
		}
	}
	schema := Object{"type": "object", "properties": properties, "required": append([]string{}, input.Required...), "additionalProperties": !input.Strict}
	if len(input.Required) == 0 {
		return orNull(schema)
	}
	return schema
}

func (s *schemas) of(t reflect.Type) Object {
	switch kind := t.Kind(); {
	case kind == reflect.Pointer:
		return s.of(t.Elem())
	case t == reflect.TypeFor[time.Time]():
		return Object{"type": "string", "format": "date-time"}
	case kind == reflect.String || t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return Object{"type": "string"}
	case kind == reflect.Bool:
		return Object{"type": "boolean"}
	case kind >= reflect.Int && kind <= reflect.Uint64:
		return Object{"type": "integer", "format": "int64"}
	case kind == reflect.Float32 || kind == reflect.Float64:
		return Object{"type": "number"}
	case kind == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return Object{"type": "string", "contentEncoding": "base64"}
	case kind == reflect.Slice || kind == reflect.Array:
		return Object{"type": "array", "items": s.of(t.Elem())}
	case kind == reflect.Map:
		return Object{"type": "object", "additionalProperties": s.of(t.Elem())}
	case kind == reflect.Struct && t.Name() == "":
		return s.ofStruct(t)
	case kind == reflect.Struct:
		if s.names[t] == "" {
			// The name comes first, since a type may hold itself.
			s.names[t] = nameOf(t)
			s.named[s.names[t]] = s.ofStruct(t)
		}
		return Object{"$ref": "#/components/schemas/" + s.names[t]}
	}
	return Object{}
}

// importPath matches all of one but the package's own name, as it stands in a generic type's.
var importPath = regexp.MustCompile(`\[.*/|\]`)

// nameOf always has the package, so that a new type renames no other.
func nameOf(t reflect.Type) string {
	name := strings.TrimSuffix(importPath.ReplaceAllString(t.Name(), "_"), "_")
	return path.Base(t.PkgPath()) + "." + strings.ToUpper(name[:1]) + name[1:]
}

func (s *schemas) ofStruct(t reflect.Type) Object {
	properties, required := Object{}, []string{}
	for _, f := range fieldsOf(t) {
		schema := s.of(f.Type)
		if !f.omittable {
			required = append(required, f.name)
			if slices.Contains([]reflect.Kind{reflect.Pointer, reflect.Slice, reflect.Map}, f.Type.Kind()) {
				schema = orNull(schema)
			}
		}
		properties[f.name] = schema
	}
	return Object{"type": "object", "properties": properties, "required": required}
}

func orNull(schema Object) Object {
	if kind, plain := schema["type"].(string); plain {
		schema["type"] = []string{kind, "null"}
		return schema
	}
	return Object{"anyOf": []Object{schema, {"type": "null"}}}
}

type field struct {
	reflect.StructField
	name      string
	omittable bool
}

// fieldsOf has those of embedded structs too, unless the outer struct has one of the same name.
func fieldsOf(t reflect.Type) (fields []field) {
	var inner []field
	for f := range t.Fields() {
		name, options, _ := strings.Cut(f.Tag.Get("json"), ",")
		switch embedded := f.Anonymous && name == ""; {
		case embedded && f.Type.Kind() == reflect.Struct:
			inner = append(inner, fieldsOf(f.Type)...)
		case embedded && f.Type.Kind() == reflect.Pointer:
			for _, each := range fieldsOf(f.Type.Elem()) {
				inner = append(inner, field{each.StructField, each.name, true})
			}
		case f.IsExported() && name != "-":
			fields = append(fields, field{f, cmp.Or(name, f.Name), strings.Contains(options, "omit")})
		}
	}
	for _, f := range inner {
		if !slices.ContainsFunc(fields, func(outer field) bool { return outer.name == f.name }) {
			fields = append(fields, f)
		}
	}
	return fields
}
