package javaregex

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

const (
	maxLength = 64 << 10
	maxDepth  = 100
	// maxRanges bounds the translation, in which a Unicode class is hundreds of ranges.
	maxRanges = 200_000
	end       = rune(-1)
)

type pieceKind uint8

const (
	opaque pieceKind = iota
	literal
	dot
	anything // .* or .+
	startAnchor
	endAnchor
)

// A piece is one step of a pattern's outline.
type piece struct {
	kind pieceKind
	char rune
}

// A fragment is part of a pattern in regexp2's syntax, with its outline.
type fragment struct {
	text   string
	pieces []piece
}

func of(kind pieceKind, text string) fragment { return fragment{text, []piece{{kind: kind}}} }

// flags are Java's inline flags, which hold to the end of the enclosing group.
type flags struct{ ignoreCase, unicodeCase, dotAll, multiline, unixLines, comments bool }

// A translator keeps its first error, and from then on sees the pattern's end.
type translator struct {
	flags
	source  []rune
	at      int
	partial bool
	depth   int
	ranges  int
	groups  int
	names   map[string]int
	err     error
}

func translate(pattern string, opts Options) (fragment, error) {
	if len(pattern) > maxLength {
		return fragment{}, fmt.Errorf("longer than %d bytes", maxLength)
	}
	t := &translator{source: unquote([]rune(pattern)), partial: opts.Partial, flags: flags{ignoreCase: opts.IgnoreCase}}
	whole := t.alternatives()
	if t.peek() != end {
		t.fail("a ) closes nothing")
	}
	return whole, t.err
}

// unquote rewrites \Q...\E as single escapes, as Java does before it parses.
func unquote(source []rune) []rune {
	var out []rune
	quoted := false
	for i := 0; i < len(source); i++ {
		char, next := source[i], end
		if i+1 < len(source) {
			next = source[i+1]
		}
		switch {
		case char == '\\' && (quoted && next == 'E' || !quoted && next == 'Q'):
			quoted = !quoted
			i++
		case quoted && char <= unicode.MaxASCII && !unicode.IsLetter(char):
			out = append(out, []rune(fmt.Sprintf(`\x%02X`, char))...)
		case !quoted && char == '\\' && next != end:
			out = append(out, char, next)
			i++
		default:
			out = append(out, char)
		}
	}
	return out
}

func (t *translator) fail(format string, args ...any) {
	if t.err == nil {
		t.err = fmt.Errorf(format, args...)
	}
	t.at = len(t.source)
}

// raw returns the next character, even if it is white space in comments mode.
func (t *translator) raw() rune {
	if t.at >= len(t.source) {
		return end
	}
	t.at++
	return t.source[t.at-1]
}

func (t *translator) peek() rune {
	inComment := false
	for ; t.at < len(t.source); t.at++ {
		char := t.source[t.at]
		inComment = t.comments && (inComment && char != '\n' || char == '#')
		if !inComment && (!t.comments || !space.has(char)) {
			return char
		}
	}
	return end
}

func (t *translator) next() rune {
	t.peek()
	return t.raw()
}

func (t *translator) take(char rune) bool {
	if t.peek() != char {
		return false
	}
	t.at++
	return true
}

// until returns the text before the next closing character, and passes both.
func (t *translator) until(closing rune) string {
	length := slices.Index(t.source[t.at:], closing)
	if length < 0 {
		t.fail("a %c is missing", closing)
		return ""
	}
	t.at += length + 1
	return string(t.source[t.at-length-1 : t.at-1])
}

// descend bounds the recursion. Its result undoes it.
func (t *translator) descend() func() {
	if t.depth++; t.depth > maxDepth {
		t.fail("nested more than %d deep", maxDepth)
	}
	return func() { t.depth-- }
}

func (t *translator) alternatives() fragment {
	first := t.sequence()
	if t.peek() != '|' {
		return first
	}
	texts := []string{first.text}
	for t.take('|') {
		texts = append(texts, t.sequence().text)
	}
	return of(opaque, strings.Join(texts, "|"))
}

func (t *translator) sequence() fragment {
	var text strings.Builder
	var pieces []piece
	for t.peek() != end && t.peek() != '|' && t.peek() != ')' {
		if atom := t.atom(); atom.text != "" {
			atom = t.repeated(atom)
			text.WriteString(atom.text)
			pieces = append(pieces, atom.pieces...)
		}
	}
	return fragment{text.String(), pieces}
}

func (t *translator) atom() fragment {
	switch char := t.next(); char {
	case '(':
		return t.group()
	case '[':
		return t.oneOf(t.class())
	case '\\':
		return t.escape()
	case '.':
		chars := t.lineBreaks().inverse()
		if t.dotAll {
			chars = charSet(nil).inverse()
		}
		return fragment{chars.String(), []piece{{dot, '.'}}}
	case '^':
		if t.multiline {
			return of(opaque, `(?<!`+t.lineBreaks().inverse().String()+`)`+t.notInsideCRLF()+`(?!\z)`)
		}
		return of(startAnchor, `\A`)
	case '$':
		if t.multiline {
			return of(opaque, `(?!`+t.lineBreaks().inverse().String()+`)`+t.notInsideCRLF())
		}
		return t.finalLineEnd()
	case '*', '+', '?':
		t.fail("a %c has nothing to repeat", char)
		return fragment{}
	case '{':
		// Java reads a count with nothing before it as a repeat of nothing.
		t.at--
		return fragment{text: "(?:)"}
	default:
		return t.char(char)
	}
}

