// Package mdq signs and keeps the answers of the Metadata Query Protocol.
//
// Each request asks the engine what is served now, works out the terms on which that
// would be signed, and looks for an answer with this very digest and these terms. So
// nothing stored is ever invalidated: an answer that is out of date is not asked for.
package mdq

import (
	"context"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/base/bounded"
	"github.com/samlark/samlark/server/internal/mdq/store"
)

// format must change with the layout of the files, and with what is signed for a digest and terms.
const format = "2"

// ErrUntrusted refuses to lend a signature to what anyone on the path could have written.
var ErrUntrusted = errors.New("the metadata came with neither TLS nor a signature, so samlark will not sign it: " +
	"use HTTPS or require TLS of the store, set the service's metadataSignatureLocation, or allow it with trust.exceptions or mdq.signUnverified")

// Options say how answers are signed, and who gets them.
type Options struct {
	Signer      *metadata.Signer
	Certificate *x509.Certificate
	// NextCertificate, if set, is published beside it, so that clients can trust it before it signs.
	NextCertificate *x509.Certificate
	// Token, if set, is required of clients.
	Token          string
	SignUnverified bool
	// RequireComplete refuses a listing while a whole source is missing from it.
	RequireComplete bool
	// Validity and CacheDuration are the most that an answer states; its source may say less.
	Validity, CacheDuration time.Duration
	// ScratchDir keeps signed answers across restarts, in folders named answers and listings. It may be blank.
	ScratchDir string
}

// A source says what is served.
type source interface {
	Locate(ctx context.Context, identifier string, only *registry.Service) (engine.Located, error)
	List(ctx context.Context, only *registry.Service) (*engine.Listing, error)
	Read(engine.Located) (engine.Entity, error)
}

type engineSource struct{ *engine.Engine }

func (engineSource) Read(entity engine.Located) (engine.Entity, error) { return entity.Read() }

// A Service is safe for concurrent use.
type Service struct {
	source source
	opts   Options
	log    *slog.Logger
	now    func() time.Time

	entities   *store.Entities
	listings   *store.Listings
	selections bounded.Cache[string, *selection]
	cards      bounded.Cache[[32]byte, *card]
	// making lets those who want the same answer share the work.
	making      singleflight.Group
	largeBuilds chan struct{}
	signatures  atomic.Uint64

	// ctx ends with Close. Work that several requests share runs under it.
	ctx     context.Context
	stop    context.CancelFunc
	renewer sync.WaitGroup
}

// New takes up the answers that were signed before, and keeps them renewed until Close.
func New(e *engine.Engine, opts Options, log *slog.Logger) *Service {
	s := newService(engineSource{e}, opts, log, time.Now)
	s.renewer.Go(s.keepRenewing)
	return s
}

func newService(from source, opts Options, log *slog.Logger, now func() time.Time) *Service {
	folder := func(name string) *store.Folder {
		if opts.ScratchDir == "" || opts.Certificate == nil {
			return &store.Folder{Log: log}
		}
		signer := fmt.Sprintf("v%s.%.12x", format, sha256.Sum256(opts.Certificate.Raw))
		return &store.Folder{Path: filepath.Join(opts.ScratchDir, name), Signer: signer, Log: log}
	}
	s := &Service{
		source: from, opts: opts, log: log, now: now,
		entities:    store.OpenEntities(folder("answers"), store.DefaultEntityLimits, now()),
		listings:    store.OpenListings(folder("listings"), store.DefaultListingLimits, now()),
		selections:  otter.Must(&otter.Options[string, *selection]{MaximumWeight: maxSelectionBytes, Weigher: weighSelection}),
		cards:       otter.Must(&otter.Options[[32]byte, *card]{MaximumWeight: maxCardBytes, Weigher: weighCard}),
		largeBuilds: make(chan struct{}, maxLargeBuilds),
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	return s
}

// Signatures counts the answers signed so far.
func (s *Service) Signatures() uint64 { return s.signatures.Load() }

// Close ends the work in the background, and closes the files.
func (s *Service) Close() {
	s.stop()
	s.renewer.Wait()
	s.entities.Close()
	s.listings.Close()
}

func (s *Service) checkTrust(entity *engine.Entity) error {
	if !entity.Trusted && !entity.Vouched && !s.opts.SignUnverified {
		return fmt.Errorf("service %s: %w", engine.Label(entity.Service), ErrUntrusted)
	}
	return nil
}
