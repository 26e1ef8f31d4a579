package load

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/samlark/samlark/engine/internal/entityedit"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
)

const transformFunction = "transform"

// A transform is a script's transform function, with what it needs to run later.
type transform struct {
	Script string `json:"script"`
	// Function is blank for the script's own transform, and else the one that it named for a source.
	Function string `json:"function,omitempty"`
	Location string `json:"location,omitempty"`
	// Caller is the folder of the operator's script whose grants apply, if one called this script.
	Caller string `json:"caller,omitempty"`

	// version is nil in a restored copy, which uses the script as it is now.
	version *script.Script
}

func (rn *Runner) versionOf(t transform) (*script.Script, error) {
	if t.version != nil {
		return t.version, nil
	}
	return rn.scriptNamed(t.Script)
}

// takesProperties is false where a fourth parameter has a default, which a
// script from before there was a fourth argument may rely on.
func (t transform) takesProperties(version *script.Script) bool {
	return version.Requires(t.function()) >= 4
}

func (t transform) function() string { return cmp.Or(t.Function, transformFunction) }

// Transformed is what became of an entity.
type Transformed struct {
	XML             []byte
	Edited, Dropped bool
	// Digest is the content digest of XML that was edited.
	Digest [32]byte
	// Refusal is the reason that a script gave to refuse. The entity is then Dropped too.
	Refusal       string
	ValidUntil    time.Time
	CacheDuration time.Duration
	// SawStamp is set if a script read or set the entity's ID, validUntil or cacheDuration.
	SawStamp bool
	// Warnings say where the edits broke the schema.
	Warnings []string
	// Mistake is about a path that can find nothing in valid metadata.
	Mistake error
	Used    Used
}

// Transform runs a claim's transforms on its XML, the innermost script's first.
func (rn *Runner) Transform(ctx context.Context, request Request, c Claim, xml []byte) (result Transformed, err error) {
	r, entry := rn.newRun(request), c.Entry()
	result = Transformed{XML: xml, ValidUntil: entry.ValidUntil, CacheDuration: entry.CacheDuration}
	for _, t := range c.Resolver.Transforms {
		if err = r.transform(ctx, t, entry, &result); err != nil || result.Dropped {
			break
		}
	}
	result.Used = r.used
	return result, err
}

func (r *run) transform(ctx context.Context, t transform, source *metadata.Entry, entity *Transformed) error {
	version, err := r.runner.versionOf(t)
	// Where a restored copy names a function that is gone, the call fails.
	if err != nil || t.Function == "" && !version.Has(transformFunction) {
		return err
	}
	editor, err := entityedit.Open(entity.XML)
	if err != nil {
		return err
	}
	defer editor.Close()
	editor.Groups = source.Groups()
	// Only an author is stopped: such a path has always found nothing, and failing would lock partners out.
	if r.Trial == nil {
		editor.OnMistake = func(err error) { entity.Mistake = fmt.Errorf("%s: %w", r.runner.label(version), err) }
	}
	f := &frame{run: r, script: version, location: t.Location, caller: t.Caller}
	args := []any{editor.Handle(), f.service(), f.logger()}
	if t.takesProperties(version) {
		args = append(args, r.properties())
	}
	returned, err := f.call(mayRefuse(ctx), t.function(), args...)
	entity.SawStamp = entity.SawStamp || editor.SawStamp()
	name := r.runner.label(version)
	if t.Function != "" {
		name += "'s " + t.Function
	}
	if reason := refusalIn(err); reason != "" {
		r.Trace("transform", name+" refused the entity: "+reason)
		entity.Dropped, entity.Refusal = true, reason
		return nil
	}
	if err != nil {
		return err
	}
	if returned == nil {
		r.Trace("transform", name+" dropped the entity by returning None")
		entity.Dropped = true
		return nil
	}
	if handle, ok := returned.(script.Handle); !ok || handle != editor.Handle() {
		return f.failed("transform", fmt.Errorf("%s: transform must return the entity, or None to drop it", name))
	}
	xml, edited, err := editor.Result()
	if err != nil {
		return fmt.Errorf("%s: transform: %w", name, err)
	}
	if !edited {
		r.Trace("transform", name+" left the entity as it was")
		return nil
	}
	r.Trace("transform", name+" edited the entity")
	if editor.Freehand() && (r.Trial != nil || r.runner.validations.allow(time.Now())) {
		for _, fault := range editor.NewFaults(xml) {
			entity.Warnings = append(entity.Warnings, name+" made the entity break the schema: "+fault)
			r.Trace("warning", entity.Warnings[len(entity.Warnings)-1])
		}
	}
	entity.XML, entity.Edited = xml, true
	if entity.Digest, err = metadata.DigestOfEdited(xml); err == nil && editor.SawStamp() {
		err = entity.readDates(ctx, source.ID)
	}
	if err != nil {
		return fmt.Errorf("%s: transform: %w", name, err)
	}
	return nil
}

// readDates follows an edit that may have shortened the entity's life.
func (t *Transformed) readDates(ctx context.Context, entityID string) error {
	doc, err := metadata.Parse(ctx, bytes.NewReader(t.XML), metadata.Options{Name: "its result", IndexOnly: true})
	if err != nil {
		return err
	}
	entry := doc.Lookup(entityID)
	if entry == nil {
		return fmt.Errorf("it left no valid entity: %v", doc.Skipped)
	}
	t.ValidUntil, t.CacheDuration = entry.ValidUntil, entry.CacheDuration
	return nil
}

// validationsPerSecond is how many edits are held to the schema. That is enough to
// warn of a script's mistake, and costs a pass over a whole federation next to nothing.
const validationsPerSecond = 100

// A ration allows validationsPerSecond.
type ration struct {
	mu     sync.Mutex
	second int64
	used   int
}

func (r *ration) allow(now time.Time) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.second != now.Unix() {
		r.second, r.used = now.Unix(), 0
	}
	r.used++
	return r.used <= validationsPerSecond
}
