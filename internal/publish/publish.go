// Package publish writes what an engine lists into a folder, as one edition: a signed
// aggregate and, on request, a signed file for each entity and a discovery feed.
//
// An edition is made beside the one in force, and takes its place only when all of it is on the disk.
//
// [Run] fills a draft, for which many goroutines prepare entities and one adds them in
// order. Notes on the previous edition let it take over what has not changed
// (previous.go). The [Folder] keeps other runs out, and the [Report] says how the two
// editions differ.
package publish

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

// Options say what an edition holds.
type Options struct {
	// Only is the one service to publish, or nil for all.
	Only *registry.Service
	// Name and Publisher default to those of the edition in force, and then to each other.
	Name, Publisher string
	// Entities and Discovery are implied where the folder has those files already.
	Entities, Discovery bool

	Signer                  *metadata.Signer
	Certificate             *x509.Certificate
	SignUnverified          bool
	Validity, CacheDuration time.Duration

	// Rules may be nil.
	Rules Rules
	// Strict fails the run if an entity is left out.
	Strict bool
	// MaxShrink is the share of the edition in force that may go at once. Zero allows any.
	MaxShrink float64

	// NotesDir keeps what makes the next run cheap. Only who may use the signing key may write there.
	NotesDir string
	// Progress, if set, is told how many entities have been written.
	Progress func(done, total int)
	Now      time.Time
}

// Rules judge an entity, which has its XML. An error means that they could not, and fails the run.
type Rules func(context.Context, engine.Entity) (breaches, warnings []string, err error)

// The failures that a flag can overcome.
var (
	ErrShrunk  = errors.New("too many entities would go")
	ErrLeftOut = errors.New("entities are left out")
)

// Run publishes an edition, or fails and leaves the one in force. With
// [ErrShrunk], [ErrLeftOut] or [metadata.ErrNoEntities], it also reports the edition that was refused.
func Run(ctx context.Context, e *engine.Engine, folder *Folder, opts Options) (*Report, error) {
	saveLedger := e.ResumeLedger(folder.Key())
	listing, err := e.List(ctx, opts.Only)
	if err != nil {
		return nil, err
	}
	defer saveLedger()
	if err := checkSources(listing, opts.SignUnverified); err != nil {
		return nil, err
	}
	opts.Now = cmp.Or(opts.Now, time.Now()).UTC().Truncate(time.Second)
	opts.Entities, opts.Discovery = opts.Entities || folder.has(entitiesName), opts.Discovery || folder.has(discoveryName)
	previous, err := openPrevious(ctx, folder, opts.NotesDir)
	if err != nil && (opts.MaxShrink > 0 || ctx.Err() != nil) {
		return nil, fmt.Errorf("cannot tell what would go, as the edition in force is unreadable (remove it, or publish by force): %w", err)
	}
	defer previous.close()

	d := newDraft(folder, previous, opts)
	d.report.noteSources(listing)
	err = d.write(ctx, sortedEntities(listing))
	if err != nil && !errors.Is(err, metadata.ErrNoEntities) {
		return nil, err
	}
	d.report.compare(previous.notes, d.notes)
	if err := cmp.Or(err, d.report.verdict(opts), ctx.Err()); err != nil {
		return d.report, err
	}
	// Windows replaces no file that is open.
	previous.close()
	if err := folder.commit(d.toSync); err != nil {
		return nil, err
	}
	if err := d.notes.save(opts.NotesDir, folder); err != nil {
		d.report.Warnings = append(d.report.Warnings, "the next run will start from nothing: "+err.Error())
	}
	return d.report, nil
}

// checkSources fails unless all that should be in the edition is known, and may be signed.
func checkSources(listing *engine.Listing, signUnverified bool) error {
	const maxShown = 10
	failures := slices.Clone(listing.Missing)
	failed, listed, lapsed := map[*registry.Service]bool{}, map[*registry.Service]int{}, map[*registry.Service]int{}
	for i := range listing.Entities {
		listed[listing.Entities[i].Service]++
	}
	for i := range listing.Entities {
		entity := &listing.Entities[i]
		err := checkTrust(&entity.Entity, signUnverified)
		// A server bridges a broken edit with what it served before. Here the edition in force does.
		if lapse := entity.Lapse(); lapse != nil {
			if lapsed[entity.Service]++; lapsed[entity.Service] > max(listed[entity.Service]/2, 1) {
				err = fmt.Errorf("service %s: its transform fails for most entities, such as %s: %w", engine.Label(entity.Service), entity.ID, lapse)
			}
		}
		if err != nil && !failed[entity.Service] {
			failures, failed[entity.Service] = append(failures, err), true
		}
	}
	if more := len(failures) - maxShown; more > 0 {
		failures = append(failures[:maxShown], fmt.Errorf("%d further sources fail", more))
	}
	if err := errors.Join(failures...); err != nil {
		// The text alone: a source's "not found" is this command's failure.
		return errors.New(engine.ShownError(err))
	}
	return nil
}

func checkTrust(entity *engine.Entity, signUnverified bool) error {
	if entity.Trusted || entity.Vouched || signUnverified {
		return nil
	}
	return fmt.Errorf("service %s: its metadata came with neither TLS nor a signature, so samlark will not sign it: "+
		"use HTTPS, verify its signature, or allow it with trust.exceptions or mdq.signUnverified", engine.Label(entity.Service))
}

func sortedEntities(listing *engine.Listing) []*engine.Located {
	sorted := make([]*engine.Located, len(listing.Entities))
	for i := range sorted {
		sorted[i] = &listing.Entities[i]
	}
	slices.SortFunc(sorted, func(a, b *engine.Located) int { return cmp.Compare(a.ID, b.ID) })
	return sorted
}
