package authoring

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	noticebuiltin "github.com/samlark/samlark/builtins/notice"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/suggest"
)

// A stage stands in for the network and the stores during one run of a script.
// It travels as the call's Transport. Its zero value refuses everything.
type stage struct {
	routes []*route
	stores map[string]any

	requests, storeCalls []any
	// missing is the first request or call that had no answer.
	missing error
}

func (s *stage) hosts() (hosts []string) {
	for _, route := range s.routes {
		if route.host != "" {
			hosts = append(hosts, route.host)
		}
	}
	return hosts
}

func (s *stage) RoundTrip(request *http.Request) (*http.Response, error) {
	var body []byte
	if request.Body != nil {
		defer request.Body.Close()
		var err error
		if body, err = io.ReadAll(request.Body); err != nil {
			return nil, err
		}
	}
	headers := map[string]string{}
	for name, values := range request.Header {
		headers[strings.ToLower(name)] = strings.Join(values, ", ")
	}
	address := *request.URL
	address.User = nil
	s.requests = append(s.requests, script.Record{"method": request.Method, "url": address.String(), "headers": headers, "body": string(body)})

	var keys []string
	for _, route := range s.routes {
		if route.matches(request) {
			return route.next(request)
		}
		keys = append(keys, route.key)
	}
	return nil, s.miss(request.Method+" "+address.String(), "replies", keys)
}

func (s *stage) miss(what, parameter string, keys []string) error {
	hint := "add it to " + parameter
	if len(keys) > 0 {
		hint += ", which has " + strings.Join(keys, ", ")
	}
	s.missing = cmp.Or(s.missing, fmt.Errorf("%s has no canned answer: %s", what, hint))
	return errors.New("no canned answer, and a test reaches neither the network nor a store")
}

// isStore is true of any new family of builtins too, so that none can reach out of a test unnoticed.
func isStore(module *script.Module) bool {
	return module.Name != "http" && module.Name != "fs" && module.Name != noticebuiltin.Module && !module.IsGlobal()
}

// canStores has a store's builtins answered by the stage of each call.
func canStores(module *script.Module) {
	if !isStore(module) {
		return
	}
	module.Funcs = slices.Clone(module.Funcs)
	for i, fn := range module.Funcs {
		module.Funcs[i].Run = func(call *script.Call, _ any, args script.Args) (any, error) {
			if err := call.Grants.CheckStore(args.String("store")); err != nil {
				return nil, err
			}
			s, ok := call.Transport.(*stage)
			if !ok {
				s = new(stage)
			}
			return s.callStore(module.Name+"."+fn.Name, fn, args)
		}
	}
}

func checkStoreKeys(given map[string]any, api script.API) error {
	var names []string
	for _, module := range api.Modules {
		for _, fn := range module.Funcs {
			if isStore(module) {
				names = append(names, module.Name+"."+fn.Name)
			}
		}
	}
	for _, key := range slices.Sorted(maps.Keys(given)) {
		if name, _, _ := strings.Cut(key, " "); !slices.Contains(names, name) {
			return fmt.Errorf("stores[%q]: want a store's builtin, such as %s", key, cmp.Or(suggest.Closest(name, names), "sql.query"))
		}
	}
	return nil
}

func (s *stage) callStore(name string, fn script.Func, args script.Args) (any, error) {
	s.storeCalls = append(s.storeCalls, script.Record{"name": name, "args": map[string]any(args)})
	key := name
	if len(fn.Params) > 1 {
		key = strings.TrimSpace(name + " " + args.String(fn.Params[1].Name))
	}
	answer, ok := s.stores[key]
	if !ok {
		answer, ok = s.stores[name]
	}
	if !ok {
		return nil, s.miss(key, "stores", slices.Sorted(maps.Keys(s.stores)))
	}
	if fields, _ := answer.(map[string]any); len(fields) == 1 && fields["error"] != nil {
		return nil, errors.New(script.Args(fields).String("error"))
	}
	if strings.HasPrefix(fn.Returns, "Body") {
		return asBody(key, answer), nil
	}
	// Rows have bodies where the script asks for them, files and objects always.
	bodies := args.Strings("bodies")
	if fn.Returns != "list[any]" {
		bodies = []string{"body"}
	}
	return asRecords(key, answer, bodies), nil
}

func asBody(origin string, value any) any {
	if text, ok := value.(string); ok {
		return script.NewBody(origin, []byte(text)).Handle()
	}
	return value
}

func asRecords(origin string, value any, bodies []string) any {
	switch value := value.(type) {
	case []any:
		records := make([]any, len(value))
		for i, item := range value {
			records[i] = asRecords(origin, item, bodies)
		}
		return records
	case map[string]any:
		record := script.Record(maps.Clone(value))
		for _, name := range bodies {
			if field, ok := record[name]; ok {
				record[name] = asBody(origin, field)
			}
		}
		return record
	}
	return value
}
