package authoring

import (
	"cmp"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/review/lint"
)

// OnlyLints reports whether a script has rules, and resolves nothing.
func OnlyLints(s *script.Script) bool { return s.Has(lint.ScriptFunction) && !s.Has("run") }

// Given yields a trial's entities as a listing would.
func Given(outcome engine.Outcome) iter.Seq2[engine.Entity, error] {
	return func(yield func(engine.Entity, error) bool) {
		for _, entity := range outcome.Entities {
			if !yield(entity, nil) {
				return
			}
		}
	}
}

var findingType = &script.Type{Name: "TestFinding", Doc: "A finding of `test.lint`.", Attrs: []script.Attr{
	{Name: "entityId", Type: "string", Doc: "The entity that it is about."},
	{Name: "severity", Type: "string", Doc: "error or warning."},
	{Name: "rule", Type: "string", Doc: "The rule's name, or else the script's file name."},
	{Name: "message", Type: "string", Doc: "What is wrong."},
	{Name: "fix", Type: "string", Doc: "What to do about it, or empty."},
}}

func (b *bench) lintFunc(subject script.Param) script.Func {
	return script.Func{
		Name: "lint", Returns: "list[" + findingType.Name + "]", Waits: true, Run: b.lint,
		Doc: "Calls a script's `lintEntity` for each entity of a document, and returns what it reports. It may call the hosts in replies.",
		Params: []script.Param{
			subject,
			{Name: "xml", Type: "string|Body", Doc: "An EntityDescriptor or EntitiesDescriptor, such as `test.sp` or a `test.run` gives."},
			propertiesOption, repliesOption, storesOption,
		},
	}
}

func (b *bench) lint(call *script.Call, _ any, args script.Args) (any, error) {
	canned, err := b.newStage(args)
	if err != nil {
		return nil, err
	}
	subject, err := b.subject(call, args)
	if err != nil {
		return nil, err
	}
	rules, err := lint.OneScript(b.app.Engine, subject, script.Call{Transport: canned, Grants: script.Grants{Hosts: canned.hosts()}, Trace: b.note}, args.Dict("properties"))
	if err != nil {
		return nil, err
	}
	doc, err := parseArgument(call, args["xml"])
	if err != nil {
		return nil, err
	}
	b.steps = keepPrinted(b.steps)
	findings := []any{}
	for i := range doc.Entries {
		entry := &doc.Entries[i]
		xml, err := doc.Read(entry, metadata.AllRoles, time.Time{})
		if err != nil {
			return nil, err
		}
		b.note("entity", entry.ID)
		found, err := rules.Check(call.Context, engine.Entity{ID: entry.ID, XML: xml, Groups: entry.Groups()})
		if err = cmp.Or(canned.missing, err); err != nil {
			return nil, err
		}
		for _, each := range found {
			findings = append(findings, script.Record{"entityId": each.EntityID, "severity": each.Severity, "rule": each.Rule, "message": each.Message, "fix": each.Fix})
		}
	}
	return findings, nil
}

// parseArgument fails for an entity that would be skipped, which would pass for one with no findings.
func parseArgument(call *script.Call, xml any) (*metadata.Document, error) {
	text, _ := xml.(string)
	body := script.NewBody("xml", []byte(strings.TrimSpace(text)))
	if handle, ok := xml.(script.Handle); ok {
		body = handle.Value.(*script.Body)
	}
	content, err := body.Open()
	if err != nil {
		return nil, err
	}
	defer content.Close()
	doc, err := metadata.Parse(call.Context, content, metadata.Options{Name: body.Origin})
	if err == nil && len(doc.Skipped) > 0 {
		err = fmt.Errorf("%s: the entity %q is malformed: %s", body.Origin, doc.Skipped[0].EntityID, doc.Skipped[0].Reason)
	}
	return doc, err
}
