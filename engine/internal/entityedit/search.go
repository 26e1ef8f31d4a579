package entityedit

import (
	"errors"
	"fmt"
	"math"

	"github.com/samlark/samlark/engine/internal/xpath"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
)

var (
	pathParam = param("path", "string", "XPath 1.0, from this element, such as `SPSSODescriptor//mdui:Logo[not(@xml:lang)]`. A leading `//` also counts from here.")
	// VariablesParam goes with any parameter that takes XPath.
	VariablesParam = option("variables", "dict[string]", "Text for each `$name` in the XPath, which needs no quoting.")
)

func compile(source string, variables map[string]any) (*xpath.Path, error) {
	opts := xpath.Options{Namespaces: namespaces, Default: namespaces["md"], Root: xpath.Name{Space: namespaces["md"], Local: "EntityDescriptor"}}
	if len(variables) > 0 {
		opts.Variables = make(map[string]string, len(variables))
	}
	for name, value := range variables {
		opts.Variables[name], _ = value.(string)
	}
	return xpath.Compile(source, opts)
}

func inPath(source string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("path %.200q: %w", source, err)
}

// search evaluates a call's path from an element. onEntity is set if the script asked the entity itself.
func (n node) search(call *script.Call, args script.Args, onEntity bool) (value any, err error) {
	source := args.String("path")
	defer func() { err = inPath(source, err) }()
	path, err := compile(source, args.Dict("variables"))
	if err != nil {
		return nil, err
	}
	for _, test := range path.Tests {
		n.entity.noteTest(test)
		// An entity that breaks the schema may have the very thing that the script is to mend.
		switch doubt, sure := judge(test, onEntity); {
		case doubt == "" || n.entity.has(test):
		case sure && n.entity.OnMistake == nil:
			return nil, errors.New(doubt)
		case sure:
			n.entity.OnMistake(inPath(source, errors.New(doubt)))
			fallthrough
		default:
			call.Tracef("warning", "path %.200q: %s", source, doubt)
		}
	}
	return path.Evaluate(n.Element)
}

// found turns nodes into what scripts get: elements, and the text of any other.
func (e *Entity) found(value any, limit int) ([]any, error) {
	nodes, ok := value.([]xpath.Node)
	if !ok {
		return nil, errors.New("the path gives a string, a number or a truth value, not nodes: use evaluate")
	}
	all := make([]any, 0, min(limit, len(nodes)))
	for _, each := range nodes {
		switch element := each.Element(); {
		case len(all) == limit:
			return all, nil
		case element != nil:
			all = append(all, node{e, element}.handle(elementType))
		case !each.IsDocument():
			all = append(all, each.Value())
		}
	}
	return all, nil
}

func plainValue(value any) any {
	switch value := value.(type) {
	case []xpath.Node:
		texts := make([]string, len(value))
		for i, each := range value {
			if texts[i] = each.Value(); each.Element() != nil {
				texts[i] = trim(texts[i])
			}
		}
		return texts
	case float64:
		if value == math.Trunc(value) && math.Abs(value) < 1<<53 {
			return int64(value)
		}
	}
	return value
}

func declareSearch[T any](t *script.Type, from func(T) node) {
	declare := func(name, returns, doc string, convert func(*Entity, any) (any, error)) {
		method(t, name, returns, doc, func(call *script.Call, self T, args script.Args) (any, error) {
			start := from(self)
			value, err := start.search(call, args, t == entityType)
			if err != nil {
				return nil, err
			}
			return convert(start.entity, value)
		}, pathParam, VariablesParam)
	}
	const others = " A path to an attribute or to `text()` gives text in place of an element; in typed code, use `evaluate` for those."
	declare("find", "Element|None", "The first element at a path."+others, func(e *Entity, value any) (any, error) {
		found, err := e.found(value, 1)
		if len(found) == 0 {
			return nil, err
		}
		return found[0], nil
	})
	declare("findAll", "list[Element]", "The elements at a path, in document order."+others, func(e *Entity, value any) (any, error) {
		return e.found(value, math.MaxInt)
	})
	declare("evaluate", "any", "The value of any XPath expression: a number, a string, a bool, or for nodes a list with the text of each. An element's text is trimmed.",
		func(_ *Entity, value any) (any, error) { return plainValue(value), nil })
}

// A Condition is an XPath expression that an entity meets or not. It is safe for concurrent use.
type Condition struct {
	source string
	path   *xpath.Path
}

// NewCondition refuses an expression that is mistaken.
func NewCondition(source string, variables map[string]any) (*Condition, error) {
	path, err := compile(source, variables)
	if err != nil {
		return nil, inPath(source, err)
	}
	for _, test := range path.Tests {
		if doubt, _ := judge(test, true); doubt != "" {
			return nil, inPath(source, errors.New(doubt))
		}
	}
	return &Condition{source, path}, nil
}

// MetBy evaluates the expression from an EntityDescriptor.
func (c *Condition) MetBy(entityXML []byte) (bool, error) {
	draft, err := metadata.OpenDraft(entityXML)
	if err != nil {
		return false, err
	}
	defer draft.Release()
	met, err := c.path.Holds(draft.Root)
	return met, inPath(c.source, err)
}
