// Package notice tells people and programs what has happened.
//
// Events lie in the history's database, numbered in order. The history adds those
// about entities itself; [Watch] adds those about sources, problems and expiries,
// once for a cluster. The [Outbox] keeps a cursor for each [Target], and hands what
// lies beyond it to the target's script, which words it and sends it.
package notice

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	noticebuiltin "github.com/samlark/samlark/builtins/notice"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/eventkind"
	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/config"
	"github.com/samlark/samlark/internal/history"
)

// Function is what a target's script defines.
const Function = "onEvent"

// maxText bounds an event's text, which may quote a stranger's.
const maxText = 2000

// An Engine runs scripts.
type Engine interface {
	Scripts() *script.Library
	// CallAlone gives a function first, the config's properties with more laid over them, and a logger.
	CallAlone(call *script.Call, s *script.Script, function string, more map[string]any, first ...any) (any, error)
}

// A Site is what notices are sent with.
type Site struct {
	Config *config.Config
	Engine Engine
	// InUse reports whether an entity has been looked up lately.
	InUse func(entityID string) bool
	// Deliver posts JSON to a webhook.
	Deliver func(call *script.Call, address string, headers map[string]string, payload any) error
}

// A Target is one of the config's, or a script that defines [Function].
type Target struct {
	config.Target
	// found is nil for one of the config's.
	found *script.Script
}

// Targets returns the config's, and then the scripts at the top of the scripts
// folder that define [Function] and serve none of those.
func (s Site) Targets() (targets []Target) {
	for _, t := range s.Config.Notify {
		targets = append(targets, Target{Target: t})
	}
	// One that does not load is a problem in the status, and its events wait for it.
	scripts, _ := s.Engine.Scripts().Defining(Function)
	for _, found := range scripts {
		name := filepath.Base(found.Name)
		stem := strings.TrimSuffix(name, filepath.Ext(name))
		taken := slices.ContainsFunc(targets, func(t Target) bool { return t.Script == found.Name || t.Name == name })
		if !taken && stem != builtinFor("webhook") && stem != builtinFor("mail") {
			targets = append(targets, Target{config.Target{Name: name}, found})
		}
	}
	return targets
}

func builtinFor(kind string) string { return kind + "-notice" }

// Load returns a target's script as it is now: the one that the config names,
// else an ejected copy of the built-in, else the built-in.
func (s Site) Load(t Target) (*script.Script, error) {
	library := s.Engine.Scripts()
	switch {
	case t.found != nil:
		return t.found, nil
	case t.Script != "":
		return library.File(t.Script)
	}
	return library.BuiltinOrCopy(builtinFor(t.Kind()))
}

// Send has a target's script send it the events that it wants, and reports whether there were any.
func (s Site) Send(call *script.Call, t Target, events []history.Event) (sent bool, err error) {
	events = slices.DeleteFunc(slices.Clone(events), func(event history.Event) bool {
		return len(t.Events) > 0 && event.Kind != eventkind.Test && !slices.Contains(t.Events, event.Kind)
	})
	if len(events) == 0 {
		return false, nil
	}
	for i := range events {
		events[i].InUse = events[i].EntityID != "" && s.InUse(events[i].EntityID)
	}
	sender, err := s.Load(t)
	if err == nil {
		err = s.Call(call, sender, s.channel(t), events, nil)
	}
	return err == nil, err
}

func (s Site) channel(t Target) (channel noticebuiltin.Channel) {
	if t.Mail != nil {
		channel.Mail = noticebuiltin.Mailer(*t.Mail).Send
	}
	if address, err := url.Parse(t.URL); err == nil && t.URL != "" {
		channel.Post = func(call *script.Call, payload map[string]any) error {
			if err := s.Deliver(call, t.URL, t.Headers, payload); err != nil {
				return errors.New(address.Host + ": " + redact.Output(err.Error()))
			}
			return nil
		}
	}
	return channel
}

// Call runs a script's [Function] once. The call's hosts are added to the
// sandbox's, and properties are laid over the config's.
func (s Site) Call(call *script.Call, sender *script.Script, channel noticebuiltin.Channel, events []history.Event, properties map[string]any) error {
	if !sender.Has(Function) {
		return fmt.Errorf("%s has no %s: define it, and in JavaScript export it", sender.Name, Function)
	}
	sandbox := s.Config.Sandbox
	call.Grants = script.Grants{Hosts: slices.Concat(sandbox.Hosts, call.Grants.Hosts), Files: sandbox.Files, Stores: sandbox.Stores}
	call.Context, call.Fresh = noticebuiltin.With(call.Context, channel), time.Now()
	records := make([]any, len(events))
	for i, event := range events {
		records[i] = recordOf(event)
	}
	_, err := s.Engine.CallAlone(call, sender, Function, properties, records)
	return err
}

func recordOf(event history.Event) script.Record {
	changes := make([]any, len(event.Changes))
	for i, change := range event.Changes {
		changes[i] = script.Record{"kind": change.Kind, "action": change.Action, "role": change.Role, "what": change.What}
	}
	return script.Record{
		"id": event.ID, "kind": event.Kind, "at": stamp(event.At), "text": noticebuiltin.Line(redact.Output(event.Text), maxText),
		"entityId": event.EntityID, "inUse": event.InUse, "service": event.Service, "who": event.Who, "changes": changes, "hold": event.Hold,
		"fix": redact.Output(event.Fix), "expiresAt": stamp(event.ExpiresAt),
	}
}

func stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

// TestEvent is what a target gets when the operator tries it.
func TestEvent() history.Event {
	host, _ := os.Hostname()
	return history.Event{Kind: eventkind.Test, At: time.Now(), Text: "This is a test notice from samlark on " + cmp.Or(host, "an unnamed host") + "."}
}
