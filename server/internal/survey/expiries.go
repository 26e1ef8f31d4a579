package survey

import (
	"cmp"
	"context"
	"crypto/x509"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
)

const day = 24 * time.Hour

// The kinds of expiry.
const (
	kindSource      = "source"
	kindEntity      = "entity"
	kindCertificate = "certificate"
	kindOwn         = "own"
)

// Kinds are the kinds of expiry.
var Kinds = []string{kindSource, kindEntity, kindCertificate, kindOwn}

// An Expiry is the end of something's life.
type Expiry struct {
	At   time.Time `json:"at"`
	Kind string    `json:"kind"`

	Service    string `json:"service,omitempty"`
	ServiceKey string `json:"serviceKey,omitempty"`
	// Location, Stale and Others are a source's. Others counts the further services that share it.
	Location string `json:"location,omitempty"`
	Stale    bool   `json:"stale,omitempty"`
	Others   int    `json:"others,omitempty"`

	EntityID    string `json:"entityId,omitempty"`
	DisplayName string `json:"displayName,omitempty"`
	// Contact is a mail address of the entity's, the technical one if there is a choice.
	Contact string `json:"contact,omitempty"`

	// Use is blank for a certificate that serves both signing and encryption.
	Use     string `json:"use,omitempty"`
	Subject string `json:"subject,omitempty"`
	// Replaced is set if the entity publishes a certificate for the same use that expires later.
	Replaced bool `json:"replaced,omitempty"`
}

// Own describes one of samlark's own certificates.
func Own(use string, certificate *x509.Certificate) Expiry {
	return Expiry{At: certificate.NotAfter, Kind: kindOwn, Use: use, Subject: cut(certificate.Subject.String())}
}

// An ExpiryQuery asks for the coming days, or for the entities' certificates that have Expired.
type ExpiryQuery struct {
	Query
	Days    int
	Expired bool
	// Kind narrows the list, but not the counts.
	Kind string
	Own  []Expiry
}

// A Timeline has the coming expiries soonest first, or the past ones latest first.
type Timeline struct {
	Page[Expiry]
	From time.Time `json:"from"`
	// Days counts, for each kind, the expiries in each 24 hours after From.
	Days    map[string][]int `json:"days"`
	Expired int              `json:"expired"`
	// Own has samlark's certificates, however far off their end is.
	Own []Expiry `json:"own"`
	// Pending counts the entities whose certificates a later request will read, and Unreadable those that failed.
	Pending    int `json:"pending"`
	Unreadable int `json:"unreadable"`
}

// Expiries finds what expires when. It is safe for concurrent use.
type Expiries struct {
	engine       *engine.Engine
	certificates *memo[reading]
}

// NewExpiries reads nothing until it is asked.
func NewExpiries(e *engine.Engine) *Expiries {
	return &Expiries{e, newMemo(read)}
}

// Timeline fails only if ctx ends.
func (x *Expiries) Timeline(ctx context.Context, q ExpiryQuery) (Timeline, error) {
	t := Timeline{From: time.Now().UTC(), Days: map[string][]int{}, Own: q.Own}
	for _, kind := range Kinds {
		t.Days[kind] = make([]int, q.Days)
	}
	var listed []Expiry
	add := func(expiry Expiry) {
		left := expiry.At.Sub(t.From)
		// One of our own that has expired is urgent, where a federation has hundreds that nobody minds.
		past := left <= 0 && expiry.Kind == kindCertificate
		switch nth := int(max(left, 0) / day); {
		case past:
			t.Expired++
		case nth >= q.Days:
			return
		default:
			t.Days[expiry.Kind][nth]++
		}
		if past == q.Expired && (q.Kind == "" || q.Kind == expiry.Kind) {
			listed = append(listed, expiry)
		}
	}

	var entities []engine.Held
	complete := walk(ctx, x.engine, q.Service, func(held engine.Held) { entities = append(entities, held) })
	for _, expiry := range slices.Concat(q.Own, x.sources(q.Service, entities)) {
		add(expiry)
	}
	var err error
	t.Pending, t.Unreadable, err = x.certificates.visit(ctx, entities, complete && q.Service == nil, readingTime, func(held engine.Held, r reading) {
		if endsAlone(held) {
			add(ofEntity(kindEntity, held.Entry.ValidUntil, held, r.contact))
		}
		for _, c := range r.certificates {
			expiry := ofEntity(kindCertificate, c.notAfter, held, r.contact)
			expiry.Use, expiry.Subject, expiry.Replaced = c.use, c.subject, c.replaced
			add(expiry)
		}
	})

	slices.SortFunc(listed, func(a, b Expiry) int {
		return cmp.Or(a.At.Compare(b.At), strings.Compare(a.Kind, b.Kind), strings.Compare(a.EntityID, b.EntityID),
			strings.Compare(a.ServiceKey, b.ServiceKey), strings.Compare(b.Use, a.Use), strings.Compare(a.Subject, b.Subject))
	})
	if q.Expired {
		slices.Reverse(listed)
	}
	t.Page = pageOf(listed, q.Query)
	t.Incomplete = !complete
	return t, err
}

func ofEntity(kind string, at time.Time, held engine.Held, contact string) Expiry {
	return Expiry{
		At: at, Kind: kind, Service: held.Service.Name, ServiceKey: keyOf(held.Service.ID),
		EntityID: held.Entry.ID, DisplayName: cut(held.Entry.DisplayName), Contact: contact,
	}
}

// sources lists the last good copies that stand in, and the aggregates of the
// other services. Each is listed once, under its service with the lowest number.
func (x *Expiries) sources(only *registry.Service, entities []engine.Held) (expiries []Expiry) {
	type source struct {
		staleLocation string
		aggregate     *metadata.Document
	}
	ends := map[source]map[int64]time.Time{}
	note := func(s source, service int64, at time.Time) {
		if ends[s] == nil {
			ends[s] = map[int64]time.Time{}
		}
		ends[s][service] = at
	}
	statuses := map[int64]engine.ServiceStatus{}
	for _, status := range x.engine.Status() {
		statuses[status.ID] = status
		if status.State == engine.StateStale && !status.ServesUntil.IsZero() && (only == nil || only.ID == status.ID) {
			note(source{staleLocation: status.Location}, status.ID, status.ServesUntil)
		}
	}
	for _, held := range entities {
		status, known := statuses[held.Service.ID]
		if doc := held.Document; known && doc.Aggregate && !doc.ValidUntil.IsZero() && status.State != engine.StateStale {
			note(source{aggregate: doc}, status.ID, doc.ValidUntil)
		}
	}
	for s, services := range ends {
		first := statuses[slices.Min(slices.Collect(maps.Keys(services)))]
		expiries = append(expiries, Expiry{
			At: slices.MinFunc(slices.Collect(maps.Values(services)), time.Time.Compare), Kind: kindSource,
			Service: first.Name, ServiceKey: keyOf(first.ID), Location: first.Location, Stale: s.aggregate == nil, Others: len(services) - 1,
		})
	}
	return expiries
}
