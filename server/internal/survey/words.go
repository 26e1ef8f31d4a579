package survey

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// plainLetters spells the letters that Unicode does not take apart, as people without them type them.
var plainLetters = strings.NewReplacer("ø", "o", "ł", "l", "đ", "d", "ð", "d", "ħ", "h", "ı", "i", "ŧ", "t", "æ", "ae", "œ", "oe", "þ", "th", "’", "'", "‐", "-", "–", "-")

// fold makes texts equal that differ only in case, accents, invisible characters or Unicode form.
func fold(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }) {
		return strings.ToLower(text)
	}
	return plainLetters.Replace(strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Mn, unicode.Cf) {
			return -1
		}
		return r
	}, cases.Fold().String(norm.NFKD.String(text))))
}

// words are folded.
type words []string

func wordsOf(text string) words { return strings.Fields(fold(text)) }

// areIn reports whether each word occurs in one of the fields, which are folded.
func (w words) areIn(fields ...string) bool {
	for _, word := range w {
		if !slices.ContainsFunc(fields, func(field string) bool { return strings.Contains(field, word) }) {
			return false
		}
	}
	return true
}

// nameThatAdds returns the first name with a word that is not in what is shown anyway, or "".
func (w words) nameThatAdds(names []string, shown ...string) string {
	seen := fold(strings.Join(shown, "\n"))
	for _, name := range names {
		folded := fold(name)
		if slices.ContainsFunc(w, func(word string) bool { return strings.Contains(folded, word) && !strings.Contains(seen, word) }) {
			return name
		}
	}
	return ""
}
