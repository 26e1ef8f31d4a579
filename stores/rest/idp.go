package rest

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/hjson/hjson-go/v4"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores"
	"github.com/samlark/samlark/stores/file"
	"github.com/samlark/samlark/stores/internal/httpstore"
)

const idpClass = "org.apereo.cas.support.saml.services.idp.metadata.SamlIdPMetadataDocument"

type idpStore struct{ *Store }

func (s idpStore) Load(ctx context.Context, owner idp.Owner) (idp.Artifacts, error) {
	_, artifacts, err := s.load(ctx, owner)
	return artifacts, err
}

func (s idpStore) load(ctx context.Context, owner idp.Owner) (httpstore.Fields, idp.Artifacts, error) {
	query := url.Values{}
	if !owner.Global() {
		query.Set("appliesTo", owner.String())
	}
	reply, err := s.client.Do(ctx, http.MethodGet, s.client.URL(query, "idp"), nil)
	switch {
	case err != nil:
		return nil, idp.Artifacts{}, err
	case reply.Status == http.StatusNotFound:
		return nil, idp.Artifacts{}, idp.ErrNotFound
	case !reply.OK():
		return nil, idp.Artifacts{}, reply.Unexpected()
	}
	fields, artifacts, err := decodeIdP(reply.Body, owner)
	if err != nil {
		return nil, idp.Artifacts{}, reply.Errorf("%w", err)
	}
	if !owner.Global() && !fields.Has("appliesTo") {
		// A server that names no owner may have fallen back, or ignored the parameter.
		switch global, err := s.Load(ctx, idp.Owner{}); {
		case err == nil && global == artifacts:
			return nil, idp.Artifacts{}, idp.ErrNotFound
		case err != nil && !errors.Is(err, idp.ErrNotFound):
			return nil, idp.Artifacts{}, err
		}
	}
	return fields, artifacts, nil
}

func decodeIdP(body []byte, owner idp.Owner) (httpstore.Fields, idp.Artifacts, error) {
	fields, err := decodeObject(body)
	if err != nil {
		return nil, idp.Artifacts{}, err
	}
	artifacts, err := fields.Artifacts()
	if err != nil {
		return nil, idp.Artifacts{}, err
	}
	if artifacts == (idp.Artifacts{}) {
		// Servers also say "none" with nothing, null, {} or a blank document.
		if _, blank := fields["metadata"]; blank || len(fields) == 0 {
			return nil, idp.Artifacts{}, idp.ErrNotFound
		}
		return nil, idp.Artifacts{}, errors.New("the reply is not an IdP document")
	}
	if appliesTo := fields.Text("appliesTo"); fields.Has("appliesTo") && appliesTo != owner.String() {
		switch stated, ok := stores.ParseOwner(appliesTo); {
		case !ok || !stated.Global():
			return nil, idp.Artifacts{}, fmt.Errorf("asked for the document of %q, got that of %q", owner, appliesTo)
		case !owner.Global():
			// The server fell back to the global document.
			return nil, idp.Artifacts{}, idp.ErrNotFound
		}
	}
	return fields, artifacts, nil
}

// decodeObject reads Hjson, as CAS does. The parsers' own errors quote the
// text, which has keys in it.
func decodeObject(body []byte) (httpstore.Fields, error) {
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\ufeff")))
	var fields httpstore.Fields
	if len(body) == 0 || json.Unmarshal(body, &fields) == nil {
		return fields, nil
	}
	var lenient map[string]any
	options := hjson.DefaultDecoderOptions()
	options.UseJSONNumber = true
	if hjson.UnmarshalWithOptions(body, &lenient, options) != nil || len(lenient) == 0 {
		return nil, errors.New("the reply is not a JSON object")
	}
	fields = httpstore.Fields{}
	for name, value := range lenient {
		fields.Set(name, value)
	}
	return fields, nil
}

