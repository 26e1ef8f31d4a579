// Package diagnosis says why a partner cannot log in, and what to do about it,
// for the resolve command and the console alike.
package diagnosis

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
)

// seekTimeout bounds the search for a near miss, which may ask origins.
const seekTimeout = 5 * time.Second

// A Diagnosis is one thing that is wrong. All but Kind and Fix may hold a stranger's text.
type Diagnosis struct {
	// Kind is a word for programs, such as nearMiss or wrongCertificate.
	Kind string `json:"kind"`
	// Cause is one sentence, and Detail is the evidence for it.
	Cause  string `json:"cause"`
	Detail string `json:"detail,omitempty"`
	Fix    string `json:"fix"`
	// Service names the one at fault, if any, and ServiceKey is its number.
	Service    string `json:"service,omitempty"`
	ServiceKey string `json:"serviceKey,omitempty"`
	// File and Line are where to look.
	File string `json:"file,omitempty"`
	Line int    `json:"line,omitempty"`
	// Registered is the entityID that was probably meant.
	Registered string `json:"registered,omitempty"`
}

// A Report is how one lookup went.
type Report struct {
	Entity engine.Entity
	Steps  []engine.Step
	// Err is the lookup's, and Diagnosis is set exactly if that is.
	Err       error
	Diagnosis *Diagnosis
	// Warnings are what may keep an entity that was found from logging in.
	Warnings []Diagnosis
}

// A Question asks for an entityID, or its hash.
type Question struct {
	Identifier string
	// Only is the one service to ask, or nil.
	Only *registry.Service
	// SignUnverified is the config's mdq.signUnverified.
	SignUnverified bool
}

// A lookup is a question, and what the services said to it.
type lookup struct {
	Question
	engine *engine.Engine
	turns  []engine.Turn
}

// Lookup makes a real lookup, and diagnoses it.
func Lookup(ctx context.Context, e *engine.Engine, q Question) Report {
	explained, explanation := engine.Explain(ctx)
	entity, err := e.Resolve(explained, q.Identifier, q.Only)
	report := Report{Entity: entity, Steps: explanation.Steps, Err: err}
	l := lookup{q, e, explanation.Turns}
	switch {
	case err == nil:
		report.Warnings = l.warningsAbout(entity, time.Now())
	case errors.Is(err, engine.ErrNotFound):
		ctx, cancel := context.WithTimeout(ctx, seekTimeout)
		defer cancel()
		report.Diagnosis = new(l.absence(ctx))
		report.Diagnosis.Detail = engine.ShownError(err)
	default:
		report.Diagnosis = new(l.failure(err))
	}
	if d := report.Diagnosis; d != nil {
		d.File = e.ShortPath(d.File)
	}
	for i := range report.Warnings {
		report.Warnings[i].File = e.ShortPath(report.Warnings[i].File)
	}
	return report
}

// about points a diagnosis at a service and, unless it has a place already, at a field of its definition.
func (d Diagnosis) about(service *registry.Service, field string) Diagnosis {
	if service == nil {
		return d
	}
	d.Service, d.ServiceKey = service.Name, strconv.FormatInt(service.ID, 10)
	if d.File == "" {
		d.File, d.Line = service.File, service.Line(field)
	}
	return d
}
