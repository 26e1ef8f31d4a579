package s3

import (
	"regexp"
	"slices"
	"strings"
)

// Object metadata travels in HTTP headers, which hold one line of ASCII.

// lineBreak is how CAS 7 spells a line break there.
const lineBreak = "<br/>"

var pemBlock = regexp.MustCompile(`(-----BEGIN [A-Z0-9 ]+-----)([A-Za-z0-9+/=\s]*)(-----END [A-Z0-9 ]+-----)\s*`)

func fitsHeader(text string) bool {
	return text == strings.TrimSpace(text) && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

// signatureHeader leaves out any remarks around the PEM blocks, as space is short.
func signatureHeader(certificate string) string {
	if blocks := pemBlock.FindAllString(certificate, -1); len(blocks) > 0 && len(blocks) == strings.Count(certificate, "-----BEGIN ") {
		certificate = strings.Join(blocks, " ")
	}
	return oneLine(certificate)
}

// fromHeader gives PEM text its line breaks back.
func fromHeader(text string) string {
	if strings.Contains(text, lineBreak) {
		return strings.ReplaceAll(text, lineBreak, "\n")
	}
	return pemBlock.ReplaceAllStringFunc(text, func(block string) string {
		const width = 64
		parts := pemBlock.FindStringSubmatch(block)
		lines := []string{parts[1]}
		for line := range slices.Chunk([]byte(strings.Join(strings.Fields(parts[2]), "")), width) {
			lines = append(lines, string(line))
		}
		return strings.Join(append(lines, parts[3], ""), "\n")
	})
}
