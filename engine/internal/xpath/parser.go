package xpath

import (
	"maps"
	"slices"
	"strings"
)

// A parser turns each part of an expression into the function that evaluates it.
type parser struct {
	lexer
	opts  Options
	tests []Test
	// context is where a relative path starts, and nesting counts the predicates around it.
	context place
	nesting int
}

// A place is what is known of the nodes that a step starts from.
type place struct {
	first bool
	name  Name
}

// operators are in order of precedence, the loosest first.
var operators = [][]string{{"or"}, {"and"}, {"=", "!="}, {"<", "<=", ">", ">="}, {"+", "-"}, {"*", "div", "mod"}}

func (p *parser) expression() expression { return p.binary(0) }

func (p *parser) binary(level int) expression {
	if level == len(operators) {
		return p.unary()
	}
	left := p.binary(level + 1)
	for operator := p.token.text; slices.Contains(operators[level], operator); operator = p.token.text {
		p.next()
		mark, word := len(p.tests), p.token.kind == nameToken && !p.before("(") && !p.before("::")
		left = operation(operator, left, p.binary(level+1))
		if word && strings.HasSuffix(operator, "=") {
			p.tests[mark].Compared = true
		}
	}
	return left
}

func (p *parser) unary() expression {
	if p.accept("-") {
		operand := p.unary()
		return expression{kind: numberKind, evaluate: func(f focus) any { return -f.number(operand) }}
	}
	left := p.path()
	for p.accept("|") {
		left = union(needNodes(left, "|"), needNodes(p.path(), "|"))
	}
	return left
}

func needNodes(e expression, user string) expression {
	if e.kind != nodeSet {
		fail("%s needs nodes, not a string, a number or a truth value", user)
	}
	return e
}

func (p *parser) path() expression {
	start := expression{evaluate: func(f focus) any { return []Node{f.node} }}
	document := expression{evaluate: func(f focus) any { return []Node{f.node.document()} }}
	switch {
	case p.token.kind == literalToken, p.token.kind == numberToken, p.at("("), p.at("$"), p.before("(") && nodeTypes[p.token.text] == nil:
		primary := p.primary()
		if p.at("[") {
			primary = filtered(needNodes(primary, "a predicate"), p.predicates(place{}))
		}
		if !p.at("/") && !p.at("//") {
			return primary
		}
		return follow(needNodes(primary, "/"), p.furtherSteps(nil, place{}))
	case p.accept("/"):
		if p.token.kind != nameToken && !slices.Contains([]string{".", "..", "@", "*"}, p.token.text) {
			return document
		}
		return follow(document, p.steps(place{}))
	case p.at("//"):
		mark := len(p.tests)
		steps := p.furtherSteps(nil, place{})
		if p.nesting > 0 || steps[1].named && p.tests[mark].Name == p.opts.Root {
			return follow(document, steps)
		}
		return follow(start, steps)
	}
	return follow(start, p.steps(p.context))
}

func (p *parser) primary() expression {
	written := p.token.text
	switch kind := p.token.kind; {
	case kind == literalToken:
		p.next()
		return literal(written[1 : len(written)-1])
	case kind == numberToken:
		p.next()
		var value any = parseNumber(written)
		return expression{kind: numberKind, evaluate: func(focus) any { return value }}
	case p.accept("$"):
		value, given := p.opts.Variables[p.token.text]
		if !given {
			fail("the variable $%.40s has no value", p.token.text)
		}
		p.next()
		return literal(value)
	case p.accept("("):
		inner := p.expression()
		p.expect(")")
		return inner
	}
	p.next()
	p.expect("(")
	var args []expression
	for !p.accept(")") {
		if args != nil && !p.accept(",") {
			p.unexpected(", or )")
		}
		args = append(args, p.expression())
	}
	return call(written, args)
}

func literal(value string) expression {
	return expression{kind: stringKind, literal: &value, evaluate: func(focus) any { return value }}
}

