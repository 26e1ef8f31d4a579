package stubs

import (
	"fmt"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

const pythonWords = `False None True and as assert async await break class continue def del elif else except finally for from
	global if import in is lambda nonlocal not or pass raise return self try while with yield`

// pythonPrelude has what Starlark has and no schema declares.
const pythonPrelude = `from typing import Any, Callable, Dict, Generic, Iterator, List, Mapping, NoReturn, Sequence, Tuple, TypeVar

_T = TypeVar("_T")

class _Record:
    def __getitem__(self, key: str) -> Any: ...
    def __contains__(self, key: str) -> bool: ...
    def __iter__(self) -> Iterator[str]: ...
    def __len__(self) -> int: ...
    def get(self, key: str, default: Any = None) -> Any: ...
    def keys(self) -> List[str]: ...
    def values(self) -> List[Any]: ...
    def items(self) -> List[Tuple[str, Any]]: ...

class _Attempt(Generic[_T]):
    value: _T
    """What the function returned, or None if it failed."""
    error: str | None
    """The failure's message, or None."""

def attempt(fn: Callable[..., _T], /, *args: Any, **kwargs: Any) -> _Attempt[_T]:
    """Calls a function and catches its failure."""

def fail(*message: Any, sep: str = " ") -> NoReturn:
    """Ends the call with an error."""

def load(file: str, /, *names: str, **aliases: str) -> None:
    """Takes names from another file in the script's folder."""`

type python struct {
	page
	// in writes what a builtin takes, and out what it gives.
	in, out notation
}

// Python returns a .pyi file.
func Python(schema *vm.Schema) string {
	scalars := map[string]string{"any": "Any", "None": "None", "string": "str", "int": "int", "float": "float", "bool": "bool"}
	// The names from typing cannot be hidden by a method such as list.
	p := &python{
		in:  notation{schema: schema, scalars: scalars, list: "Sequence[%s]", dict: "Mapping[str, %s]"},
		out: notation{schema: schema, scalars: scalars, list: "List[%s]", dict: "Dict[str, %s]"},
	}
	p.linef("# %s\n\n%s", notice, pythonPrelude)
	for _, declared := range byName(schema.Types) {
		p.class(declared.Name, declared)
	}
	modules, globals := split(schema)
	for _, module := range modules {
		class := "_" + capitalized(module.Name) + "Module"
		p.class(class, module)
		p.linef("\n%s: %s", avoiding(pythonWords, module.Name), class)
	}
	for _, fn := range slices.Concat(globals, entryPoints) {
		p.linef("")
		p.function("", fn, nil)
	}
	return p.String()
}

func (p *python) class(name string, object *vm.Object) {
	if object.Record {
		name += "(_Record)"
	}
	p.linef("\nclass %s:", name)
	p.docstring("    ", object.Doc)
	for _, attr := range object.Attrs {
		if !identifier.MatchString(attr.Name) || avoiding(pythonWords, attr.Name) != attr.Name {
			continue
		}
		line := fmt.Sprintf("    %s: %s", attr.Name, p.out.of(attr.Type))
		if object.Record && slices.Contains([]string{"get", "keys", "values", "items"}, attr.Name) {
			line += "  # type: ignore"
		}
		p.linef("%s", line)
		if attr.Doc != "" {
			p.docstring("    ", attr.Doc)
		}
	}
	if isOpen(object) {
		p.linef("    def __getattr__(self, field: str) -> Any: ...")
	}
	for _, fn := range object.Funcs {
		p.function("    ", fn, []string{"self"})
	}
}

func (p *python) function(indent string, fn *vm.Func, written []string) {
	positional, named := fn.Split()
	doc := fn.Doc
	for i, param := range slices.Concat(positional, named) {
		if i == len(positional) {
			written = append(written, "*")
		}
		name := avoiding(pythonWords, param.Name)
		declaration := name + ": " + p.in.param(param)
		if param.Optional && (param.Named || !slices.ContainsFunc(positional[i:], func(later vm.Param) bool { return !later.Optional })) {
			declaration += " = None"
		}
		written = append(written, declaration)
		if param.Doc != "" {
			doc += "\n\n" + name + ": " + param.Doc
		}
	}
	p.linef("%sdef %s(%s) -> %s:", indent, avoiding(pythonWords, fn.Name), strings.Join(written, ", "), p.out.of(fn.Returns))
	p.docstring(indent+"    ", doc)
}

func (p *python) docstring(indent, doc string) {
	if doc = strings.TrimSpace(doc); doc == "" {
		p.linef("%s...", indent)
		return
	}
	doc = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n\n", "\n\n"+indent, "\n", "\n"+indent).Replace(doc)
	p.linef(`%s"""%s"""`, indent, doc)
}
