package xpath

import (
	"cmp"
	"strings"

	"github.com/beevik/etree"
)

const xmlNamespace = "http://www.w3.org/XML/1998/namespace"

// A Node is an element, an attribute, text, a processing instruction or the document.
type Node struct {
	token etree.Token
	// part is 0 for the token itself, n for its nth attribute, and theDocument for what stands above the top element.
	part int
}

const theDocument = -1

// Element returns nil for any other node.
func (n Node) Element() *etree.Element {
	if element, ok := n.token.(*etree.Element); ok && n.part == 0 {
		return element
	}
	return nil
}

// IsDocument reports whether the node is the one above the top element.
func (n Node) IsDocument() bool { return n.part == theDocument }

func anyNode(Node) bool        { return true }
func (n Node) isElement() bool { return n.Element() != nil }
func (n Node) isParent() bool  { return n.isElement() || n.IsDocument() }

func (n Node) isText() bool {
	_, ok := n.token.(*etree.CharData)
	return ok
}

func (n Node) isInstruction() bool {
	_, ok := n.token.(*etree.ProcInst)
	return ok
}

var nodeTypes = map[string]func(Node) bool{
	"node": anyNode, "text": Node.isText, "processing-instruction": Node.isInstruction, "comment": func(Node) bool { return false },
}

func (n Node) attribute() *etree.Attr {
	if n.part <= 0 {
		return nil
	}
	return &n.token.(*etree.Element).Attr[n.part-1]
}

func (n Node) parent() (Node, bool) {
	switch above := n.token.Parent(); {
	case n.part != 0:
		return Node{token: n.token}, !n.IsDocument()
	case above == nil:
		return Node{n.token, theDocument}, true
	default:
		return Node{token: above}, true
	}
}

func (n Node) document() Node {
	for !n.IsDocument() {
		n, _ = n.parent()
	}
	return n
}

func (n Node) prefix() string {
	if attribute := n.attribute(); attribute != nil {
		return attribute.Space
	}
	if element := n.Element(); element != nil {
		return element.Space
	}
	return ""
}

func (n Node) local() string {
	if attribute := n.attribute(); attribute != nil {
		return attribute.Key
	}
	if element := n.Element(); element != nil {
		return element.Tag
	}
	if instruction, ok := n.token.(*etree.ProcInst); ok {
		return instruction.Target
	}
	return ""
}

func (n Node) namespace() string {
	switch attribute := n.attribute(); {
	case n.prefix() == "xml":
		return xmlNamespace
	case n.isElement():
		return n.Element().NamespaceURI()
	case attribute != nil && attribute.Space != "":
		// An attribute that was copied, or read into a draft, does not know its element.
		for scope := n.token.(*etree.Element); scope != nil; scope = scope.Parent() {
			if declaration := scope.SelectAttr("xmlns:" + attribute.Space); declaration != nil {
				return declaration.Value
			}
		}
	}
	return ""
}

func (t Test) matches(n Node) bool {
	return (t.Attribute || n.isElement()) && (t.Local == "" || t.Local == n.local()) && t.Space == n.namespace()
}

// Value is XPath's string-value.
func (n Node) Value() string { return n.value(nil) }

// value counts its work, if it is given a meter.
func (n Node) value(m *meter) (value string) {
	if m == nil {
		m = &meter{work: -1 << 30}
	}
	if attribute := n.attribute(); attribute != nil {
		return m.spendOn(attribute.Value)
	}
	switch token := n.token.(type) {
	case *etree.CharData:
		return m.spendOn(token.Data)
	case *etree.ProcInst:
		return m.spendOn(token.Inst)
	}
	var all strings.Builder
	descendants(n, func(below Node) {
		if m.spend(1); below.isText() {
			all.WriteString(below.value(m))
		}
	})
	return all.String()
}

// ownText leaves out the text of an element's children, and the white space at both ends.
func (n Node) ownText(m *meter) string {
	var own strings.Builder
	children(n, func(child Node) {
		if m.spend(1); child.isText() {
			own.WriteString(child.value(m))
		}
	})
	return strings.Trim(own.String(), space)
}

func depth(token etree.Token) (levels int) {
	for above := token.Parent(); above != nil; above = above.Parent() {
		levels++
	}
	return levels
}

// documentOrder compares two nodes of one tree.
func documentOrder(a, b Node) int {
	if a.token == b.token {
		return cmp.Compare(a.part, b.part)
	}
	x, y := a.token, b.token
	deeper := depth(x) - depth(y)
	for range deeper {
		x = x.Parent()
	}
	for range -deeper {
		y = y.Parent()
	}
	if x == y {
		return deeper
	}
	for x.Parent() != y.Parent() {
		x, y = x.Parent(), y.Parent()
	}
	return cmp.Compare(x.Index(), y.Index())
}
