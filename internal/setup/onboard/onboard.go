// Package onboard adds a partner in one step: its document, and a service that
// is pinned to it. It overwrites nothing, and undoes a step that does not lead to a working service.
package onboard

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/app"
	"github.com/samlark/samlark/internal/domain"
	"github.com/samlark/samlark/internal/history"
	"github.com/samlark/samlark/internal/manage"
	"github.com/samlark/samlark/internal/review/lint"
)

// A Request names the service after its submission.
type Request struct {
	manage.Submission
	// ID is the service's number, or zero for the next free one.
	ID int64
	// The document goes into Folder if that is set, and else into Store. With
	// Follow it stays at its URL, and Folder takes only its certificate.
	Store, Folder string
	Follow        bool
	// Strict refuses a document that has any finding.
	Strict bool
}

// A Result says what was added or, in a dry run, what would be.
type Result struct {
	ID       int64  `json:"id"`
	Name     string `json:"name"`
	EntityID string `json:"entityId"`
	// File is the definition's path, and Location its metadataLocation.
	File     string `json:"file"`
	Location string `json:"location"`
	// Store is set if the document is in one. Written has the paths of all new files.
	Store     string         `json:"store,omitempty"`
	Written   []string       `json:"written"`
	Signature string         `json:"signature"`
	Findings  []lint.Finding `json:"findings"`
	Warnings  []string       `json:"warnings,omitempty"`
	DryRun    bool           `json:"dryRun,omitempty"`
}

// ErrFindings is the error of a strict request. The result has the findings.
var ErrFindings = errors.New("nothing was added, since --strict allows no finding")

// Add makes every check before it writes anything.
func Add(ctx context.Context, a *app.App, request Request) (Result, error) {
	verified, err := a.Documents().Verify(ctx, request.Submission)
	if err != nil {
		return Result{}, err
	}
	entityID, err := partnerIn(verified.Parsed)
	if err != nil {
		return Result{}, err
	}
	if request.Follow && verified.Unprotected {
		return Result{}, errors.New("anyone on the way could change what is fetched over plain HTTP: give --cert, or an https:// URL")
	}
	service, err := newDefinition(a.Engine.Registry(), request, entityID)
	if err == nil {
		err = service.number(takenIDs(a.Engine.Registry(), a.Config.Services))
	}
	if err != nil {
		return Result{}, err
	}
	result := Result{
		ID: service.ID, Name: service.Name, EntityID: entityID, Signature: verified.Summary.Signature, DryRun: request.DryRun,
		Warnings: slices.Concat(verified.Summary.Warnings, service.warnings),
	}
	if result.Findings, err = review(ctx, request, verified.Parsed); err != nil {
		return Result{}, err
	}
	if request.Strict && len(result.Findings) > 0 {
		return result, ErrFindings
	}

	p, err := newPlan(a, request, service, verified)
	if err != nil {
		return Result{}, err
	}
	result.Written, result.Store, result.Location = p.paths(), p.storeName, engine.ShownLocation(p.service.Location)
	result.File = result.Written[len(result.Written)-1]
	if err := p.checkFree(ctx, request.DryRun); err != nil || request.DryRun {
		return result, err
	}
	done, err := a.History.Writing(ctx, history.Write{Store: p.storeName, Name: service.Name, Who: domain.Actor(ctx), Changed: []string{entityID}})
	if err != nil {
		result.Warnings = append(result.Warnings, "the history has no note of who added it: "+err.Error())
	}
	err = p.carryOut(ctx, func() error { return tryOut(ctx, a, p) })
	done(err == nil)
	return result, err
}

// partnerIn returns the entityID of a document's one service provider.
func partnerIn(doc *metadata.Document) (string, error) {
	if count := len(doc.Entries); count > 1 {
		return "", fmt.Errorf("the document has %d entities, and a service is added for one: take that out with `samlark inspect FILE_OR_URL --entity ENTITY_ID`", count)
	}
	entry := &doc.Entries[0]
	if entry.Roles(time.Now())&metadata.RoleSP == 0 {
		return "", fmt.Errorf("%s has no valid SPSSODescriptor: ask the partner for its service provider's metadata", entry.ID)
	}
	return entry.ID, nil
}

func review(ctx context.Context, request Request, doc *metadata.Document) ([]lint.Finding, error) {
	opts := lint.Options{Now: time.Now(), Within: manage.Notice, FeedWithin: manage.Notice}
	if request.Follow {
		// Its publisher keeps renewing it.
		opts.Ignore = []string{"expiring"}
	}
	linter := lint.New(opts)
	err := linter.Document(ctx, "", doc)
	return linter.Report().Findings, err
}

// tryOut looks the partner up as a server would.
func tryOut(ctx context.Context, a *app.App, p *plan) error {
	a.Engine.Reload()
	if p.storeName != "" {
		a.Engine.StoreWritten(ctx, p.storeName, p.document.Name)
	}
	found, err := a.Engine.Locate(ctx, p.service.entityID, nil)
	if err != nil {
		return fmt.Errorf("the new service does not answer: %s", engine.ShownError(err))
	}
	if found.Service.ID != p.service.ID || found.Service.Name != p.service.Name {
		return fmt.Errorf("the service %s answers in place of the new one", engine.Label(found.Service))
	}
	return nil
}
