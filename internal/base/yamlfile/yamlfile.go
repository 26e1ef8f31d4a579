// Package yamlfile parses YAML that people wrote, with errors that help them.
package yamlfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/samlark/samlark/internal/base/textfile"
)

// Error is a fault in the syntax. It never quotes the text, which may hold a secret.
type Error struct {
	Line         int
	Message, Fix string
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s; %s", e.Line, e.Message, e.Fix) }

// Parse returns the root of a file's one document, or nil if it has none.
// Its error is an *Error.
func Parse(text string) (*yaml.Node, error) {
	roots, err := ParseAll(text)
	switch {
	case err != nil || len(roots) == 0:
		return nil, err
	case len(roots) > 1:
		return nil, &Error{roots[1].Line, "a second YAML document begins here", "keep one document in a file"}
	}
	return roots[0], nil
}

// ParseAll returns the root of each document that is not empty. Its error is an *Error.
func ParseAll(text string) ([]*yaml.Node, error) {
	roots, fault := parseAll(text)
	if fault == nil {
		return roots, nil
	}
	if line := textfile.MissingColon(text, fault.Line, faultLine); line > 0 {
		return nil, &Error{line, "invalid YAML: a colon is missing after the key", "write it as key: value"}
	}
	return nil, fault
}

func faultLine(text string) int {
	if _, fault := parseAll(text); fault != nil {
		return fault.Line
	}
	return 0
}

func parseAll(text string) ([]*yaml.Node, *Error) {
	var roots []*yaml.Node
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return roots, nil
		} else if err != nil {
			return nil, explain(err, text)
		}
		if len(document.Content) > 0 && document.Content[0].Tag != "!!null" {
			roots = append(roots, document.Content[0])
		}
	}
}

var (
	place         = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)`)
	unknownAnchor = regexp.MustCompile(`unknown anchor '(.*)' referenced`)
	tabIndent     = regexp.MustCompile(`(?m)^ *\t[ \t]*[^\s#]`)
	control       = regexp.MustCompile(`[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f]`)
)

func explain(err error, text string) *Error {
	result := &Error{Line: 1, Message: err.Error(), Fix: "check the indentation and the quotes from this line on"}
	if found := place.FindStringSubmatch(err.Error()); found != nil {
		line, _ := strconv.Atoi(found[1])
		result.Line, result.Message = max(line, 1), found[2]
	}
	lineAt := func(offset int) int { return 1 + strings.Count(text[:max(offset, 0)], "\n") }
	if found := unknownAnchor.FindStringSubmatch(result.Message); found != nil {
		result = &Error{lineAt(strings.Index(text, "*"+found[1])), "a value that begins with * is an alias, and this one has no anchor", "put the value in quotes"}
	} else if strings.Contains(result.Message, "escape") || strings.Contains(result.Message, "hexdecimal") {
		result.Fix = "use single quotes round a value with backslashes"
	} else if at := control.FindStringIndex(text); at != nil {
		result = &Error{lineAt(at[0]), "a control character", "remove it"}
	} else if at := tabIndent.FindStringIndex(text); at != nil {
		result = &Error{lineAt(at[0]), "a tab is used to indent", "indent with spaces"}
	}
	result.Message = "invalid YAML: " + result.Message
	return result
}
