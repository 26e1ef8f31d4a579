package stubs

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

const typeScriptWords = `await break case catch class const continue debugger default delete do else enum export extends false
	finally for function if implements import in instanceof interface let new null package private protected public return
	static super switch this throw true try typeof var void while with yield`

const consoleStub = `interface Console {
  log(...values: any[]): void;
  debug(...values: any[]): void;
  info(...values: any[]): void;
  warn(...values: any[]): void;
  error(...values: any[]): void;
}
/** Writes to the log. */
declare var console: Console;`

var identifier = regexp.MustCompile(`^[A-Za-z_]\w*$`)

type typeScript struct {
	page
	// in writes what a builtin takes, and out what it gives.
	in, out notation
}

// TypeScript returns a .d.ts file.
func TypeScript(schema *vm.Schema) string {
	scalars := map[string]string{"any": "any", "None": "null", "string": "string", "int": "number", "float": "number", "bool": "boolean"}
	t := &typeScript{
		in:  notation{schema: schema, scalars: scalars, list: "ReadonlyArray<%s>", dict: "{ readonly [key: string]: %s }", prefix: "samlark."},
		out: notation{schema: schema, scalars: scalars, list: "Array<%s>", dict: "{ [key: string]: %s }", prefix: "samlark."},
	}
	t.linef("// %s\n\ndeclare namespace samlark {", notice)
	for _, fn := range entryPoints {
		result := t.in.of(fn.Returns)
		if strings.HasSuffix(fn.Returns, "None") {
			result += " | undefined | void"
		}
		t.comment("  ", fn.Doc)
		t.linef("  type %s = (%s) => %[3]s | Promise<%[3]s>;", capitalized(fn.Name), t.params(fn), result)
	}
	for _, declared := range byName(schema.Types) {
		t.linef("")
		t.comment("  ", declared.Doc)
		t.linef("  interface %s {", declared.Name)
		t.members("    ", declared)
		t.linef("  }")
	}
	t.linef("}\n")
	modules, globals := split(schema)
	for _, fn := range globals {
		t.comment("", fn.Doc)
		t.linef("declare function %s(%s): %s;\n", fn.Name, t.params(fn), t.result(fn))
	}
	for _, module := range modules {
		t.comment("", module.Doc)
		t.linef("declare const %s: {", module.Name)
		t.members("  ", module)
		t.linef("};\n")
	}
	t.linef("%s", consoleStub)
	return t.String()
}

func (t *typeScript) members(indent string, object *vm.Object) {
	for _, attr := range object.Attrs {
		t.comment(indent, attr.Doc)
		t.linef("%sreadonly %s: %s;", indent, property(attr.Name), t.out.of(attr.Type))
	}
	if isOpen(object) {
		t.linef("%sreadonly [field: string]: any;", indent)
	}
	for _, fn := range object.Funcs {
		doc := fn.Doc
		positional, _ := fn.Split()
		for _, param := range positional {
			if param.Doc != "" {
				doc += fmt.Sprintf("\n@param %s %s", avoiding(typeScriptWords, param.Name), param.Doc)
			}
		}
		t.comment(indent, doc)
		if fn == vm.AssertFails {
			t.linef("%sfails(fn: () => Promise<unknown>, pattern?: string | RegExp): Promise<string>;", indent)
			t.linef("%sfails(fn: () => unknown, pattern?: string | RegExp): string;", indent)
			continue
		}
		result := t.result(fn)
		t.linef("%s%s(%s): %s;", indent, property(fn.Name), t.params(fn), result)
		for _, shorter := range t.shorterForms(fn) {
			t.comment(indent, fn.Doc)
			t.linef("%s%s(%s): %s;", indent, property(fn.Name), t.params(shorter), result)
		}
	}
}

func (t *typeScript) result(fn *vm.Func) string {
	if result := t.out.of(fn.Returns); result != "null" {
		return result
	}
	return "void"
}

// shorterForms has the ways to give the options in the place of an optional parameter.
func (t *typeScript) shorterForms(fn *vm.Func) []*vm.Func {
	var forms []*vm.Func
	positional, named := fn.Split()
	for last := len(positional) - 1; len(named) > 0 && last >= 0 && positional[last].Optional; last-- {
		if _, takesObject := t.in.schema.Fit(positional[last].Type, map[string]any{}); !takesObject {
			forms = append(forms, &vm.Func{Params: slices.Concat(positional[:last], named)})
		}
	}
	return forms
}

func (t *typeScript) params(fn *vm.Func) string {
	required := func(param vm.Param) bool { return !param.Optional }
	positional, named := fn.Split()
	needsOptions := slices.ContainsFunc(named, required)
	var written []string
	for i, param := range positional {
		optional := !needsOptions && !slices.ContainsFunc(positional[i:], required)
		written = append(written, avoiding(typeScriptWords, param.Name)+mark(optional)+t.in.param(param))
	}
	if len(named) > 0 {
		var fields []string
		for _, param := range named {
			field := property(param.Name) + mark(param.Optional) + t.in.param(param)
			if param.Doc != "" {
				field = "/** " + commentText(strings.ReplaceAll(param.Doc, "\n", " ")) + " */ " + field
			}
			fields = append(fields, field)
		}
		written = append(written, "options"+mark(!needsOptions)+"{ "+strings.Join(fields, "; ")+" }")
	}
	return strings.Join(written, ", ")
}

func mark(optional bool) string {
	if optional {
		return "?: "
	}
	return ": "
}

func property(name string) string {
	if identifier.MatchString(name) && name != "new" {
		return name
	}
	return strconv.Quote(name)
}

func commentText(doc string) string { return strings.ReplaceAll(doc, "*/", `*\/`) }

func (t *typeScript) comment(indent, doc string) {
	switch doc = commentText(strings.TrimSpace(doc)); {
	case strings.Contains(doc, "\n"):
		t.linef("%[1]s/**\n%[1]s * %[2]s\n%[1]s */", indent, strings.ReplaceAll(doc, "\n", "\n"+indent+" * "))
	case doc != "":
		t.linef("%s/** %s */", indent, doc)
	}
}
