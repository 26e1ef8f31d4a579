package vm

import "regexp"

// A Hint adds advice to the messages that a pattern matches.
type Hint struct{ Pattern, Advice string }

// pasted are the marks that a web page, a chat or a word processor leaves in code.
var pasted = []Hint{
	{`(?i)^unexpected (input character )?["'][“”‘’„]`, "replace the curly quotes with straight ones"},
	{`(?i)^unexpected (input character )?["'](\\u(00a0|200[0-9a-f]|202f|2060|3000|feff)|[\x{200b}-\x{200f}\x{2060}])`,
		"this is a no-break or invisible character, as copying from a web page leaves: type the line's spaces again"},
	{`(?i)^unexpected (input character )?["'][–—−]`, "replace the dash with a hyphen"},
}

// Advise returns a message with the advice of the first hint that fits it.
func Advise(message string, hints []Hint) string {
	for _, list := range [][]Hint{hints, pasted} {
		for _, hint := range list {
			if regexp.MustCompile(hint.Pattern).MatchString(message) {
				return message + "; " + hint.Advice
			}
		}
	}
	return message
}
