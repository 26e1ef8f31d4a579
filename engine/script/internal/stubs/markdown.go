package stubs

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

const introduction = `# Script reference

Signatures are written as in Starlark. A parameter marked ` + "`?`" + ` is optional. Those after ` + "`*`" + ` are given by name:
as keyword arguments in Starlark, and as members of a last object in JavaScript. ` + "`None`" + ` is JavaScript's ` + "`null`" + `.
`

const languageGlobals = `
## In one language only

| Name | Language | Does |
|---|---|---|
| ` + "`attempt(fn, *args, **kwargs)`" + ` | Starlark | Calls a function and catches its failure. The result has ` + "`value`, and `error`" + `: the message, or None. |
| ` + "`fail(message)`" + ` | Starlark | Ends the call with an error. |
| ` + "`load(\"shared.star\", \"name\")`" + ` | Starlark | Takes names from another file in the script's folder. |
| ` + "`print(...)`" + ` | Starlark | Writes to the log. |
| ` + "`console.log`, `debug`, `info`, `warn`, `error`" + ` | JavaScript | Write to the log. |
`

type markdown struct{ page }

// Markdown returns the reference page.
func Markdown(schema *vm.Schema) string {
	var m markdown
	modules, globals := split(schema)
	m.linef("<!-- %s -->\n\n%s", notice, introduction)
	m.linef("Modules: %s.\n\nTypes: %s.", links(modules, "module"), links(schema.Types, "type"))
	m.linef("\n## What a script defines\n\nA function may leave out the parameters that come after the last one it uses.")
	for _, fn := range entryPoints {
		m.function("", fn)
	}
	if globals != nil {
		m.linef("\n## Global functions")
	}
	for _, fn := range globals {
		m.function("", fn)
	}
	for _, module := range modules {
		m.object("Module", module)
	}
	for _, declared := range byName(schema.Types) {
		m.object("Type", declared)
	}
	m.WriteString(languageGlobals)
	return m.String()
}

func links(objects []*vm.Object, kind string) string {
	var all []string
	for _, object := range byName(objects) {
		all = append(all, fmt.Sprintf("[%s](#%s-%s)", object.Name, kind, strings.ToLower(object.Name)))
	}
	return strings.Join(all, ", ")
}

func (m *markdown) object(kind string, object *vm.Object) {
	m.linef("\n## %s %s", kind, object.Name)
	m.paragraph(object.Doc)
	if len(object.Attrs) > 0 {
		m.linef("\n| Attribute | Type | Is |\n|---|---|---|")
	}
	for _, attr := range object.Attrs {
		m.row(attr.Name, attr.Type, attr.Doc)
	}
	for _, fn := range object.Funcs {
		m.function(object.Name+".", fn)
	}
}

func (m *markdown) function(prefix string, fn *vm.Func) {
	positional, named := fn.Split()
	var written []string
	for i, param := range slices.Concat(positional, named) {
		if i == len(positional) {
			written = append(written, "*")
		}
		written = append(written, param.Name+mark(param.Optional)+param.Type)
	}
	m.linef("\n### %s%s\n\n`%[1]s%[2]s(%s) -> %s`", prefix, fn.Name, strings.Join(written, ", "), cmp.Or(fn.Returns, "None"))
	m.paragraph(fn.Doc)
	if slices.ContainsFunc(fn.Params, func(param vm.Param) bool { return param.Doc != "" }) {
		m.linef("")
	}
	for _, param := range fn.Params {
		if param.Doc != "" {
			m.linef("- `%s`: %s", param.Name, strings.ReplaceAll(param.Doc, "\n", " "))
		}
	}
}

func (m *markdown) paragraph(text string) {
	if text != "" {
		m.linef("\n%s", text)
	}
}

var cell = strings.NewReplacer("|", `\|`, "\n", " ")

func (m *markdown) row(name, kind, doc string) {
	m.linef("| `%s` | `%s` | %s |", name, cell.Replace(kind), cell.Replace(doc))
}
