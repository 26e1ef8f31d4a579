package script

import (
	"github.com/samlark/samlark/engine/script/internal/std"
	"github.com/samlark/samlark/engine/script/internal/stubs"
)

// TypeScriptStubs returns a .d.ts file for an API and the standard modules.
// Modules are globals. Types are in the global namespace samlark, since the
// browser's declarations already have a Body and a Response.
func TypeScriptStubs(api API) string { return stubs.TypeScript(std.Extend(api.schema(), true)) }

// PythonStubs returns a .pyi file that describes Starlark's globals to an editor.
func PythonStubs(api API) string { return stubs.Python(std.Extend(api.schema(), false)) }

// Reference returns the manual of an API and the standard modules, in Markdown.
func Reference(api API) string { return stubs.Markdown(std.Extend(api.schema(), true)) }
