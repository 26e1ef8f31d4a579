package couchdb

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores"
	"github.com/samlark/samlark/stores/internal/folders"
	"github.com/samlark/samlark/stores/internal/httpstore"
)

const (
	idpClass = "org.apereo.cas.couchdb.saml.CouchDbSamlIdPMetadataDocument"
	// asideField nests an aside, so that none of CAS's views selects it.
	asideField = "samlarkAside"
)

var keyFields = []string{"signingKey", "encryptionKey", "signingCertificate", "encryptionCertificate"}

// isIdP is true of incomplete documents too, which must not pass for absence.
func isIdP(document httpstore.Fields) bool {
	return slices.ContainsFunc(keyFields, document.Has) || document.Has("metadata") && !document.Has("value")
}

type idpStore struct{ *Store }

// spelling is what CAS asks CouchDB for. Its generator writes owner.String().
func spelling(owner idp.Owner) string {
	if owner.Global() {
		return owner.String()
	}
	return fmt.Sprintf("%s_%d", owner.Name, owner.ID)
}

func ownerOf(document httpstore.Fields) (idp.Owner, bool) {
	appliesTo := document.Text("appliesTo")
	if last := strings.LastIndexAny(appliesTo, "_-"); last >= 0 {
		appliesTo = appliesTo[:last] + "-" + appliesTo[last+1:]
	}
	return stores.ParseOwner(appliesTo)
}

// idOf lets only one of racing creations win. The global document sorts first,
// because CAS's query for a service takes the first document that it meets.
func idOf(owner idp.Owner) string {
	if owner.Global() {
		return "idp:global"
	}
	return "idp:service:" + spelling(owner)
}

func (s idpStore) all(ctx context.Context) ([]httpstore.Fields, error) {
	var anyOf []any
	for _, field := range append([]string{"metadata"}, keyFields...) {
		anyOf = append(anyOf, map[string]any{field: map[string]any{"$exists": true}})
	}
	documents, err := s.find(ctx, map[string]any{"$or": anyOf})
	return slices.DeleteFunc(documents, func(d httpstore.Fields) bool { return !isIdP(d) }), err
}

func (s idpStore) load(ctx context.Context, owner idp.Owner) (httpstore.Fields, idp.Artifacts, error) {
	documents, err := s.all(ctx)
	if err != nil {
		return nil, idp.Artifacts{}, err
	}
	chosen := slices.IndexFunc(documents, func(d httpstore.Fields) bool {
		return !owner.Global() && d.Text("appliesTo") == spelling(owner)
	})
	if chosen < 0 {
		chosen = slices.IndexFunc(documents, func(d httpstore.Fields) bool {
			stated, ok := ownerOf(d)
			return ok && stated.String() == owner.String()
		})
	}
	if chosen < 0 {
		return nil, idp.Artifacts{}, idp.ErrNotFound
	}
	artifacts, err := documents[chosen].Artifacts()
	if err != nil {
		err = fmt.Errorf("%s: %w", s.url(nil, documents[chosen].Text("_id")), err)
	}
	return documents[chosen], artifacts, err
}

func (s idpStore) Load(ctx context.Context, owner idp.Owner) (idp.Artifacts, error) {
	_, artifacts, err := s.load(ctx, owner)
	return artifacts, err
}

func (s idpStore) Create(ctx context.Context, owner idp.Owner, artifacts idp.Artifacts) error {
	switch _, err := s.Load(ctx, owner); {
	case err == nil:
		return idp.ErrExists
	case !errors.Is(err, idp.ErrNotFound):
		return err
	}
	document := httpstore.NewFields()
	document.Set("_id", idOf(owner))
	document.Set("@class", idpClass)
	document.Set("appliesTo", spelling(owner))
	document.SetArtifacts(artifacts)
	err := s.save(ctx, document)
	if errors.Is(err, errRaced) {
		return idp.ErrExists
	}
	return err
}

func (s idpStore) Replace(ctx context.Context, owner idp.Owner, old, next idp.Artifacts) error {
	document, held, err := s.load(ctx, owner)
	switch {
	case errors.Is(err, idp.ErrNotFound), err == nil && held != old:
		return idp.ErrConflict
	case err != nil:
		return err
	}
	document.SetArtifacts(next)
	if err = s.save(ctx, document); errors.Is(err, errRaced) {
		return idp.ErrConflict
	}
	return err
}

func (s idpStore) Owners(ctx context.Context, known []idp.Owner) ([]idp.Owner, error) {
	documents, err := s.all(ctx)
	if err != nil {
		return nil, err
	}
	var owners []idp.Owner
	for _, document := range documents {
		owner, ok := ownerOf(document)
		appliesTo := document.Text("appliesTo")
		if i := slices.IndexFunc(known, func(k idp.Owner) bool { return appliesTo == spelling(k) || appliesTo == k.String() }); i >= 0 {
			owner, ok = known[i], true
		}
		if ok && !slices.Contains(owners, owner) {
			owners = append(owners, owner)
		}
	}
	return owners, nil
}

// asidePrefix escapes the owner, so that no owner's prefix starts another's.
func asidePrefix(owner idp.Owner) string {
	return "samlark-aside:" + url.QueryEscape(spelling(owner)) + ":"
}

func (s idpStore) Asides(ctx context.Context, owner idp.Owner) (map[string]idp.Artifacts, error) {
	asides := map[string]idp.Artifacts{}
	err := s.scan(ctx, asidePrefix(owner), func(document httpstore.Fields) (more bool, err error) {
		name, ok := strings.CutPrefix(document.Text("_id"), asidePrefix(owner))
		if !ok {
			return false, nil
		}
		if asides[name], err = folders.DecodeAside(document[asideField]); err != nil {
			return false, fmt.Errorf("%s: %w", s.url(nil, document.Text("_id")), err)
		}
		return true, nil
	})
	if err != nil {
		return nil, err
	}
	return asides, nil
}

func (s idpStore) PutAside(ctx context.Context, owner idp.Owner, name string, artifacts idp.Artifacts) error {
	if _, err := folders.AsideFile(name); err != nil {
		return err
	}
	id := asidePrefix(owner) + name
	return untilWon(func() error {
		document, err := s.get(ctx, id)
		if err != nil {
			return err
		}
		if document == nil {
			document = httpstore.Fields{}
			document.Set("_id", id)
		}
		document[asideField] = folders.EncodeAside(artifacts)
		return s.save(ctx, document)
	})
}

func (s idpStore) RemoveAside(ctx context.Context, owner idp.Owner, name string) error {
	return untilWon(func() error {
		document, err := s.get(ctx, asidePrefix(owner)+name)
		if document == nil {
			return err
		}
		return s.delete(ctx, document)
	})
}
