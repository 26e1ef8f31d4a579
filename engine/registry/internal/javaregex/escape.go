package javaregex

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
)

// escape translates what follows a backslash outside a class.
func (t *translator) escape() fragment {
	switch letter := t.raw(); letter {
	case 'A':
		return of(startAnchor, `\A`)
	case 'G':
		return of(opaque, `\A`)
	case 'z':
		return of(endAnchor, `\z`)
	case 'Z':
		return t.finalLineEnd()
	case 'b', 'B':
		w := word.String()
		if letter == 'b' {
			return of(opaque, `(?:(?<=`+w+`)(?!`+w+`)|(?<!`+w+`)(?=`+w+`))`)
		}
		return of(opaque, `(?:(?<=`+w+`)(?=`+w+`)|(?<!`+w+`)(?!`+w+`))`)
	case 'R':
		return of(opaque, `(?:\r\n|`+verticalSpace.String()+`)`)
	case 'X':
		return of(opaque, `\X`)
	case 'k':
		if !t.take('<') {
			t.fail(`\k is not followed by <name>`)
		}
		return t.backReference(t.names[t.until('>')])
	case '1', '2', '3', '4', '5', '6', '7', '8', '9':
		group := int(letter - '0')
		for digit.has(t.peek()) && group*10+int(t.peek()-'0') <= t.groups {
			group = group*10 + int(t.next()-'0')
		}
		return t.backReference(group)
	default:
		if chars, ok := t.escapedClass(letter); ok {
			return t.oneOf(chars)
		}
		return t.char(t.escapedChar(letter))
	}
}

func (t *translator) backReference(group int) fragment {
	if group == 0 || group > t.groups {
		t.fail("a back reference names no group before it")
	}
	if t.ignoreCase {
		return of(opaque, fmt.Sprintf(`(?i:\k<%d>)`, group))
	}
	return of(opaque, fmt.Sprintf(`\k<%d>`, group))
}

// escapedClass returns the characters of an escape such as \d or \p{Alpha}.
func (t *translator) escapedClass(letter rune) (charSet, bool) {
	chars, ok := shorthands[lower(letter)]
	if lower(letter) == 'p' {
		name := string(t.next())
		if name == "{" {
			name = t.until('}')
		}
		if chars, ok = property(name, t.ignoreCase); !ok {
			t.fail(`the class \%c{%s} is unknown or not supported`, letter, name)
		}
	}
	if ok && letter != lower(letter) {
		chars = chars.inverse()
	}
	return chars, ok
}

// escapedChar returns the character of an escape such as \. or \x2E.
func (t *translator) escapedChar(letter rune) rune {
	if at := strings.IndexRune("tnrfae", letter); at >= 0 {
		return rune("\t\n\r\f\a\x1b"[at])
	}
	switch {
	case letter == '0':
		return t.octal()
	case letter == 'x' && t.take('{'):
		return t.hex(t.until('}'))
	case letter == 'x':
		return t.hexDigits(2)
	case letter == 'u':
		return t.utf16()
	case letter == 'c' && t.peek() != end:
		return t.next() ^ 64
	case letter == end:
		t.fail(`it ends in a lone \`)
	case alnum.has(letter):
		t.fail(`the escape \%c is unknown or not supported here`, letter)
	default:
		return letter
	}
	return 0
}

func (t *translator) octal() rune {
	value, digits := rune(0), 0
	for ; digits < 3 && value < 0o40 && '0' <= t.peek() && t.peek() <= '7'; digits++ {
		value = value*8 + t.next() - '0'
	}
	if digits == 0 {
		t.fail(`\0 is not followed by an octal number`)
	}
	return value
}

func (t *translator) utf16() rune {
	first := t.hexDigits(4)
	if resume := t.at; utf16.IsSurrogate(first) && t.raw() == '\\' && t.raw() == 'u' {
		if pair := utf16.DecodeRune(first, t.hexDigits(4)); pair != unicode.ReplacementChar {
			return pair
		}
		t.fail("half of a surrogate pair stands alone")
	} else if t.err == nil {
		t.at = resume
	}
	return first
}

func (t *translator) hexDigits(count int) rune {
	digits := make([]rune, count)
	for i := range digits {
		digits[i] = t.next()
	}
	return t.hex(string(digits))
}

func (t *translator) hex(digits string) rune {
	value, err := strconv.ParseUint(digits, 16, 31)
	if err != nil || value > unicode.MaxRune {
		t.fail("an escape lacks its hexadecimal digits")
		return 0
	}
	return rune(value)
}

// class translates what follows an opening bracket: members and nested classes
// are united, && intersects, and ^ inverts the whole.
func (t *translator) class() charSet {
	defer t.descend()()
	negated := t.at < len(t.source) && t.source[t.at] == '^' && t.take('^')
	result := charSet(nil).inverse()
	var members charSet
	for first, empty := true, true; ; first = false {
		switch char := t.next(); {
		case char == end:
			t.fail("a [ is not closed")
			return nil
		case char == ']' && !first, char == '&' && t.take('&'):
			if empty {
				t.fail("&& needs characters on both sides")
			}
			result, members, empty = result.intersection(members.normal()), nil, true
			if char == ']' && negated {
				return result.inverse()
			} else if char == ']' {
				return result
			}
		default:
			member := t.classMember(char)
			members, empty = append(members, member...), false
			if t.ranges += len(member); t.ranges > maxRanges {
				t.fail("too many character classes")
			}
		}
	}
}

func (t *translator) classMember(low rune) charSet {
	switch low {
	case '[':
		return t.class()
	case '\\':
		letter := t.raw()
		if chars, ok := t.escapedClass(letter); ok {
			return chars
		}
		low = t.escapedChar(letter)
	}
	high := low
	if t.peek() == '-' && t.at+1 < len(t.source) && t.source[t.at+1] != ']' && t.source[t.at+1] != '[' {
		t.at++
		if high = t.next(); high == '\\' {
			high = t.escapedChar(t.raw())
		}
		if high < low {
			t.fail("a range of characters runs backwards")
			return nil
		}
	}
	return t.folded(charSet{{low, high}})
}

// folded adds the other case of each letter, if the flags ask for it.
func (t *translator) folded(chars charSet) charSet {
	if !t.ignoreCase {
		return chars
	}
	all := append(charSet(nil), chars...)
	for _, letters := range chars.intersection(alpha) {
		all = append(all, charRange{letters.low ^ 0x20, letters.high ^ 0x20})
	}
	if t.unicodeCase {
		for _, cased := range unicode.CaseRanges {
			for char := max(rune(cased.Lo), chars[0].low); char <= min(rune(cased.Hi), chars[0].high); char++ {
				for other := unicode.SimpleFold(char); other != char; other = unicode.SimpleFold(other) {
					all = append(all, charRange{other, other})
				}
			}
		}
		t.ranges += len(all)
	}
	return all.normal()
}
