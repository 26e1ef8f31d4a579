package lint

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/review/scriptreport"
)

// ScriptFunction is what a script defines to add rules of the operator's own.
const ScriptFunction = "lintEntity"

// Scripts are the operator's own rules. They are safe for concurrent use, and nil is none.
type Scripts struct {
	engine *engine.Engine
	// general apply to every entity, and named to those of a service whose location names them.
	general []*script.Script
	named   map[string]*script.Script

	// call is the model for each call, and properties are laid over the config's.
	call       script.Call
	properties map[string]any
}

// FindScripts returns the scripts that define lintEntity, or nil if none does: those at the top of
// the scripts folder, and those that services name. It fails if one of the first cannot be loaded.
func FindScripts(e *engine.Engine) (*Scripts, error) {
	general, err := e.Scripts().Defining(ScriptFunction)
	if err != nil {
		return nil, fmt.Errorf("a script with %s does not load: %w", ScriptFunction, err)
	}
	s := &Scripts{engine: e, general: general, named: map[string]*script.Script{}, call: script.Call{Fresh: time.Now()}}
	for _, service := range e.Registry().Services() {
		if path, ok := e.ScriptPath(service.MetadataLocation); ok {
			// If it does not load, its service fails and has no entities.
			if own, err := e.Scripts().File(path); err == nil && own.Has(ScriptFunction) && !slices.Contains(general, own) {
				s.named[service.MetadataLocation] = own
			}
		}
	}
	if len(s.general)+len(s.named) == 0 {
		return nil, nil
	}
	return s, nil
}

// OneScript returns a single script's rules, for its author to try. Each call is a copy of the one given.
func OneScript(e *engine.Engine, rules *script.Script, call script.Call, properties map[string]any) (*Scripts, error) {
	if !rules.Has(ScriptFunction) {
		return nil, fmt.Errorf("%s has no %s: define it, and in JavaScript export it", rules.Name, ScriptFunction)
	}
	call.Fresh = time.Now()
	return &Scripts{engine: e, general: []*script.Script{rules}, call: call, properties: properties}, nil
}

func (s *Scripts) of(service *registry.Service) []*script.Script {
	if service != nil && s.named[service.MetadataLocation] != nil {
		return append(slices.Clip(s.general), s.named[service.MetadataLocation])
	}
	return s.general
}

// Check returns what the scripts find wrong with an entity, which must have its XML. The
// findings have no Source. An error means that a script failed, so the entity has not passed.
func (s *Scripts) Check(ctx context.Context, entity engine.Entity) (findings []Finding, err error) {
	if s == nil {
		return nil, nil
	}
	call := s.call
	call.Context = ctx
	for _, rules := range s.of(entity.Service) {
		var report scriptreport.EntityReport
		if err := s.engine.Inspect(call, rules, ScriptFunction, entity, report.Handle(), s.properties); err != nil {
			return findings, err
		}
		file := filepath.Base(rules.Name)
		for _, breach := range report.Breaches {
			finding := Finding{Rule: breach.Rule, Severity: string(breach.Kind), EntityID: entity.ID, Message: breach.Message, Fix: breach.Fix, Script: file}
			if finding.Rule == "" {
				finding.Rule = file
			}
			findings = append(findings, finding)
		}
		if report.Omitted > 0 {
			findings[len(findings)-1].Message += fmt.Sprintf(" (%d further findings are not shown)", report.Omitted)
		}
	}
	return findings, nil
}

// IsError reports whether the finding is more than a warning.
func (f Finding) IsError() bool { return f.Severity == severityError }

func (s subject) checkOwnRules(ctx context.Context, entity engine.Entity) {
	findings, err := s.opts.Scripts.Check(ctx, entity)
	if err != nil && ctx.Err() == nil {
		s.found(unavailable, timeless, "%s failed: %v", ScriptFunction, err)
	}
	for _, finding := range findings {
		s.record(Rule{Name: finding.Rule, Severity: finding.Severity}, finding)
	}
}
