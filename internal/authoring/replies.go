package authoring

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/script"
)

// A route is one entry of a test's replies.
type route struct {
	key, method string
	// host is blank where the key has a wildcard that no grant can express.
	host    string
	address *regexp.Regexp
	// query has the parameters that a request must have. It may have more.
	query   map[string][]*regexp.Regexp
	replies []reply
	used    int
}

type reply struct {
	status  int
	header  http.Header
	body    []byte
	failure error
}

var routeKey = regexp.MustCompile(`^(?:(GET|POST|DELETE) +)?(https?://([^/?]+)[^?]*|\*[^?]*)(?:\?(.*))?$`)

// parseRoutes returns the routes, the most specific first: a dict's order does not leave the VM.
func parseRoutes(given map[string]any) ([]*route, error) {
	var routes []*route
	for _, key := range slices.Sorted(maps.Keys(given)) {
		r, err := parseRoute(key, given[key])
		if err != nil {
			return nil, fmt.Errorf("replies[%q]: %w", key, err)
		}
		routes = append(routes, r)
	}
	slices.SortStableFunc(routes, func(a, b *route) int { return cmp.Compare(b.weight(), a.weight()) })
	return routes, nil
}

// weight counts the literal characters, and lets a key without a wildcard win a tie.
func (r *route) weight() int {
	literal := unescaped(strings.TrimSpace(strings.TrimPrefix(r.key, r.method)))
	wildcards := strings.Count(literal, "*")
	return 4*(len(literal)-wildcards) - 2*min(wildcards, 1) + min(len(r.method), 1)
}

func parseRoute(key string, value any) (*route, error) {
	parts := routeKey.FindStringSubmatch(key)
	if parts == nil {
		return nil, errors.New("want an http or https URL, in which * stands for anything, with GET, POST or DELETE before it if that matters")
	}
	r := &route{key: key, method: parts[1], host: parts[3], query: map[string][]*regexp.Regexp{}}
	if strings.Contains(strings.TrimPrefix(r.host, "*."), "*") {
		r.host = ""
	}
	r.address = wildcard(strings.TrimSuffix(unescaped(parts[2]), "/"), "/?")
	query, err := url.ParseQuery(parts[4])
	if err != nil {
		return nil, fmt.Errorf("the query: %w", err)
	}
	for name, values := range query {
		for _, value := range values {
			r.query[name] = append(r.query[name], wildcard(value, ""))
		}
	}
	inTurn, isList := value.([]any)
	if !isList {
		inTurn = []any{value}
	}
	if len(inTurn) == 0 {
		return nil, errors.New(`the list of replies is empty; to send a list as JSON, write {"json": []}`)
	}
	for _, each := range inTurn {
		parsed, err := parseReply(each)
		if err != nil {
			return nil, err
		}
		r.replies = append(r.replies, parsed)
	}
	return r, nil
}

func wildcard(text, ending string) *regexp.Regexp {
	return regexp.MustCompile(`(?s)^` + strings.ReplaceAll(regexp.QuoteMeta(strings.ToValidUTF8(text, "\uFFFD")), `\*`, ".*") + ending + `$`)
}

// unescaped lets a test write an entityID in a URL as it is.
func unescaped(text string) string {
	if decoded, err := url.PathUnescape(text); err == nil {
		return decoded
	}
	return text
}

func (r *route) matches(request *http.Request) bool {
	address := request.URL
	if (r.method != "" && r.method != request.Method) || !r.address.MatchString(address.Scheme+"://"+address.Host+address.Path) {
		return false
	}
	query := address.Query()
	for name, wanted := range r.query {
		for _, pattern := range wanted {
			if !slices.ContainsFunc(query[name], pattern.MatchString) {
				return false
			}
		}
	}
	return true
}

// next returns the replies in turn, and the last one from then on.
func (r *route) next(request *http.Request) (*http.Response, error) {
	reply := r.replies[min(r.used, len(r.replies)-1)]
	r.used++
	if reply.failure != nil {
		return nil, reply.failure
	}
	return &http.Response{
		StatusCode: reply.status, Header: reply.header.Clone(), Request: request,
		Body: io.NopCloser(bytes.NewReader(reply.body)), ContentLength: int64(len(reply.body)),
	}, nil
}

func parseReply(value any) (parsed reply, err error) {
	var fields map[string]any
	switch value := value.(type) {
	case int64:
		fields = map[string]any{"status": value}
	case map[string]any:
		fields = value
	case string, script.Handle:
		fields = map[string]any{"body": value}
	default:
		return parsed, errors.New("want text, a body, a status, a dict, or a list of these")
	}
	parsed = reply{status: http.StatusOK, header: http.Header{}}
	contents := 0
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if err := parsed.set(name, fields[name]); err != nil {
			return parsed, fmt.Errorf("%s: %w", name, err)
		}
		if name != "status" && name != "headers" {
			contents++
		}
	}
	if contents > 1 {
		return parsed, errors.New("give only one of body, json and error")
	}
	return parsed, nil
}

func (r *reply) set(name string, value any) (err error) {
	switch name {
	case "status":
		status, _ := value.(int64)
		if status < 200 || status > 599 {
			return errors.New("want a number from 200 to 599")
		}
		r.status = int(status)
	case "headers":
		headers, isDict := value.(map[string]any)
		if !isDict {
			return errors.New("want a dict of strings")
		}
		for header, value := range headers {
			text, isText := value.(string)
			if !isText {
				return errors.New("want a dict of strings")
			}
			r.header.Set(header, text)
		}
	case "body":
		r.body, err = contentOf(value)
	case "json":
		if err = plain(value); err == nil {
			r.body, err = json.Marshal(value)
		}
		r.header.Set("Content-Type", cmp.Or(r.header.Get("Content-Type"), "application/json"))
	case "error":
		message, _ := value.(string)
		if message == "" {
			return errors.New(`want a message, such as "connection refused"`)
		}
		r.failure = errors.New(message)
	default:
		return errors.New(`a reply has only status, headers, body, json and error; to send a value as JSON, write {"json": ...}`)
	}
	return err
}

func contentOf(value any) ([]byte, error) {
	if text, ok := value.(string); ok {
		return []byte(text), nil
	}
	handle, _ := value.(script.Handle)
	body, ok := handle.Value.(*script.Body)
	if !ok {
		return nil, errors.New("want text or a body")
	}
	reader, err := body.Open()
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	return io.ReadAll(reader)
}
