// Package xpath evaluates XPath 1.0 over one element's tree.
//
// Its results are held to libxml2's by a test. It departs from the standard where the paths of
// samlark's first release had another meaning:
//
//   - An element's name without a prefix is in [Options.Default], and {namespace}local is a name too.
//   - Outside any predicate, a path that starts with // counts from the context element, unless it
//     goes on to name the root.
//   - An element that is compared by = or != with a literal stands for its own text, trimmed.
//   - .. finds only an element, and . and .. may have predicates.
//
// There is no namespace axis and no id(), and the tree has no comments.
package xpath

import (
	"errors"
	"fmt"

	"github.com/beevik/etree"
)

const (
	maxLength = 4096
	// maxWork bounds one evaluation, which runs outside the sandbox. A unit is a node
	// that is visited or compared, or bytesPerUnit of text.
	maxWork      = 10_000_000
	bytesPerUnit = 8
)

var errTooMuchWork = errors.New("it takes too much work: avoid // within a predicate")

// A Name is a namespace and a local name.
type Name struct{ Space, Local string }

// Options say what the names in an expression mean.
type Options struct {
	// Namespaces has the URI of each prefix.
	Namespaces map[string]string
	Default    string
	// Root is the name of the tree's top element.
	Root      Name
	Variables map[string]string
}

// A Test is a step's test for a name. A blank Local stands for any.
type Test struct {
	Name
	Attribute bool
	// Braced is set if the name was written with its namespace in full.
	Braced bool
	// Compared is set for a name right after = or !=, which may be text that lacks its quotes.
	Compared bool
	// First is set for a child of the context element. Parent is set for a child of a step that has a name.
	First  bool
	Parent Name
}

// A Path is a compiled expression. It is safe for concurrent use.
type Path struct {
	// Tests has each name that the expression looks for.
	Tests []Test
	top   expression
}

// Compile refuses all that is not XPath, or could fail for the types of its parts.
func Compile(source string, opts Options) (path *Path, err error) {
	if len(source) > maxLength {
		return nil, fmt.Errorf("it is longer than %d bytes", maxLength)
	}
	defer catch(&err)
	p := &parser{lexer: lexer{rest: source}, opts: opts, context: place{first: true}}
	p.next()
	top := p.expression()
	if p.token.kind != endToken {
		p.unexpected("an operator or the end")
	}
	return &Path{Tests: p.tests, top: top}, nil
}

// Selects reports whether the expression gives nodes.
func (p *Path) Selects() bool { return p.top.kind == nodeSet }

// Evaluate returns a []Node in document order, a string, a float64 or a bool.
func (p *Path) Evaluate(context *etree.Element) (value any, err error) {
	defer catch(&err)
	return p.top.evaluate(focus{&meter{}, Node{token: context}, 1, 1}), nil
}

// Holds returns the result as XPath's boolean() would.
func (p *Path) Holds(context *etree.Element) (bool, error) {
	value, err := p.Evaluate(context)
	return err == nil && asBoolean(value), err
}

// A failure unwinds the parser or an evaluation.
type failure struct{ error }

func fail(format string, args ...any) { panic(failure{fmt.Errorf(format, args...)}) }

func catch(err *error) {
	switch cause := recover().(type) {
	case nil:
	case failure:
		*err = cause.error
	default:
		panic(cause)
	}
}

type meter struct{ work int }

func (m *meter) spend(units int) {
	if m.work += units; m.work > maxWork {
		panic(failure{errTooMuchWork})
	}
}

func (m *meter) spendOn(text string) string {
	m.spend(1 + len(text)/bytesPerUnit)
	return text
}

// A focus is XPath's context.
type focus struct {
	*meter
	node           Node
	position, size int
}

// A kind is a type, which is known before evaluation.
type kind uint8

const (
	nodeSet kind = iota
	stringKind
	numberKind
	booleanKind
)

type expression struct {
	kind     kind
	evaluate func(focus) any
	// literal is set for text in quotes, or from a variable.
	literal *string
}
