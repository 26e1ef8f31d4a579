package sql

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// A statement is SQL with its placeholders in the dialect's own spelling.
type statement struct {
	text         string
	placeholders int
	// keyword is the first word, in upper case.
	keyword string
}

var dollarQuote = regexp.MustCompile(`^\$(?:[\pL_][\pL\d_]*)?\$`)

// parse follows the dialect's rules for quotes and comments, to find the
// placeholders and to refuse a second statement.
func (d *dialect) parse(text string) (statement, error) {
	if strings.IndexByte(text, 0) >= 0 {
		return statement{}, errors.New("the statement has a NUL character")
	}
	var parsed statement
	var out strings.Builder
	for ended := false; text != ""; {
		if size := d.blank(text); size > 0 {
			out.WriteByte(' ')
			text = text[size:]
			continue
		}
		size, err := d.token(text)
		if err != nil {
			return statement{}, err
		}
		token := text[:size]
		text = text[size:]
		switch {
		case token == ";":
			ended, token = true, ""
		case ended:
			return statement{}, errors.New("only one statement may run at a time")
		case parsed.keyword == "" && token != "(":
			parsed.keyword = strings.ToUpper(token)
		case token == "??":
			token = "?"
		case token == "?":
			parsed.placeholders++
			if d == postgres {
				token = " $" + strconv.Itoa(parsed.placeholders) + " "
			}
		}
		out.WriteString(token)
	}
	parsed.text = strings.TrimSpace(out.String())
	return parsed, nil
}

// blank returns the size of the space or comment that text starts with.
// Comments are not sent, so the server cannot take another view of where they end.
func (d *dialect) blank(text string) int {
	switch {
	case text[0] <= ' ':
		return 1
	// To MySQL, 1--1 is a subtraction.
	case strings.HasPrefix(text, "--") && (d != mysql || len(text) == 2 || text[2] <= ' '), text[0] == '#' && d == mysql:
		line, _, _ := strings.Cut(text, "\n")
		return len(line)
	case strings.HasPrefix(text, "/*"):
		for at, depth := 2, 1; at < len(text); at++ {
			if d == postgres && strings.HasPrefix(text[at:], "/*") {
				at, depth = at+1, depth+1
			} else if strings.HasPrefix(text[at:], "*/") {
				if at, depth = at+1, depth-1; depth == 0 {
					return at + 1
				}
			}
		}
	}
	return 0
}

// token returns the size of the quoted text, word or sign that text starts with.
func (d *dialect) token(text string) (int, error) {
	switch first := text[0]; {
	case strings.HasPrefix(text, "/*"):
		return 0, errors.New("the statement has a comment that does not end")
	case first == '\'' || first == '"':
		return quoted(text, 1, first, d == mysql)
	case first == '`' && d != postgres:
		return quoted(text, 1, first, false)
	case first == '[' && d == sqlite:
		return closedBy(text, 1, "]")
	case d == postgres && (strings.HasPrefix(text, "E'") || strings.HasPrefix(text, "e'")):
		return quoted(text, 2, '\'', true)
	case d == postgres && first == '$' && dollarQuote.MatchString(text):
		tag := dollarQuote.FindString(text)
		return closedBy(text, len(tag), tag)
	// As in JDBC, ?? is PostgreSQL's own ? operator.
	case d == postgres && strings.HasPrefix(text, "??"):
		return 2, nil
	case first == '$', d == sqlite && strings.IndexByte(":@#", first) >= 0, first == '?' && len(text) > 1 && isDigit(text[1]):
		return 0, fmt.Errorf("write each placeholder as a bare ?, not as %.2s", text)
	}
	size := 0
	for size < len(text) && isWordByte(text[size]) {
		size++
	}
	return max(size, 1), nil
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isWordByte(c byte) bool {
	return c == '_' || c == '$' || c >= 0x80 || isDigit(c) || ('a' <= c|0x20 && c|0x20 <= 'z')
}

var errOpenQuote = errors.New("the statement has a quote that does not end")

func quoted(text string, start int, mark byte, backslashEscapes bool) (int, error) {
	for at := start; at < len(text); at++ {
		switch {
		case text[at] == '\\' && backslashEscapes, text[at] == mark && at+1 < len(text) && text[at+1] == mark:
			at++
		case text[at] == mark:
			return at + 1, nil
		}
	}
	return 0, errOpenQuote
}

func closedBy(text string, start int, mark string) (int, error) {
	at := strings.Index(text[start:], mark)
	if at < 0 {
		return 0, errOpenQuote
	}
	return start + at + len(mark), nil
}