func (p *parser) steps(from place) []step {
	first, reached := p.step(from)
	return p.furtherSteps([]step{first}, reached)
}

func (p *parser) furtherSteps(steps []step, from place) []step {
	for {
		if p.accept("//") {
			below := step{axis: axes["descendant-or-self"], test: Node.isParent}
			switch {
			case p.at(".") || p.at(".."):
				below.test = Node.isElement
			case p.before("::"):
				below.test = anyNode
			}
			steps, from = append(steps, below), place{}
		} else if !p.accept("/") {
			return steps
		}
		var next step
		next, from = p.step(from)
		steps = append(steps, next)
	}
}

func (p *parser) step(from place) (s step, reached place) {
	axis := "child"
	switch {
	case p.accept("."):
		return step{axis: axes["self"], test: anyNode, predicates: p.predicates(from)}, from
	case p.accept(".."):
		return step{axis: axes["parent"], test: Node.isElement, predicates: p.predicates(place{})}, place{}
	case p.accept("@"):
		axis = "attribute"
	case p.before("::"):
		if axis = p.token.text; axes[axis].walk == nil {
			fail("got the axis %.40q, want one of %s", axis, strings.Join(slices.Sorted(maps.Keys(axes)), ", "))
		}
		p.next()
		p.next()
	}
	s.axis = axes[axis]
	test := Test{Attribute: axis == "attribute"}
	if axis == "child" {
		test.First, test.Parent = from.first, from.name
	}
	switch {
	case p.before("(") && nodeTypes[p.token.text] != nil:
		s.test = p.nodeType()
	case p.accept("*"):
		if s.test = Node.isElement; test.Attribute {
			s.test = anyNode
		}
	case p.token.kind == nameToken:
		test.Name, test.Braced = p.name(test.Attribute)
		s.test, s.named = test.matches, true
	default:
		p.unexpected("a step such as SPSSODescriptor, @use or *")
	}
	if s.named || test.Attribute {
		p.tests = append(p.tests, test)
	}
	if !test.Attribute && test.Local != "" {
		reached.name = test.Name
	}
	s.predicates = p.predicates(reached)
	return s, reached
}

func (p *parser) nodeType() func(Node) bool {
	written := p.token.text
	test := nodeTypes[written]
	p.next()
	p.expect("(")
	if quoted := p.token; quoted.kind == literalToken && written == "processing-instruction" {
		p.next()
		test = func(n Node) bool { return n.isInstruction() && n.local() == quoted.text[1:len(quoted.text)-1] }
	}
	p.expect(")")
	return test
}

func (p *parser) name(ofAttribute bool) (name Name, braced bool) {
	written := p.token.text
	p.next()
	prefix, local, prefixed := strings.Cut(written, ":")
	switch braced = written[0] == '{'; {
	case braced:
		name.Space, name.Local, _ = strings.Cut(written[1:], "}")
	case prefixed:
		if name = (Name{p.opts.Namespaces[prefix], local}); name.Space == "" {
			fail("got prefix %.40q, want one of %s; write any other name as {namespace}%s",
				prefix, strings.Join(slices.Sorted(maps.Keys(p.opts.Namespaces)), ", "), local)
		}
	case ofAttribute:
		name.Local = written
	default:
		name = Name{p.opts.Default, written}
	}
	name.Local = strings.TrimSuffix(name.Local, "*")
	return name, braced
}

func (p *parser) predicates(of place) (all []expression) {
	outer := p.context
	p.context = of
	p.nesting++
	for p.accept("[") {
		if p.at("0") && strings.HasPrefix(p.rest, "]") {
			fail("[0] finds nothing: positions count from 1")
		}
		predicate := p.expression()
		if predicate.literal != nil {
			fail("the predicate [%.40q] is always the same: compare the text with something", *predicate.literal)
		}
		all = append(all, predicate)
		p.expect("]")
	}
	p.context = outer
	p.nesting--
	return all
}