func (t *translator) lineBreaks() charSet {
	if t.unixLines {
		return lineFeed
	}
	return lineBreaks
}

func (t *translator) notInsideCRLF() string {
	if t.unixLines {
		return ""
	}
	return `(?!(?<=\r)\n)`
}

func (t *translator) finalLineEnd() fragment {
	switch {
	case t.partial:
		return of(endAnchor, `\z`)
	case t.unixLines:
		return of(endAnchor, `(?=\n?\z)`)
	}
	return of(endAnchor, `(?=(?:\r\n|`+lineBreaks.String()+`)?\z)`+t.notInsideCRLF())
}

func (t *translator) char(char rune) fragment {
	chars := t.folded(charSet{{char, char}})
	if t.ignoreCase && t.unicodeCase && len(chars) > 1 {
		return of(opaque, chars.String())
	}
	return fragment{chars.String(), []piece{{literal, char}}}
}

// oneOf matches one of the characters. A class such as [.] is an escape.
func (t *translator) oneOf(chars charSet) fragment {
	if t.ranges += len(chars); t.ranges > maxRanges {
		t.fail("too many character classes")
	}
	if len(chars) == 1 && chars[0].low == chars[0].high {
		return fragment{chars.String(), []piece{{literal, chars[0].low}}}
	}
	return of(opaque, chars.String())
}

func (t *translator) repeated(atom fragment) fragment {
	var count string
	switch char := t.peek(); char {
	case '*', '+', '?':
		count = string(t.next())
	case '{':
		count = t.count()
	default:
		return atom
	}
	text := "(?:" + atom.text + ")" + count
	if t.take('?') {
		text += "?"
	} else if t.take('+') {
		text = "(?>" + text + ")"
	}
	if (count == "*" || count == "+") && len(atom.pieces) == 1 && atom.pieces[0].kind == dot {
		return of(anything, text)
	}
	return of(opaque, text)
}

func (t *translator) count() string {
	t.take('{')
	low, high, isRange := strings.Cut(t.until('}'), ",")
	least, err := strconv.ParseUint(low, 10, 31)
	most := uint64(math.MaxInt32)
	if err == nil && high != "" {
		most, err = strconv.ParseUint(high, 10, 31)
	}
	switch {
	case err != nil || most < least:
		t.fail(`a { does not begin a count such as {2,5}; \{ is the character`)
	case isRange:
		return "{" + low + "," + high + "}"
	}
	return "{" + low + "}"
}

// group translates what follows an opening parenthesis.
func (t *translator) group() fragment {
	defer t.descend()()
	outer := t.flags
	opening, transparent := "(", true
	switch {
	case !t.take('?'):
		t.groups++
	case t.peek() == '=' || t.peek() == '!' || t.peek() == '>':
		opening, transparent = "(?"+string(t.next()), false
	case !t.take('<'):
		if t.readFlags(); t.take(')') {
			return fragment{}
		} else if !t.take(':') {
			t.fail("(? is followed by neither a known flag nor a kind of group")
		}
		opening = "(?:"
	case t.peek() == '=' || t.peek() == '!':
		opening, transparent = "(?<"+string(t.next()), false
	default:
		t.nameGroup(t.until('>'))
	}
	inner := t.alternatives()
	if !t.take(')') {
		t.fail("a ( is not closed")
	}
	t.flags = outer
	if !transparent {
		return of(opaque, opening+inner.text+")")
	}
	return fragment{opening + inner.text + ")", inner.pieces}
}

// nameGroup numbers a named group, which regexp2 would count after all others.
func (t *translator) nameGroup(name string) {
	valid := name != "" && alpha.has(rune(name[0])) && !strings.ContainsFunc(name, func(char rune) bool { return !alnum.has(char) })
	if !valid || t.names[name] != 0 {
		t.fail("a group's name must be unique, of letters and digits")
	}
	if t.names == nil {
		t.names = map[string]int{}
	}
	t.groups++
	t.names[name] = t.groups
}

func (t *translator) readFlags() {
	byLetter := map[rune]*bool{'i': &t.ignoreCase, 'u': &t.unicodeCase, 's': &t.dotAll, 'm': &t.multiline, 'd': &t.unixLines, 'x': &t.comments}
	for on := true; ; t.at++ {
		switch char := t.peek(); {
		case char == '-' && on:
			on = false
		case char == 'U' || char == 'c':
			t.fail("the flag (?%c) is not supported", char)
			return
		case byLetter[char] != nil:
			*byLetter[char] = on
		default:
			return
		}
	}
}
