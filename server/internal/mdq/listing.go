package mdq

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/base/xsd"
	"github.com/samlark/samlark/internal/schema"
	"github.com/samlark/samlark/server/internal/mdq/store"
)

const (
	// maxLargeBuilds bounds the work that strangers can start. A listing of fewer
	// than largeListing entities costs a few signatures' time, and waits for no other.
	maxLargeBuilds = 4
	largeListing   = 100
	// maxLeftOutLogged keeps one bad feed from filling the log.
	maxLeftOutLogged = 20
	// incompleteLifetime is how long a listing is served that lacks an entity which could not be read.
	incompleteLifetime = 30 * time.Second
)

var errListingLost = errors.New("the signed listing was lost before it could be sent")

// A build is a listing to sign.
type build struct {
	listing *engine.Listing
	*selection
	key store.Key
}

// All returns what can be listed, signed as one document. The caller must release it.
func (s *Service) All(ctx context.Context, scope Scope, form Form) (*Answer, error) {
	listing, v, err := s.list(ctx, scope)
	if err != nil {
		return nil, err
	}
	switch len(v.members) {
	case 0:
		return nil, cmp.Or(v.failure(listing), fmt.Errorf("entities %w: there is nothing to list", engine.ErrNotFound))
	case 1:
		return s.answerFor(&listing.Entities[v.members[0]], form)
	}
	now := s.now()
	key := v.key(listing, &s.opts, now)
	key.Gzip = form == Gzip
	file, err := s.listingFile(ctx, build{listing, v, key})
	if err != nil {
		return nil, err
	}
	a := s.newAnswer(key, now)
	a.file, a.tag = file, file.Tag()
	return a, nil
}

func (s *Service) list(ctx context.Context, scope Scope) (*engine.Listing, *selection, error) {
	listing, err := s.source.List(ctx, scope.Only)
	if err != nil {
		return nil, nil, err
	}
	v := s.selectFrom(listing, scope)
	// Only CAS asks by pattern, while a user waits to log in, and a part serves it better than nothing.
	if s.opts.RequireComplete && scope.Matching == nil {
		if len(listing.Missing) > 0 {
			return nil, nil, errors.New("the listing is incomplete: " + listing.Missing[0].Error())
		} else if v.untrusted != nil {
			return nil, nil, v.untrusted
		}
	}
	return listing, v, nil
}

