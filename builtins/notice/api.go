// Package notice gives onEvent its builtins: a digest of events, and the means to
// send it to the target for which the script was called. Where that target is, and
// its passwords, stay in the host.
package notice

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/eventkind"
)

// Module is the builtins' global.
const Module = "notice"

// A Channel is how one target is reached. A function is nil where it cannot be reached that way.
type Channel struct {
	Post func(call *script.Call, payload map[string]any) error
	Mail func(call *script.Call, subject, text string) error
}

type channelKey struct{}

// With returns the context of a call whose builtins send through a channel.
func With(ctx context.Context, channel Channel) context.Context {
	return context.WithValue(ctx, channelKey{}, channel)
}

func channelOf(call *script.Call) Channel {
	channel, _ := call.Context.Value(channelKey{}).(Channel)
	return channel
}

var eventType = &script.Type{
	Name: "Event",
	Doc:  "Something that happened. A field that does not apply is empty. Any text in it may be a partner's.",
	Attrs: []script.Attr{
		{Name: "id", Type: "int", Doc: "Rises with each event, and stays the same if the event is sent again. It is 0 in a test."},
		{Name: "kind", Type: "string", Doc: "One of `" + strings.Join(eventkind.All, "`, `") + "` and `" + eventkind.Test + "`."},
		{Name: "at", Type: "string", Doc: "When samlark found it, in RFC 3339."},
		{Name: "text", Type: "string", Doc: "What happened, on one line."},
		{Name: "entityId", Type: "string", Doc: "The entity that it concerns."},
		{Name: "inUse", Type: "bool", Doc: "Whether that entity has been looked up in the last 180 days."},
		{Name: "service", Type: "string", Doc: "The name of the service that it concerns."},
		{Name: "who", Type: "string", Doc: "Who did it, if samlark knows."},
		{Name: "changes", Type: "list[dict[any]]", Doc: "The weightiest changes of an entity, as `samlark diff --json` gives them."},
		{Name: "hold", Type: "string", Doc: "The ID by which a held change is accepted."},
		{Name: "fix", Type: "string", Doc: "What to do about it."},
		{Name: "expiresAt", Type: "string", Doc: "When the certificate or document ends, in RFC 3339."},
	},
}

var digestType = &script.Type{
	Name: "Digest",
	Doc:  "Events in plain text, short enough for a chat message however many they are.",
	Attrs: []script.Attr{
		{Name: "subject", Type: "string", Doc: "One line: the event, or how many there are of each kind."},
		{Name: "text", Type: "string", Doc: "The events by kind, the most urgent first."},
	},
}

// API declares the notice module.
func API() script.API {
	return script.API{
		Types: []*script.Type{eventType, digestType},
		Modules: []*script.Module{{
			Name: Module,
			Doc:  "Words events, and sends them to the entry of `notify` for which `onEvent` was called.",
			Funcs: []script.Func{{
				Name: "digest", Returns: digestType.Name, Quiet: true, Run: runDigest,
				Doc:    "Sums events up. Of a long list it shows the first few of each service, and counts the rest.",
				Params: []script.Param{{Name: "events", Type: "list[any]", Doc: "Those that `onEvent` got, or some of them."}},
			}, {
				Name: "escape", Returns: "string", Quiet: true,
				Doc:    "Makes text safe for a chat message: it can then mention nobody, and hide no link behind other words.",
				Params: []script.Param{{Name: "text", Type: "string"}},
				Run:    func(_ *script.Call, _ any, args script.Args) (any, error) { return escape(args.String("text")), nil },
			}, {
				Name: "post", Waits: true, Quiet: true, Run: runPost,
				Doc:    "Posts JSON to the entry's `url`, with its `headers`. It fails at any status but 2xx.",
				Params: []script.Param{{Name: "payload", Type: "dict[any]"}},
			}, {
				Name: "mail", Waits: true, Quiet: true, Run: runMail,
				Doc:    "Sends plain text as the entry's `mail` says.",
				Params: []script.Param{{Name: "subject", Type: "string", Doc: "It is put on one line, and shortened."}, {Name: "text", Type: "string"}},
			}},
		}},
	}
}

func runDigest(_ *script.Call, _ any, args script.Args) (any, error) {
	var events []script.Args
	for i, item := range args.List("events") {
		fields, _ := item.(map[string]any)
		if script.Args(fields).String("kind") == "" {
			return nil, fmt.Errorf("events[%d]: want an event, with its kind and text", i)
		}
		events = append(events, fields)
	}
	subject, text := digest(events)
	return script.Record{"subject": subject, "text": text}, nil
}

func runPost(call *script.Call, _ any, args script.Args) (any, error) {
	if post := channelOf(call).Post; post != nil {
		return nil, post(call, args.Dict("payload"))
	}
	return nil, errors.New("there is no webhook to post to: name this script in an entry of notify that has a url")
}

func runMail(call *script.Call, _ any, args script.Args) (any, error) {
	if send := channelOf(call).Mail; send != nil {
		return nil, send(call, args.String("subject"), args.String("text"))
	}
	return nil, errors.New("there is nobody to mail: name this script in an entry of notify that has mail")
}
