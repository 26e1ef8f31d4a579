package survey

import (
	"context"
	"slices"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/domain"
)

// InUse returns when each source ends, and the documents and certificates of the
// entities that are used. It leaves out a certificate that has its successor beside
// it, and those that a later call will read.
func (x *Expiries) InUse(ctx context.Context, used map[string]bool) (expiries []domain.Expiry, err error) {
	var entities []engine.Held
	walk(ctx, x.engine, nil, func(held engine.Held) { entities = append(entities, held) })
	for _, source := range x.sources(nil, entities) {
		expiry := domain.Expiry{Of: domain.Feed, At: source.At, Service: source.Service}
		if source.Stale {
			expiry.Of = domain.LastGoodCopy
		}
		expiries = append(expiries, expiry)
	}
	entities = slices.DeleteFunc(entities, func(held engine.Held) bool { return !used[held.Entry.ID] })
	_, _, err = x.certificates.visit(ctx, entities, false, readingTime, func(held engine.Held, r reading) {
		expiry := domain.Expiry{Of: domain.EntityDocument, At: held.Entry.ValidUntil, Service: held.Service.Name, EntityID: held.Entry.ID, Contact: r.contact}
		if endsAlone(held) {
			expiries = append(expiries, expiry)
		}
		for _, c := range r.certificates {
			if !c.replaced {
				expiry.Of, expiry.At, expiry.Use, expiry.Subject = domain.PartnerCertificate, c.notAfter, c.use, c.subject
				expiries = append(expiries, expiry)
			}
		}
	})
	return expiries, err
}

// endsAlone reports whether an entity has an end other than that of its aggregate.
func endsAlone(held engine.Held) bool {
	until := held.Entry.ValidUntil
	return !until.IsZero() && (!held.Document.Aggregate || !until.Equal(held.Document.ValidUntil))
}
