package lint

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/samlark/samlark/engine"
)

// EntityRules are the built-in rules that a [Gate] can apply: an entity's XML alone decides them.
var EntityRules = []Rule{
	missingACS, badEndpoint, plainHTTP, weakKey, certificateExpired, duplicateACS, certificateEarly, certificateOdd, certificateLeftover,
}

// A Gate decides which entities may be published. It is safe for concurrent use.
type Gate struct {
	// Scripts may be nil.
	Scripts *Scripts
	// Builtin names some of [EntityRules]. Each bars an entity, whatever its severity.
	Builtin []string
	Now     time.Time
}

// Check returns why an entity may not pass, and what is only worth a warning. It fails if a script does.
func (g Gate) Check(ctx context.Context, entity engine.Entity) (breaches, warnings []string, err error) {
	findings, err := g.Scripts.Check(ctx, entity)
	if err != nil {
		return nil, nil, fmt.Errorf("%s failed: %w", ScriptFunction, err)
	}
	if len(g.Builtin) > 0 {
		l := New(Options{Now: g.Now, Only: g.Builtin})
		subject{l, "", entity.ID}.checkEntity(entity.XML)
		findings = slices.Concat(l.report.Findings, findings)
	}
	for _, finding := range findings {
		if text := finding.Rule + ": " + finding.Message; finding.IsError() || finding.Script == "" {
			breaches = append(breaches, text)
		} else {
			warnings = append(warnings, text)
		}
	}
	return breaches, warnings, nil
}
