package scan

import (
	"bytes"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// HTMLCause is the complaint about a web page in the place of metadata.
const HTMLCause = "this is an HTML page, not SAML metadata; the server may have sent an error or login page"

const (
	utf8Name = "utf8"
	// fromBytes stands for an encoding that the first bytes prove, whatever is declared.
	fromBytes = "detected"
	// maxProlog is how far leading comments may push the XML declaration back.
	maxProlog = 16 << 10
)

var singleByte = map[string]encoding.Encoding{
	"iso88591":    charmap.ISO8859_1,
	"latin1":      charmap.ISO8859_1,
	"iso885915":   charmap.ISO8859_15,
	"windows1252": charmap.Windows1252,
	"cp1252":      charmap.Windows1252,
}

var declarationForm = regexp.MustCompile(`^<\?xml\s+version\s*=\s*("[\d.]+"|'[\d.]+')` +
	`(?:\s+encoding\s*=\s*("[\w.-]+"|'[\w.-]+'))?(?:\s+standalone\s*=\s*(?:"(?:yes|no)"|'(?:yes|no)'))?\s*\?>`)

// parseDeclaration reads the XML declaration that b starts with.
func parseDeclaration(b []byte) (version, encoding string, ok bool) {
	if bytes.HasPrefix(b, []byte(`<?xml version="1.0" encoding="UTF-8"?>`)) {
		return "1.0", utf8Name, true
	}
	parts := declarationForm.FindSubmatch(b)
	if parts == nil {
		return "", utf8Name, false
	}
	encoding = strings.Map(func(r rune) rune {
		if strings.ContainsRune(`"'-_`, r) {
			return -1
		}
		return r
	}, strings.ToLower(string(parts[2])))
	switch encoding {
	// .NET declares UTF-16 in text that is then saved as UTF-8. Real UTF-16 shows in its first bytes.
	case "", "usascii", "ascii", "utf16", "utf16le", "utf16be":
		encoding = utf8Name
	}
	return strings.Trim(string(parts[1]), `"'`), encoding, true
}

// detectEncoding reads the start of the document, and arranges for UTF-8 from there on.
func (in *input) detectEncoding() error {
	first, whole := firstMarkup(in.buffer[:in.filled])
	for !whole && !in.eof && in.filled < maxProlog {
		if err := in.read(); err != nil {
			return err
		}
		first, whole = firstMarkup(in.buffer[:in.filled])
	}
	head := in.buffer[:in.filled]
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	in.encoding = fromBytes
	switch {
	case starts("\xEF\xBB\xBF"):
		in.filled = copy(head, head[3:])
	case starts("\x1F\x8B"):
		return in.errorAt(0, "this is gzip-compressed data, not XML")
	case starts("\xFF\xFE"), len(head) > 1 && head[0] != 0 && head[1] == 0:
		in.transcode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM))
	case starts("\xFE\xFF"), len(head) > 1 && head[0] == 0 && head[1] != 0:
		in.transcode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM))
	case hasPrefixFold(first, "<html"), hasPrefixFold(first, "<head"), hasPrefixFold(first, "<body"):
		return in.errorAt(0, HTMLCause)
	default:
		in.encoding = utf8Name
		if _, name, _ := parseDeclaration(first); singleByte[name] != nil {
			in.encoding = name
			in.transcode(singleByte[name])
		}
	}
	return nil
}

// firstMarkup passes over blanks and comments, and reports whether the next tag is all there.
func firstMarkup(head []byte) (first []byte, whole bool) {
	for {
		head = head[skipSpace(head, 0):]
		comment, isComment := bytes.CutPrefix(head, []byte("<!--"))
		if !isComment {
			return head, bytes.IndexByte(head, '>') >= 0
		}
		if _, head, whole = bytes.Cut(comment, []byte("-->")); !whole {
			return nil, false
		}
	}
}

func (in *input) transcode(from encoding.Encoding) {
	var raw io.Reader = bytes.NewReader(bytes.Clone(in.buffer[:in.filled]))
	if !in.eof {
		raw = io.MultiReader(raw, in.source)
	}
	in.source = from.NewDecoder().Reader(raw)
	in.filled, in.size, in.eof = 0, 0, false
}

// declaration checks the XML declaration, which gives no token.
func (s *Scanner) declaration(b []byte) error {
	version, encoding, ok := parseDeclaration(b)
	switch {
	case s.prologSeen || s.rootSeen:
		return s.malformed(0, "an XML declaration may stand only at the start")
	case !ok:
		return s.malformed(0, "the XML declaration is unreadable")
	case version != "1.0":
		return s.errorAt(s.pos, "XML version %.20s is not supported, only 1.0", version)
	case encoding != s.encoding && s.encoding != fromBytes:
		return s.errorAt(s.pos, "the encoding %.40s is not supported; use UTF-8, UTF-16, ISO-8859-1 or windows-1252", encoding)
	}
	s.prologSeen = true
	s.pos += len(b)
	return nil
}
