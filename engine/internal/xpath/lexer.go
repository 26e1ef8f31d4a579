package xpath

import (
	"strings"
	"unicode"
)

const space = " \t\r\n"

type tokenKind uint8

const (
	endToken tokenKind = iota
	symbolToken
	// A nameToken is local, prefix:local, {namespace}local, or one of the last two with * for local.
	nameToken
	literalToken
	numberToken
)

type token struct {
	kind tokenKind
	text string
	// from is the source from the token on.
	from string
}

type lexer struct {
	rest  string
	token token
}

// symbols has each before any that it starts with.
var symbols = []string{"//", "::", "..", "!=", "<=", ">=", "/", ".", "(", ")", "[", "]", "@", ",", "|", "+", "-", "=", "<", ">", "*", "$"}

func (l *lexer) next() {
	from := strings.TrimLeft(l.rest, space)
	kind, length := scan(from)
	l.token, l.rest = token{kind, from[:length], from}, from[length:]
}

func scan(from string) (kind tokenKind, length int) {
	if from == "" {
		return endToken, 0
	}
	if quote := from[0]; quote == '\'' || quote == '"' {
		end := strings.IndexByte(from[1:], quote)
		if end < 0 {
			fail("the quote at %.40q is never closed", from)
		}
		return literalToken, end + 2
	}
	if length = numberLength(from); length > 0 {
		return numberToken, length
	}
	if length = nameLength(from); length > 0 {
		return nameToken, length
	}
	for _, symbol := range symbols {
		if strings.HasPrefix(from, symbol) {
			return symbolToken, len(symbol)
		}
	}
	fail("cannot read %.40q", from)
	return endToken, 0
}

func numberLength(from string) int {
	const digits = "0123456789"
	rest := strings.TrimLeft(strings.TrimPrefix(strings.TrimLeft(from, digits), "."), digits)
	if length := len(from) - len(rest); from[:length] != "." {
		return length
	}
	return 0
}

func nameLength(from string) int {
	qualifier := localLength(from)
	switch rest := from[qualifier:]; {
	case from[0] == '{':
		qualifier = strings.IndexByte(from, '}') + 1
	case qualifier > 0 && strings.HasPrefix(rest, ":") && !strings.HasPrefix(rest, "::"):
		qualifier++
	default:
		return qualifier
	}
	if strings.HasPrefix(from[qualifier:], "*") {
		return qualifier + 1
	}
	if local := localLength(from[qualifier:]); local > 0 {
		return qualifier + local
	}
	return 0
}

func localLength(from string) int {
	for i, c := range from {
		if !unicode.IsLetter(c) && c != '_' && (i == 0 || !unicode.IsNumber(c) && c != '.' && c != '-') {
			return i
		}
	}
	return len(from)
}

// at reports whether the token is a symbol or a word such as "or".
func (l *lexer) at(text string) bool { return l.token.text == text }

func (l *lexer) accept(text string) bool {
	if !l.at(text) {
		return false
	}
	l.next()
	return true
}

func (l *lexer) expect(text string) {
	if !l.accept(text) {
		l.unexpected(text)
	}
}

// before reports whether the token is a name, and a symbol comes after it.
func (l *lexer) before(symbol string) bool {
	return l.token.kind == nameToken && strings.HasPrefix(strings.TrimLeft(l.rest, space), symbol)
}

func (l *lexer) unexpected(want string) {
	if l.token.kind == endToken {
		fail("it ends too soon: want %s", want)
	}
	fail("got %.40q, want %s", l.token.from, want)
}
