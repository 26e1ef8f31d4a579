package registry

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/hjson/hjson-go/v4"

	"github.com/samlark/samlark/internal/base/textfile"
)

const (
	maxFileSize = 4 << 20
	maxDepth    = 64
	classKey    = "@class"
)

// A tree is a file's content as plain values, without Java's type wrappers.
type tree struct {
	root map[string]any
	// lines has the line of each field, by its dotted path.
	lines    map[string]int
	warnings []Problem
	// text is what was parsed.
	text string
	yaml bool
}

func hasYAMLName(file string) bool {
	extension := strings.ToLower(filepath.Ext(file))
	return extension == ".yml" || extension == ".yaml"
}

// readTree returns an empty tree for a file with nothing but comments. Its
// problems lack the file's name.
func readTree(definition Definition) (*tree, *Problem) {
	text, problem := decode(definition.Content)
	switch {
	case problem != nil:
		return nil, problem
	case definition.isYAML():
		return readYAML(text)
	}
	return readHjson(text)
}

func decode(content []byte) (string, *Problem) {
	if len(content) > maxFileSize {
		return "", tooLarge()
	}
	text, err := textfile.Decode(content)
	if encoding, ok := errors.AsType[*textfile.Error](err); ok {
		return "", &Problem{Line: encoding.Line, Message: encoding.Cause, Fix: "save the file as UTF-8"}
	}
	text = textfile.UnixLines(text)
	if line, what := textfile.Pasted(text); line > 0 {
		return "", &Problem{Line: line, Message: "the line has " + what, Fix: "retype it in plain characters"}
	}
	return text, nil
}

func tooLarge() *Problem {
	return &Problem{Message: fmt.Sprintf("larger than %d MiB, which no service definition is", maxFileSize>>20), Fix: "move it out of the services folder"}
}

var (
	hjsonPlace    = regexp.MustCompile(`(?s)^(.*?) at line (\d+),\d+ >>> `)
	hjsonRepeat   = regexp.MustCompile(`(?s)for key '([^']*)' at line (\d+),\d+ >>> `)
	surrogatePair = regexp.MustCompile(`\\\\|\\u[dD][89abAB][[:xdigit:]]{2}\\u[dD][c-fC-F][[:xdigit:]]{2}`)
)

func readHjson(text string) (*tree, *Problem) {
	// The parser miscounts lines if the first is empty, and gives none for a fault at the very end.
	result := &tree{lines: map[string]int{}, text: joinSurrogates(text)}
	source := []byte(" " + result.text + "\n")
	var root hjson.Node
	opts := hjson.DecoderOptions{UseJSONNumber: true, DisallowDuplicateKeys: true}
	err := hjson.UnmarshalWithOptions(source, &root, opts)
	if err != nil && strings.HasPrefix(err.Error(), "Found duplicate values") {
		if found := hjsonRepeat.FindStringSubmatch(err.Error()); found != nil {
			result.warnings = append(result.warnings, repeatedField(found[1], 0))
		}
		opts.DisallowDuplicateKeys = false
		err = hjson.UnmarshalWithOptions(source, &root, opts)
	}
	if err != nil {
		problem := hjsonProblem(err, text)
		if line := textfile.MissingColon(text, problem.Line, hjsonFaultLine); line > 0 {
			problem = &Problem{Line: line, Message: "invalid JSON: a colon is missing after the field's name", Fix: `write it as "name": value`}
		}
		return nil, problem
	}
	walk := hjsonWalk{tree: result, rest: text, line: 1}
	value := walk.value(&root, "", 0)
	if walk.tooDeep {
		return nil, tooDeep(walk.line)
	}
	var isObject bool
	if result.root, isObject = value.(map[string]any); !isObject {
		return nil, notAnObject()
	}
	return result, nil
}

func hjsonFaultLine(text string) int {
	if err := hjson.Unmarshal([]byte(" "+joinSurrogates(text)+"\n"), new(hjson.Node)); err != nil {
		return hjsonProblem(err, text).Line
	}
	return 0
}

// joinSurrogates mends escaped pairs, which the parser would read as two broken characters.
func joinSurrogates(text string) string {
	return surrogatePair.ReplaceAllStringFunc(text, func(pair string) string {
		if pair == `\\` {
			return pair
		}
		high, _ := strconv.ParseUint(pair[2:6], 16, 16)
		low, _ := strconv.ParseUint(pair[8:], 16, 16)
		return string(utf16.DecodeRune(rune(high), rune(low)))
	})
}

