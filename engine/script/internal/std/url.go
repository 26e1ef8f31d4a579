package std

import (
	"errors"
	"net/url"
	"strconv"
	"strings"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

var urlModule = &vm.Object{Name: "url", Doc: "Escapes and takes apart URLs.", Funcs: []*vm.Func{
	{
		Name: "pathEscape", Doc: "Escapes text for one path segment: all but letters, digits and `-._~`. A space becomes `%20`.",
		Params: []vm.Param{textParam}, Returns: "string",
		Local: pure(func(given args) (any, error) {
			return strings.ReplaceAll(url.QueryEscape(text(given, "text")), "+", "%20"), nil
		}),
	},
	{
		Name: "queryEscape", Doc: "Escapes text for a query's name or value. A space becomes `+`.",
		Params: []vm.Param{textParam}, Returns: "string",
		Local: pure(func(given args) (any, error) { return url.QueryEscape(text(given, "text")), nil }),
	},
	{
		Name: "parse", Doc: "Splits a URL into its parts.",
		Params: []vm.Param{textParam}, Returns: urlType.Name, Local: pure(parseURL),
	},
}}

var urlType = &vm.Object{Name: "ParsedURL", Doc: "The parts of a URL, unescaped. An absent part is empty.", Record: true, Attrs: []vm.Attr{
	{Name: "scheme", Type: "string", Doc: "In lower case."},
	{Name: "username", Type: "string"},
	{Name: "password", Type: "string"},
	{Name: "host", Type: "string", Doc: "Without the port."},
	{Name: "port", Type: "int|None"},
	{Name: "path", Type: "string", Doc: "For a URN, all that follows the scheme."},
	{Name: "query", Type: "dict[string]", Doc: "The first value of each parameter."},
	{Name: "fragment", Type: "string"},
}}

func parseURL(given args) (any, error) {
	parsed, err := url.Parse(text(given, "text"))
	if err != nil {
		// Go's message quotes the URL, password and all.
		return nil, errors.New("the text is not a URL")
	}
	var port any
	if number, err := strconv.ParseInt(parsed.Port(), 10, 64); err == nil {
		port = number
	}
	query := map[string]any{}
	for name, values := range parsed.Query() {
		query[name] = values[0]
	}
	password, _ := parsed.User.Password()
	return vm.Record{
		"scheme": parsed.Scheme, "username": parsed.User.Username(), "password": password,
		"host": parsed.Hostname(), "port": port, "path": parsed.Opaque + parsed.Path,
		"query": query, "fragment": parsed.Fragment,
	}, nil
}