// listingFile returns a stored listing, which the caller must release. Those who ask
// while it is being made share the work, and that goes on if they stop waiting.
func (s *Service) listingFile(ctx context.Context, b build) (*store.File, error) {
	for attempts := 0; ; attempts++ {
		if file := s.listings.Get(b.key, s.now()); file != nil {
			return file, nil
		}
		if attempts == 2 {
			return nil, errListingLost
		}
		select {
		case made := <-s.making.DoChan(fmt.Sprint(b.key), func() (any, error) { return nil, s.makeListing(b) }):
			if made.Err != nil && !errors.Is(made.Err, store.ErrDamaged) {
				return nil, made.Err
			}
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (s *Service) makeListing(b build) error {
	if file := s.listings.Get(b.key, s.now()); file != nil {
		file.Release()
		return nil
	}
	if b.key.Gzip {
		return s.compressListing(b)
	}
	// Checking each member costs as much again, so it is done only once one has spoilt the whole.
	err := s.signListing(b, false)
	var ofDisk *fs.PathError
	if err != nil && s.ctx.Err() == nil && !errors.As(err, &ofDisk) {
		err = s.signListing(b, true)
	}
	if err != nil {
		s.log.Warn("cannot sign the listing", "scope", b.name, "error", err)
		return err
	}
	s.signatures.Add(1)
	if failure := b.failure(b.listing); failure != nil {
		s.log.Warn("the listing leaves out what cannot be served", "scope", b.name, "error", failure)
	}
	return nil
}

func (s *Service) putListing(b build, write store.Writer) error {
	if len(b.members) >= largeListing {
		select {
		case s.largeBuilds <- struct{}{}:
			defer func() { <-s.largeBuilds }()
		case <-s.ctx.Done():
			return s.ctx.Err()
		}
	}
	return s.listings.Put(b.name, b.key, write)
}

func (s *Service) compressListing(b build) error {
	uncompressed := b
	uncompressed.key.Gzip = false
	plain, err := s.listingFile(s.ctx, uncompressed)
	if err != nil {
		return err
	}
	defer plain.Release()
	return s.putListing(b, func(out io.Writer, _ string) (store.Tag, time.Time, error) {
		return plain.Tag(), plain.RetryAt, writeGzip(out, plain.Reader())
	})
}

func (s *Service) signListing(b build, checkEach bool) error {
	return s.putListing(b, func(out io.Writer, scratchDir string) (_ store.Tag, retryAt time.Time, _ error) {
		leftOut := 0
		// provisional means that the bytes are not those that the key stands for.
		provisional := false
		members := func(yield func([]byte, error) bool) {
			for _, i := range b.members {
				if err := s.ctx.Err(); err != nil {
					yield(nil, err)
					return
				}
				listed := b.listing.Entities[i]
				entity, err := s.source.Read(listed)
				if err == nil {
					err = s.checkTrust(&entity)
				}
				provisional = provisional || err != nil || !listedAlike(&entity, &listed.Entity, b.key)
				var xml []byte
				if err == nil {
					xml, err = b.memberXML(&entity, checkEach)
				}
				if err == nil {
					if !yield(xml, nil) {
						return
					}
				} else if leftOut++; leftOut <= maxLeftOutLogged {
					s.log.Warn("the listing leaves out an entity", "scope", b.name, "entity", listed.ID, "error", err)
				}
			}
		}
		sum := sha256.New()
		err := s.opts.Signer.SignAll(io.MultiWriter(out, sum), scratchDir, members, time.Unix(b.key.ValidUntil, 0), b.key.CacheDuration)
		if leftOut > maxLeftOutLogged {
			s.log.Warn("the listing leaves out more entities, which `samlark lint` names", "scope", b.name, "count", leftOut-maxLeftOutLogged)
		}
		if provisional {
			retryAt = s.now().Add(incompleteLifetime)
		}
		return store.Tag(sum.Sum(nil)), retryAt, err
	})
}

func listedAlike(a, b *engine.Entity, listing store.Key) bool {
	return a.Digest == b.Digest && a.CacheDuration == b.CacheDuration && memberValidUntil(a, listing) == memberValidUntil(b, listing)
}

// memberXML returns an entity as a listing holds it. With check, it fails if the signer would.
func (b build) memberXML(entity *engine.Entity, check bool) ([]byte, error) {
	dates := ""
	if until := memberValidUntil(entity, b.key); until < b.key.ValidUntil {
		dates = ` validUntil="` + xsd.FormatDateTime(time.Unix(until, 0)) + `"`
	}
	if entity.CacheDuration > 0 {
		dates += ` cacheDuration="` + xsd.FormatDuration(entity.CacheDuration) + `"`
	}
	xml, err := restate(entity.XML, dates)
	if err != nil {
		return nil, err
	}
	xml, left, err := metadata.Listable(xml)
	// Only CAS asks by pattern. It does not validate, and fails only on what it cannot read.
	if left != nil && (b.scope.Matching == nil || left.Grade == schema.Unreadable) {
		return nil, fmt.Errorf("clients would refuse the whole listing, because %s", left.Message)
	}
	if err == nil && check {
		// Within a group, an entity may pass a limit that it keeps alone, such as that on depth.
		_, err = metadata.ReadTree(slices.Concat([]byte(`<group xmlns:group="urn:group">`), xml, []byte(`</group>`)))
	}
	return xml, err
}