func (s idpStore) Create(ctx context.Context, owner idp.Owner, artifacts idp.Artifacts) error {
	switch _, err := s.Load(ctx, owner); {
	case err == nil:
		return idp.ErrExists
	case !errors.Is(err, idp.ErrNotFound):
		return err
	}
	held, err := s.post(ctx, owner, httpstore.NewFields(), artifacts)
	// A server may seal the keys anew, as samlark's does. The certificates say whose they are.
	held.SigningKey, held.EncryptionKey = artifacts.SigningKey, artifacts.EncryptionKey
	if err == nil && held != artifacts {
		return idp.ErrExists
	}
	return err
}

// Replace compares and then posts: the protocol has no condition to send along.
func (s idpStore) Replace(ctx context.Context, owner idp.Owner, old, next idp.Artifacts) error {
	fields, held, err := s.load(ctx, owner)
	switch {
	case errors.Is(err, idp.ErrNotFound), err == nil && held != old:
		return idp.ErrConflict
	case err != nil:
		return err
	}
	held, err = s.post(ctx, owner, fields, next)
	switch {
	case errors.Is(err, idp.ErrExists), err == nil && held != next && held == old:
		return fmt.Errorf("store %q: the server does not replace the IdP document of %s; change it on the server itself: %w", s.name, owner, errors.ErrUnsupported)
	case err == nil && held != next:
		return idp.ErrConflict
	}
	return err
}

// post returns what the server holds afterwards, which shows a lost race where
// the server does not answer 409.
func (s idpStore) post(ctx context.Context, owner idp.Owner, fields httpstore.Fields, artifacts idp.Artifacts) (idp.Artifacts, error) {
	fields.SetArtifacts(artifacts)
	for name, value := range map[string]string{"@class": idpClass, "appliesTo": owner.String()} {
		if !fields.Has(name) {
			fields.Set(name, value)
		}
	}
	reply, err := s.client.Do(ctx, http.MethodPost, s.client.URL(nil, "idp"), fields)
	switch {
	case err != nil:
		return idp.Artifacts{}, err
	case reply.Status == http.StatusConflict:
		return idp.Artifacts{}, idp.ErrExists
	case !reply.OK():
		return idp.Artifacts{}, reply.Unexpected()
	}
	held, err := s.Load(ctx, owner)
	if errors.Is(err, idp.ErrNotFound) {
		err = reply.Errorf("the server accepted the IdP document of %s, but does not give it back", owner)
	}
	return held, err
}

func (s idpStore) Owners(ctx context.Context, known []idp.Owner) ([]idp.Owner, error) {
	var owners []idp.Owner
	for _, owner := range slices.Concat([]idp.Owner{{}}, known) {
		if slices.Contains(owners, owner) {
			continue
		}
		if _, err := s.Load(ctx, owner); err == nil {
			owners = append(owners, owner)
		} else if !errors.Is(err, idp.ErrNotFound) {
			return nil, err
		}
	}
	return owners, nil
}

// asides are kept on this node, as the protocol has no place for them. The
// owner's name is escaped to make a folder's name of it.
func (s idpStore) asides(owner idp.Owner) (idp.Store, idp.Owner, error) {
	if s.dataDir == "" {
		return nil, owner, fmt.Errorf("store %q has no data folder for pending keys and backups: %w", s.name, errors.ErrUnsupported)
	}
	return file.Open(s.dataDir), idp.Owner{Name: url.QueryEscape(owner.Name), ID: owner.ID}, nil
}

func (s idpStore) Asides(ctx context.Context, owner idp.Owner) (map[string]idp.Artifacts, error) {
	local, owner, err := s.asides(owner)
	if err != nil {
		return nil, err
	}
	return local.Asides(ctx, owner)
}

func (s idpStore) PutAside(ctx context.Context, owner idp.Owner, name string, artifacts idp.Artifacts) error {
	local, owner, err := s.asides(owner)
	if err != nil {
		return err
	}
	return local.PutAside(ctx, owner, name, artifacts)
}

func (s idpStore) RemoveAside(ctx context.Context, owner idp.Owner, name string) error {
	local, owner, err := s.asides(owner)
	if err != nil {
		return err
	}
	return local.RemoveAside(ctx, owner, name)
}
