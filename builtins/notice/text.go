package notice

import (
	"regexp"
	"strings"
	"unicode"
)

// Line puts text on one line of at most limit characters, without those that
// steer a terminal or the direction of writing.
func Line(text string, limit int) string {
	plain := []rune(strings.Join(strings.FieldsFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)
	}), " "))
	if len(plain) > limit {
		return string(plain[:limit-1]) + "…"
	}
	return string(plain)
}

const zeroWidthSpace = "\u200b"

var (
	// Slack marks mentions and links with angle brackets, and Markdown a link's target with a bracket after another.
	markup = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "](", "]"+zeroWidthSpace+"(", "][", "]"+zeroWidthSpace+"[")
	// An @ after a letter or digit is a mail address.
	mention = regexp.MustCompile(`\B@|_@`)
)

func escape(text string) string {
	return mention.ReplaceAllString(markup.Replace(text), "${0}"+zeroWidthSpace)
}
