package mdq

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/internal/discovery"
)

// maxCardBytes holds the cards of some 100,000 entities.
const maxCardBytes = 256 << 20

// A card is all that discovery services are told of one form of an entity.
type card struct {
	digest            [32]byte
	title             string
	keys              discovery.Keys
	shibboleth, thiss []byte
}

func weighCard(_ [32]byte, c *card) uint32 {
	return uint32(256 + len(c.title) + c.keys.Size() + cap(c.shibboleth) + cap(c.thiss))
}

func (s *Service) cardOf(located *engine.Located) (*card, error) {
	if known, ok := s.cards.GetIfPresent(located.Digest); ok {
		return known, nil
	}
	made, err, _ := s.making.Do(fmt.Sprint("card ", located.Digest), func() (any, error) {
		entity, err := s.source.Read(*located)
		if err != nil {
			return nil, err
		}
		read, err := discovery.Read(entity.XML)
		if err != nil {
			return nil, err
		}
		c := &card{entity.Digest, read.Title(), read.Keys(), read.ForShibboleth(), read.ForThiss()}
		s.cards.Set(c.digest, c)
		return c, nil
	})
	c, _ := made.(*card)
	return c, err
}

// cardsOf returns those of a listing, by their titles.
func (s *Service) cardsOf(ctx context.Context, only *registry.Service, wanted func(*card) bool) (cards []*card, _ error) {
	listing, v, err := s.list(ctx, Scope{Only: only})
	if err != nil {
		return nil, err
	}
	if failure := v.failure(listing); len(v.members) == 0 && failure != nil {
		return nil, failure
	}
	for _, i := range v.members {
		c, err := s.cardOf(&listing.Entities[i])
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err != nil {
			s.log.Debug("discovery leaves out an entity", "entity", listing.Entities[i].ID, "error", err)
		} else if wanted(c) {
			cards = append(cards, c)
		}
	}
	slices.SortStableFunc(cards, func(a, b *card) int { return cmp.Compare(a.title, b.title) })
	return cards, nil
}

// A JSON answer is an array that describes entities to a discovery service. It is not signed.
type JSON struct {
	cards  []*card
	entry  func(*card) []byte
	kind   string
	maxAge time.Duration
}

// Discovery lists the identity providers for Shibboleth's embedded discovery service.
func (s *Service) Discovery(ctx context.Context, only *registry.Service) (JSON, error) {
	cards, err := s.cardsOf(ctx, only, func(c *card) bool { return c.shibboleth != nil })
	return JSON{cards, func(c *card) []byte { return c.shibboleth }, "discovery", s.opts.CacheDuration}, err
}

// Search lists for thiss the entities that a user's text finds.
func (s *Service) Search(ctx context.Context, typed string, only *registry.Service) (JSON, error) {
	query := discovery.ParseQuery(typed)
	cards, err := s.cardsOf(ctx, only, func(c *card) bool { return query.Finds(c.keys) })
	return s.forThiss(cards), err
}

// Describe gives thiss one entity.
func (s *Service) Describe(ctx context.Context, identifier string, only *registry.Service) (JSON, error) {
	entity, err := s.source.Locate(ctx, identifier, only)
	if err == nil {
		err = s.checkTrust(&entity.Entity)
	}
	if err != nil {
		return JSON{}, err
	}
	c, err := s.cardOf(&entity)
	return s.forThiss([]*card{c}), err
}

func (s *Service) forThiss(cards []*card) JSON {
	return JSON{cards, func(c *card) []byte { return c.thiss }, "thiss", s.opts.CacheDuration}
}

// Send writes the response, or 304 if the client has it.
func (j JSON) Send(w http.ResponseWriter, request *http.Request) {
	sum, header := sha256.New(), w.Header()
	for _, c := range j.cards {
		sum.Write(c.digest[:])
	}
	// The tag is weak, as it stands for the gzip form too.
	etag := fmt.Sprintf(`"%.16x-%s"`, sum.Sum(nil), j.kind)
	header.Set("ETag", "W/"+etag)
	header.Set("Cache-Control", "max-age="+strconv.Itoa(int(j.maxAge/time.Second)))
	header["Vary"] = vary
	if hasTag(request.Header["If-None-Match"], etag) {
		w.WriteHeader(http.StatusNotModified)
		return
	}
	header.Set("Content-Type", JSONType)
	header.Set("X-Content-Type-Options", "nosniff")
	var out io.Writer = w
	if FormFor(request.Header) == Gzip {
		header["Content-Encoding"] = gzipCoding
		compressor := compressors.Get().(*gzip.Writer)
		defer compressors.Put(compressor)
		compressor.Reset(w)
		defer compressor.Close()
		out = compressor
	}
	feed := discovery.NewFeed(out)
	for _, c := range j.cards {
		feed.Add(j.entry(c))
	}
	// A write fails only when the client has gone.
	_ = feed.Close()
}
