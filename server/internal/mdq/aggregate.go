package mdq

import (
	"bufio"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"hash"
	"io"
	"iter"
	"os"
	"slices"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
)

// maxAggregates bounds the disk that signed listings take.
const maxAggregates = 4

// A Scope says what to list. Its zero value means everything.
type Scope struct {
	// Only is the one service to ask.
	Only *registry.Service
	// Matching has a serviceId that the entities must match.
	Matching *registry.Service
}

func (scope Scope) String() string {
	switch {
	case scope.Only != nil:
		return fmt.Sprint("service ", scope.Only.ID)
	case scope.Matching != nil:
		return "pattern " + scope.Matching.ServiceID
	}
	return "all"
}

// A survey is one pass over a listing.
type survey struct {
	count int
	first engine.Entity
	sum   hash.Hash
	// validUntil is the latest of the entities', or zero if one has none. Each
	// states its own, and one that is about to expire must not take the rest with it.
	validUntil time.Time
	shortest   time.Duration
	// failure is the first reason why something was left out.
	failure error
}

// list yields what may be signed, and notes it in the survey.
func (s *Service) list(ctx context.Context, scope Scope, v *survey) iter.Seq2[[]byte, error] {
	v.sum = sha256.New()
	return func(yield func([]byte, error) bool) {
		for entity, err := range s.engine.All(ctx, scope.Only) {
			if ctx.Err() != nil {
				yield(nil, ctx.Err())
				return
			}
			if err == nil && scope.Matching != nil && !scope.Matching.Matches(entity.ID) {
				continue
			}
			if err == nil && !entity.Trusted && !s.opts.SignUnverified {
				err = ErrUntrusted
			}
			if err != nil {
				v.failure = cmp.Or(v.failure, err)
				continue
			}
			v.add(entity)
			if !yield(entity.XML, nil) {
				return
			}
		}
	}
}

func (v *survey) add(entity engine.Entity) {
	until := entity.ValidUntil
	if v.count++; v.count == 1 {
		v.first, v.validUntil = entity, until
	} else if !v.validUntil.IsZero() && (until.IsZero() || until.After(v.validUntil)) {
		v.validUntil = until
	}
	// A listing has each entity's own expiry in it, which the digest leaves out.
	fmt.Fprintln(v.sum, string(entity.Digest[:]), until.Unix(), int64(entity.CacheDuration))
	if own := entity.CacheDuration; own > 0 && (v.shortest == 0 || own < v.shortest) {
		v.shortest = own
	}
}

// All returns what can be listed, signed as one document. The caller must release it.
func (s *Service) All(ctx context.Context, scope Scope) (*Answer, error) {
	select {
	case s.building <- struct{}{}:
		defer func() { <-s.building }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	var found survey
	for _, err := range s.list(ctx, scope, &found) {
		if err != nil {
			return nil, err
		}
	}
	switch found.count {
	case 0:
		return nil, cmp.Or(found.failure, fmt.Errorf("entities %w: there is nothing to list", engine.ErrNotFound))
	case 1:
		return s.answerFor(found.first)
	}

	want := s.termsFor([32]byte(found.sum.Sum(nil)), found.validUntil, found.shortest)
	s.mu.Lock()
	defer s.mu.Unlock()
	var answer *Answer
	if i := slices.IndexFunc(s.aggregates, func(a *Answer) bool { return a.scope == scope.String() }); i >= 0 {
		answer = s.aggregates[i]
		s.aggregates = slices.Delete(s.aggregates, i, i+1)
	}
	if previous := answer; !previous.meets(want) {
		if previous != nil {
			previous.Release()
		}
		if found.failure != nil {
			s.log.Warn("the listing leaves out what cannot be served", "scope", scope.String(), "error", found.failure)
		}
		answer = newAnswer(want, previous)
		if err := s.signAll(ctx, scope, answer); err != nil {
			s.log.Warn("cannot sign the listing", "scope", scope.String(), "error", err)
			return nil, err
		}
	}
	if s.aggregates = append(s.aggregates, answer); len(s.aggregates) > maxAggregates {
		s.aggregates[0].Release()
		s.aggregates = slices.Delete(s.aggregates, 0, 1)
	}
	answer.users.Add(1)
	return answer, nil
}

func (s *Service) signAll(ctx context.Context, scope Scope, answer *Answer) (err error) {
	dir := s.opts.ScratchDir
	_ = os.MkdirAll(dir, 0o700)
	if answer.file, err = os.CreateTemp(dir, ".tmp-listing-*"); err != nil {
		return err
	}
	// Where an open file can be removed, not even a kill leaves it behind.
	_ = os.Remove(answer.file.Name())
	answer.scope = scope.String()
	answer.users.Store(1)

	var signed survey
	sum := sha256.New()
	out := bufio.NewWriterSize(io.MultiWriter(answer.file, sum), 256<<10)
	err = s.opts.Signer.SignAll(out, dir, s.list(ctx, scope, &signed), answer.validUntil, answer.cacheDuration)
	if err == nil {
		err = out.Flush()
	}
	size, seekErr := answer.file.Seek(0, io.SeekCurrent)
	if err = cmp.Or(err, seekErr); err != nil {
		answer.Release()
		return err
	}
	s.signatures.Add(1)
	// A source may have been refreshed between the two passes.
	answer.digest = [32]byte(signed.sum.Sum(nil))
	answer.describe(sum.Sum(nil), size)
	return nil
}

// Close frees the signed aggregates.
func (s *Service) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, answer := range s.aggregates {
		answer.Release()
	}
	s.aggregates = nil
}
