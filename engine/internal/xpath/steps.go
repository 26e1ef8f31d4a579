package xpath

import (
	"slices"

	"github.com/beevik/etree"
)

// An axis visits nodes from the nearest on.
type axis struct {
	walk     func(from Node, visit func(Node))
	backward bool
}

var axes = map[string]axis{
	"self":               {walk: func(n Node, visit func(Node)) { visit(n) }},
	"child":              {walk: children},
	"attribute":          {walk: attributes},
	"descendant":         {walk: descendants},
	"descendant-or-self": {walk: orSelf(descendants)},
	"following-sibling":  {walk: followingSiblings},
	"following":          {walk: following},
	"parent":             {walk: parent},
	"ancestor":           {walk: ancestors, backward: true},
	"ancestor-or-self":   {walk: orSelf(ancestors), backward: true},
	"preceding-sibling":  {walk: precedingSiblings, backward: true},
	"preceding":          {walk: preceding, backward: true},
}

func orSelf(walk func(Node, func(Node))) func(Node, func(Node)) {
	return func(n Node, visit func(Node)) {
		visit(n)
		walk(n, visit)
	}
}

func children(n Node, visit func(Node)) {
	if n.IsDocument() {
		visit(Node{token: n.token})
	} else if element := n.Element(); element != nil {
		for _, child := range element.Child {
			visit(Node{token: child})
		}
	}
}

func attributes(n Node, visit func(Node)) {
	if element := n.Element(); element != nil {
		for i, a := range element.Attr {
			if a.Space != "xmlns" && (a.Space != "" || a.Key != "xmlns") {
				visit(Node{element, i + 1})
			}
		}
	}
}

func descendants(n Node, visit func(Node)) {
	children(n, func(child Node) {
		visit(child)
		descendants(child, visit)
	})
}

func parent(n Node, visit func(Node)) {
	if above, ok := n.parent(); ok {
		visit(above)
	}
}

func ancestors(n Node, visit func(Node)) {
	for above, ok := n.parent(); ok; above, ok = above.parent() {
		visit(above)
	}
}

func siblings(n Node) (before, after []etree.Token) {
	if above := n.token.Parent(); above != nil && n.part == 0 {
		return above.Child[:n.token.Index()], above.Child[n.token.Index()+1:]
	}
	return nil, nil
}

func followingSiblings(n Node, visit func(Node)) {
	_, after := siblings(n)
	for _, sibling := range after {
		visit(Node{token: sibling})
	}
}

func precedingSiblings(n Node, visit func(Node)) {
	before, _ := siblings(n)
	for _, sibling := range slices.Backward(before) {
		visit(Node{token: sibling})
	}
}

func following(n Node, visit func(Node)) {
	if n.attribute() != nil {
		descendants(Node{token: n.token}, visit)
	}
	orSelf(ancestors)(n, func(above Node) {
		followingSiblings(above, func(sibling Node) { orSelf(descendants)(sibling, visit) })
	})
}

func preceding(n Node, visit func(Node)) {
	var lastFirst func(Node)
	lastFirst = func(n Node) {
		if element := n.Element(); element != nil {
			for _, child := range slices.Backward(element.Child) {
				lastFirst(Node{token: child})
			}
		}
		visit(n)
	}
	orSelf(ancestors)(n, func(above Node) { precedingSiblings(above, lastFirst) })
}

type step struct {
	axis
	test       func(Node) bool
	named      bool
	predicates []expression
}

func follow(start expression, steps []step) expression {
	return expression{evaluate: func(f focus) any {
		nodes := f.nodes(start)
		for i := range steps {
			nodes = steps[i].take(f.meter, nodes)
		}
		return nodes
	}}
}

func (s *step) take(m *meter, from []Node) (found []Node) {
	visit := func(n Node) {
		if m.spend(1); s.test(n) {
			// What is kept costs memory too.
			m.spend(4)
			found = append(found, n)
		}
	}
	for _, node := range from {
		m.spend(1)
		before := len(found)
		s.walk(node, visit)
		if found = found[:before+len(narrow(m, found[before:], s.predicates))]; s.backward {
			slices.Reverse(found[before:])
		}
	}
	if len(from) > 1 {
		return inOrder(m, found)
	}
	return found
}

// narrow keeps, in the same slice, the nodes that pass each predicate in turn.
func narrow(m *meter, nodes []Node, predicates []expression) []Node {
	for _, predicate := range predicates {
		kept := nodes[:0]
		for i, node := range nodes {
			m.spend(1)
			value := predicate.evaluate(focus{m, node, i + 1, len(nodes)})
			if position, isNumber := value.(float64); isNumber && position == float64(i+1) || !isNumber && asBoolean(value) {
				kept = append(kept, node)
			}
		}
		nodes = kept
	}
	return nodes
}

func inOrder(m *meter, nodes []Node) []Node {
	slices.SortFunc(nodes, func(a, b Node) int {
		m.spend(1)
		return documentOrder(a, b)
	})
	return slices.Compact(nodes)
}

func filtered(nodes expression, predicates []expression) expression {
	return expression{evaluate: func(f focus) any { return narrow(f.meter, f.nodes(nodes), predicates) }}
}

func union(left, right expression) expression {
	return expression{evaluate: func(f focus) any { return inOrder(f.meter, append(f.nodes(left), f.nodes(right)...)) }}
}
