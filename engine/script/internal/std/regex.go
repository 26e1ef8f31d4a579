package std

import (
	"regexp"
	"slices"
	"sync"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

var regexModule = &vm.Object{
	Name: "regex", Doc: "Regular expressions in RE2 syntax, which take linear time and have no look-around or back-references.",
	Funcs: []*vm.Func{
		regexFunc("matches", "Reports whether the whole text matches.", "bool", func(pattern *regexp.Regexp, subject string, _ args) any {
			longest := *pattern
			longest.Longest()
			return slices.Equal(longest.FindStringIndex(subject), []int{0, len(subject)})
		}),
		regexFunc("find", "Returns the first match followed by its groups, or nothing if there is none.", "list[string]|None", func(pattern *regexp.Regexp, subject string, _ args) any {
			if groups := pattern.FindStringSubmatch(subject); groups != nil {
				return list(groups)
			}
			return nil
		}),
		regexFunc("findAll", "Returns each match, as `find` would.", "list[list[string]]", func(pattern *regexp.Regexp, subject string, _ args) any {
			matches := []any{}
			for _, groups := range pattern.FindAllStringSubmatch(subject, -1) {
				matches = append(matches, list(groups))
			}
			return matches
		}),
		regexFunc("replace", "Replaces each match.", "string", func(pattern *regexp.Regexp, subject string, given args) any {
			return pattern.ReplaceAllString(subject, text(given, "replacement"))
		}, vm.Param{Name: "replacement", Type: "string", Doc: "`${1}` or `${name}` stands for a group, and `$$` for a dollar sign."}),
		regexFunc("split", "Returns the text between the matches.", "list[string]", func(pattern *regexp.Regexp, subject string, _ args) any {
			return list(pattern.Split(subject, -1))
		}),
		{
			Name: "escape", Doc: "Returns a pattern that matches the text literally.",
			Params: []vm.Param{textParam}, Returns: "string",
			Local: pure(func(given args) (any, error) { return regexp.QuoteMeta(text(given, "text")), nil }),
		},
	},
}

func regexFunc(name, doc, returns string, apply func(*regexp.Regexp, string, args) any, more ...vm.Param) *vm.Func {
	return &vm.Func{
		Name: name, Doc: doc, Returns: returns,
		Params: append([]vm.Param{{Name: "pattern", Type: "string"}, textParam}, more...),
		Local: pure(func(given args) (any, error) {
			pattern, err := compile(text(given, "pattern"))
			if err != nil {
				return nil, err
			}
			return apply(pattern, text(given, "text"), given), nil
		}),
	}
}

const maxPatterns = 64

// patterns saves a script that loops over rows from compiling for each.
var patterns = struct {
	sync.Mutex
	compiled map[string]*regexp.Regexp
}{compiled: map[string]*regexp.Regexp{}}

func compile(source string) (*regexp.Regexp, error) {
	patterns.Lock()
	defer patterns.Unlock()
	if pattern := patterns.compiled[source]; pattern != nil {
		return pattern, nil
	}
	pattern, err := regexp.Compile(source)
	if err != nil {
		return nil, err
	}
	if len(patterns.compiled) >= maxPatterns {
		clear(patterns.compiled)
	}
	patterns.compiled[source] = pattern
	return pattern, nil
}