// hjsonProblem drops the parser's excerpt of the file, which may hold a secret.
func hjsonProblem(err error, text string) *Problem {
	lastLine := 1 + strings.Count(strings.TrimRight(text, " \t\n"), "\n")
	problem := &Problem{Line: lastLine, Message: err.Error(), Fix: "check the quotes, commas and brackets on this line and the one before"}
	if found := hjsonPlace.FindStringSubmatch(err.Error()); found != nil {
		problem.Message = found[1]
		line, _ := strconv.Atoi(found[2])
		if strings.Contains(found[1], "containing newline") {
			line--
		}
		problem.Line = max(1, min(line, lastLine))
	}
	if strings.HasPrefix(problem.Message, "Bad escape") || strings.HasPrefix(problem.Message, `Bad \u`) {
		problem.Fix = `double each backslash inside quotes: \\. for a dot`
	}
	problem.Message = "invalid JSON: " + strings.ToLower(problem.Message[:1]) + problem.Message[1:]
	return problem
}

// An hjsonWalk converts the parser's nodes. They have no positions, so it
// follows along in the text, from key to key and past the comments.
type hjsonWalk struct {
	*tree
	rest    string
	line    int
	tooDeep bool
}

func (w *hjsonWalk) value(node *hjson.Node, path string, depth int) any {
	if w.tooDeep = w.tooDeep || depth > maxDepth; w.tooDeep {
		return nil
	}
	defer w.pass(node.Cm.InsideLast, node.Cm.After)
	w.pass(node.Cm.Key, node.Cm.InsideFirst)
	switch value := node.Value.(type) {
	case *hjson.OrderedMap:
		fields := make(map[string]any, value.Len())
		for _, key := range value.Keys {
			if child, ok := value.Map[key].(*hjson.Node); ok {
				w.pass(child.Cm.Before)
				w.passKey(key)
				w.note(path, key, w.line)
				fields[key] = w.value(child, join(path, key), depth+1)
			}
		}
		return withoutJavaClass(fields)
	case []any:
		items := make([]any, 0, len(value))
		for _, item := range value {
			if child, ok := item.(*hjson.Node); ok {
				w.pass(child.Cm.Before)
				items = append(items, w.value(child, join(path, "*"), depth+1))
			}
		}
		return unwrap(items)
	case json.Number:
		if whole, err := value.Int64(); err == nil {
			return whole
		}
		number, _ := value.Float64()
		return number
	default:
		return value
	}
}

// lookahead bounds each search, so that losing the place cannot make the walk quadratic.
const lookahead = 16 << 10

func (w *hjsonWalk) pass(comments ...string) {
	for _, comment := range comments {
		if comment = strings.TrimSpace(comment); comment != "" {
			if at := strings.Index(w.rest[:min(len(w.rest), lookahead+len(comment))], comment); at >= 0 {
				w.advance(at + len(comment))
			}
		}
	}
}

func (w *hjsonWalk) passKey(key string) {
	window := w.rest[:min(len(w.rest), lookahead)]
	for at := 0; key != ""; {
		found := strings.Index(window[at:], key)
		if found < 0 {
			return
		}
		at += found + len(key)
		if strings.HasPrefix(strings.TrimLeft(window[at:], "\"' \t\n"), ":") {
			w.advance(at)
			return
		}
	}
}

func (w *hjsonWalk) advance(length int) {
	w.line += strings.Count(w.rest[:length], "\n")
	w.rest = w.rest[length:]
}

// note records the lines of fields and their direct members.
func (t *tree) note(path, key string, line int) {
	if !strings.Contains(path, ".") {
		t.lines[join(path, key)] = line
	}
}

func join(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}

var javaClass = regexp.MustCompile(`^(java|javax|org|com)(\.[a-z][a-z0-9_]*)+\.[A-Z][\w$]*$`)

// unwrap removes the class from ["java.util.ArrayList", [...]] and from a typed
// enum or number.
func unwrap(items []any) any {
	if len(items) != 2 {
		return items
	}
	class, _ := items[0].(string)
	// Two class names in a row are a list of class names.
	second, _ := items[1].(string)
	if !javaClass.MatchString(class) || javaClass.MatchString(second) {
		return items
	}
	return items[1]
}

// withoutJavaClass drops the class of a plain map. That of a policy says what it does, and stays.
func withoutJavaClass(fields map[string]any) map[string]any {
	if class, _ := fields[classKey].(string); strings.HasPrefix(class, "java.") {
		delete(fields, classKey)
	}
	return fields
}

func repeatedField(key string, line int) Problem {
	return Problem{Line: line, Message: fmt.Sprintf("%q is given twice, and the last one counts", key), Fix: "remove one", Warning: true}
}

func tooDeep(line int) *Problem {
	return &Problem{Line: line, Message: fmt.Sprintf("nested more than %d deep", maxDepth), Fix: "check the brackets"}
}

func notAnObject() *Problem {
	return &Problem{Line: 1, Message: "not a service definition", Fix: "a file holds one service, as one object with fields"}
}
