package authoring

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	noticebuiltin "github.com/samlark/samlark/builtins/notice"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/eventkind"
	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/internal/notice"
)

// OnlyHears reports whether a script takes events, and resolves nothing.
func OnlyHears(s *script.Script) bool { return s.Has(notice.Function) && !s.Has("run") }

// SampleEvent fills in the time and the text of a made-up event.
func SampleEvent(event history.Event) (history.Event, error) {
	if event.Kind != eventkind.Test && !slices.Contains(eventkind.All, event.Kind) {
		return event, fmt.Errorf("got the kind %q, want one of %s", event.Kind, strings.Join(eventkind.All, ", "))
	}
	event.At, event.Text = cmp.Or(event.At, time.Now()), cmp.Or(event.Text, "This is a sample of "+event.Kind+".")
	return event, nil
}

var deliveryType = &script.Type{
	Name: "TestDelivery",
	Doc:  "What `test.onEvent` gave, as plain values.",
	Attrs: []script.Attr{
		{Name: "error", Type: "string", Doc: "Why the script failed, or an empty string. A server would then call it again."},
		{Name: "posts", Type: "list[dict[any]]", Doc: "What it gave to `notice.post`."},
		{Name: "mails", Type: "list[Digest]", Doc: "The subject and text of each `notice.mail`."},
		{Name: "logs", Type: "list[string]", Doc: "What the script logged or printed."},
		{Name: "requests", Type: "list[TestRequest]", Doc: "The HTTP requests, in order."},
		{Name: "storeCalls", Type: "list[TestStoreCall]", Doc: "The calls of store builtins, in order."},
	},
}

func (b *bench) onEventFunc(subject script.Param) script.Func {
	return script.Func{
		Name: notice.Function, Returns: deliveryType.Name, Waits: true, Run: b.onEvent,
		Doc: "Calls a script's `onEvent`, and sends nothing. It may call the hosts in replies.",
		Params: []script.Param{
			subject,
			{Name: "events", Type: "list[dict[any]]", Doc: "The fields of each event, of which only `kind` is required."},
			propertiesOption, repliesOption, storesOption,
		},
	}
}

func (b *bench) onEvent(call *script.Call, _ any, args script.Args) (any, error) {
	canned, err := b.newStage(args)
	if err != nil {
		return nil, err
	}
	if err := plain(args["events"]); err != nil {
		return nil, err
	}
	events, err := readEvents(args.List("events"))
	if err != nil {
		return nil, err
	}
	subject, err := b.subject(call, args)
	if err != nil {
		return nil, err
	}
	if !subject.Has(notice.Function) {
		return nil, fmt.Errorf("the script has no %s", notice.Function)
	}

	var logs, posts, mails []any
	b.steps = keepPrinted(b.steps)
	b.note("run", args.String("script"))
	own := &script.Call{Context: call.Context, Transport: canned, Grants: script.Grants{Hosts: canned.hosts()}, Trace: func(kind, text string) {
		if b.note(kind, text); kind == "log" {
			logs = append(logs, text)
		}
	}}
	failure := b.app.Notices().Call(own, subject, noticebuiltin.Channel{
		Post: func(_ *script.Call, payload map[string]any) error {
			posts = append(posts, payload)
			return plain(payload)
		},
		Mail: func(_ *script.Call, subject, text string) error {
			mails = append(mails, script.Record{"subject": subject, "text": text})
			return nil
		},
	}, events, args.Dict("properties"))
	if canned.missing != nil {
		return nil, canned.missing
	}
	result := script.Record{"error": "", "posts": posts, "mails": mails, "logs": logs, "requests": canned.requests, "storeCalls": canned.storeCalls}
	if failure != nil {
		result["error"] = Explain(failure)
		b.note("error", Explain(failure))
	}
	return result, nil
}

func readEvents(given []any) ([]history.Event, error) {
	events := make([]history.Event, len(given))
	for i, fields := range given {
		text, err := json.Marshal(fields)
		if err == nil {
			decoder := json.NewDecoder(bytes.NewReader(text))
			decoder.DisallowUnknownFields()
			err = decoder.Decode(&events[i])
		}
		if err == nil {
			events[i], err = SampleEvent(events[i])
		}
		if err != nil {
			return nil, fmt.Errorf("events[%d]: %w", i, err)
		}
	}
	return events, nil
}

// Shown is a channel that sends nothing, and shows what would be sent.
func Shown(show func(kind, text string)) noticebuiltin.Channel {
	return noticebuiltin.Channel{
		Post: func(_ *script.Call, payload map[string]any) error {
			if err := plain(payload); err != nil {
				return err
			}
			text, err := json.MarshalIndent(payload, "", "  ")
			show("post", string(text))
			return err
		},
		Mail: func(_ *script.Call, subject, text string) error {
			show("mail", "Subject: "+subject+"\n\n"+text)
			return nil
		},
	}
}
