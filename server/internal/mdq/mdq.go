// Package mdq signs and keeps the answers of the Metadata Query Protocol.
package mdq

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

const maxSignedBytes = 64 << 20

// ErrUntrusted refuses to lend a signature to what anyone on the path could have written.
var ErrUntrusted = errors.New("the metadata came with neither TLS nor a signature, so samlark will not sign it: " +
	"use HTTPS or require TLS of the store, set the service's metadataSignatureLocation, or set mdq.signUnverified")

// Options say how answers are signed, and who gets them.
type Options struct {
	Signer      *metadata.Signer
	Certificate *x509.Certificate
	// Token, if set, is required of clients.
	Token          string
	SignUnverified bool
	// Validity and CacheDuration are the most that an answer states; its source may say less.
	Validity, CacheDuration time.Duration
	// ScratchDir holds signed aggregates.
	ScratchDir string
}

// A Service is safe for concurrent use.
type Service struct {
	engine *engine.Engine
	opts   Options
	log    *slog.Logger
	now    func() time.Time

	signed     *otter.Cache[entityKey, *Answer]
	signing    singleflight.Group
	signatures atomic.Uint64

	// building admits one listing at a time, as anyone may ask for one.
	building   chan struct{}
	mu         sync.Mutex
	aggregates []*Answer
}

// entityKey outlasts a reload of the service, so that an unchanged entity keeps its answer.
type entityKey struct {
	service  int64
	entityID string
}

// New returns a service with nothing signed yet.
func New(e *engine.Engine, opts Options, log *slog.Logger) *Service {
	return &Service{
		engine: e, opts: opts, log: log, now: time.Now, building: make(chan struct{}, 1),
		signed: otter.Must(&otter.Options[entityKey, *Answer]{
			MaximumWeight: maxSignedBytes,
			// Half as much again is for the compressed form.
			Weigher: func(_ entityKey, a *Answer) uint32 { return uint32(1024 + cap(a.xml)*3/2) },
		}),
	}
}

// Signatures counts the answers signed so far.
func (s *Service) Signatures() uint64 { return s.signatures.Load() }

// One returns an entity's signed answer.
func (s *Service) One(ctx context.Context, identifier string, only *registry.Service) (*Answer, error) {
	entity, err := s.engine.Resolve(ctx, identifier, only)
	if err != nil {
		return nil, err
	}
	return s.answerFor(entity)
}

func (s *Service) answerFor(entity engine.Entity) (*Answer, error) {
	if !entity.Trusted && !s.opts.SignUnverified {
		return nil, fmt.Errorf("service %s: %w", engine.Label(entity.Service), ErrUntrusted)
	}
	key, want := entityKey{entity.Service.ID, entity.ID}, s.termsFor(entity.Digest, entity.ValidUntil, entity.CacheDuration)
	if held, _ := s.signed.GetIfPresent(key); held.meets(want) {
		return held, nil
	}
	signed, err, _ := s.signing.Do(fmt.Sprint(key, want.digest, entity.ValidUntil, want.cacheDuration), func() (any, error) {
		// Another request may have signed it since, and later than want was reckoned.
		want := s.termsFor(entity.Digest, entity.ValidUntil, entity.CacheDuration)
		previous, _ := s.signed.GetIfPresent(key)
		if previous.meets(want) {
			return previous, nil
		}
		xml, err := s.opts.Signer.Sign(entity.XML, want.validUntil, want.cacheDuration)
		if err != nil {
			s.log.Error("cannot sign an entity", "entity", entity.ID, "error", err)
			return nil, err
		}
		s.signatures.Add(1)
		answer := newAnswer(want, previous)
		answer.setXML(xml)
		s.signed.Set(key, answer)
		return answer, nil
	})
	if err != nil {
		return nil, err
	}
	return signed.(*Answer), nil
}

// terms are what an answer signed now would say.
type terms struct {
	digest        [32]byte
	at            time.Time
	validUntil    time.Time
	cacheDuration time.Duration
}

func (s *Service) termsFor(digest [32]byte, validUntil time.Time, cacheDuration time.Duration) terms {
	t := terms{digest: digest, at: s.now(), cacheDuration: s.opts.CacheDuration}
	t.validUntil = t.at.Add(s.opts.Validity)
	if !validUntil.IsZero() && validUntil.Before(t.validUntil) {
		t.validUntil = validUntil
	}
	t.validUntil = t.validUntil.Truncate(time.Second)
	if cacheDuration > 0 {
		t.cacheDuration = min(t.cacheDuration, cacheDuration)
	}
	return t
}

// meets reports whether an answer may stand in for a new one: it says no more
// than that would, and has half of its validity left or could get no more.
func (a *Answer) meets(want terms) bool {
	if a == nil || a.digest != want.digest || a.cacheDuration > want.cacheDuration || a.validUntil.After(want.validUntil) {
		return false
	}
	return want.at.Before(a.at.Add(a.validUntil.Sub(a.at)/2)) || a.validUntil.Equal(want.validUntil)
}
