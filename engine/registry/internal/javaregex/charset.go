package javaregex

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

type charRange struct{ low, high rune }

// A charSet is normal when its ranges are sorted and apart.
type charSet []charRange

// ranges makes a set from pairs of bounds.
func ranges(bounds string) charSet {
	var chars charSet
	for pair := range slices.Chunk([]rune(bounds), 2) {
		chars = append(chars, charRange{pair[0], pair[1]})
	}
	return chars.normal()
}

var (
	alpha         = ranges("AZaz")
	digit         = ranges("09")
	alnum         = ranges("09AZaz")
	word          = ranges("09AZaz__")
	space         = ranges("\t\r  ")
	lineFeed      = ranges("\n\n")
	lineBreaks    = ranges("\n\n\r\r\u0085\u0085\u2028\u2029")
	verticalSpace = ranges("\n\r\u0085\u0085\u2028\u2029")

	shorthands = map[rune]charSet{
		'd': digit, 'w': word, 's': space, 'v': verticalSpace,
		'h': ranges("\t\t  \u00a0\u00a0\u1680\u1680\u180e\u180e\u2000\u200a\u202f\u202f\u205f\u205f\u3000\u3000"),
	}
	posixClasses = map[string]charSet{
		"Lower": ranges("az"), "Upper": ranges("AZ"), "Alpha": alpha, "Digit": digit, "Alnum": alnum,
		"ASCII": ranges("\x00\x7f"), "Punct": ranges("!/:@[`{~"), "Graph": ranges("!~"), "Print": ranges(" ~"),
		"Blank": ranges("\t\t  "), "Cntrl": ranges("\x00\x1f\x7f\x7f"), "XDigit": ranges("09AFaf"), "Space": space,
	}
	propertyTables = map[string][]*unicode.RangeTable{
		"Alphabetic": {unicode.L, unicode.Nl, unicode.Other_Alphabetic}, "Letter": {unicode.L}, "Digit": {unicode.Nd},
		"Punctuation": {unicode.P}, "Control": {unicode.Cc}, "WhiteSpace": {unicode.White_Space}, "White_Space": {unicode.White_Space},
	}
)

// property returns the characters of \p{name}: a POSIX class, a Unicode
// category, or with Is before it a script or a binary property.
func property(name string, ignoreCase bool) (charSet, bool) {
	if ignoreCase && (name == "Lower" || name == "Upper") {
		return alpha, true
	}
	if chars, ok := posixClasses[name]; ok {
		return chars, true
	}
	bare := name
	for _, prefix := range []string{"Is", "gc=", "general_category=", "sc=", "script="} {
		bare = strings.TrimPrefix(bare, prefix)
	}
	switch {
	case ignoreCase && (bare == "Lu" || bare == "Ll" || bare == "Lt"):
		return tables(unicode.Lu, unicode.Ll, unicode.Lt), true
	case unicode.Categories[bare] != nil:
		return tables(unicode.Categories[bare]), true
	case bare != name && unicode.Scripts[bare] != nil:
		return tables(unicode.Scripts[bare]), true
	case bare != name && propertyTables[bare] != nil:
		return tables(propertyTables[bare]...), true
	}
	return nil, false
}

func tables(list ...*unicode.RangeTable) charSet {
	var chars charSet
	add := func(low, high, stride rune) {
		if stride == 1 {
			chars = append(chars, charRange{low, high})
			return
		}
		for ; low <= high; low += stride {
			chars = append(chars, charRange{low, low})
		}
	}
	for _, table := range list {
		for _, r := range table.R16 {
			add(rune(r.Lo), rune(r.Hi), rune(r.Stride))
		}
		for _, r := range table.R32 {
			add(rune(r.Lo), rune(r.Hi), rune(r.Stride))
		}
	}
	return chars.normal()
}

// normal sorts and merges in place.
func (s charSet) normal() charSet {
	slices.SortFunc(s, func(a, b charRange) int { return cmp.Compare(a.low, b.low) })
	merged := s[:0]
	for _, r := range s {
		if last := len(merged) - 1; last >= 0 && r.low <= merged[last].high+1 {
			merged[last].high = max(merged[last].high, r.high)
		} else {
			merged = append(merged, r)
		}
	}
	return merged
}

func (s charSet) has(char rune) bool {
	return slices.ContainsFunc(s, func(r charRange) bool { return r.low <= char && char <= r.high })
}

func (s charSet) inverse() charSet {
	var gaps charSet
	next := rune(0)
	for _, r := range s {
		if r.low > next {
			gaps = append(gaps, charRange{next, r.low - 1})
		}
		next = r.high + 1
	}
	if next <= unicode.MaxRune {
		gaps = append(gaps, charRange{next, unicode.MaxRune})
	}
	return gaps
}

func (s charSet) intersection(other charSet) charSet {
	var common charSet
	for len(s) > 0 && len(other) > 0 {
		if low, high := max(s[0].low, other[0].low), min(s[0].high, other[0].high); low <= high {
			common = append(common, charRange{low, high})
		}
		if s[0].high < other[0].high {
			s = s[1:]
		} else {
			other = other[1:]
		}
	}
	return common
}

// String returns a regexp2 expression for one character of the set.
func (s charSet) String() string {
	if len(s) == 0 {
		return "(?!)"
	}
	text := []byte{'['}
	spell := func(char rune) {
		if alnum.has(char) {
			text = append(text, byte(char))
		} else {
			text = append(strconv.AppendInt(append(text, `\x{`...), int64(char), 16), '}')
		}
	}
	for _, r := range s {
		if spell(r.low); r.high != r.low {
			text = append(text, '-')
			spell(r.high)
		}
	}
	return string(append(text, ']'))
}
