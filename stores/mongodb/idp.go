package mongodb

import (
	"context"
	"errors"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores"
)

type idpStore struct{ *Store }

func artifactsOf(stored bson.Raw) idp.Artifacts {
	return idp.Artifacts{
		Metadata:              text(stored, "metadata"),
		SigningCertificate:    text(stored, "signingCertificate"),
		SigningKey:            text(stored, "signingKey"),
		EncryptionCertificate: text(stored, "encryptionCertificate"),
		EncryptionKey:         text(stored, "encryptionKey"),
	}
}

func fieldsOf(a idp.Artifacts) bson.D {
	return bson.D{
		{Key: "metadata", Value: a.Metadata},
		{Key: "signingCertificate", Value: a.SigningCertificate},
		{Key: "signingKey", Value: a.SigningKey},
		{Key: "encryptionCertificate", Value: a.EncryptionCertificate},
		{Key: "encryptionKey", Value: a.EncryptionKey},
	}
}

// headings returns each document's _id and appliesTo, in the order in which CAS meets them.
func headings(ctx context.Context, c *mongo.Collection) ([]bson.Raw, error) {
	return findAll(ctx, c, bson.D{}, options.Find().SetProjection(bson.M{"appliesTo": 1}))
}

func headingOf(all []bson.Raw, owner idp.Owner) bson.Raw {
	for _, heading := range all {
		if stores.AppliesTo(text(heading, "appliesTo"), owner) {
			return heading
		}
	}
	return nil
}

func load(ctx context.Context, c *mongo.Collection, owner idp.Owner) (bson.Raw, error) {
	all, err := headings(ctx, c)
	if err != nil {
		return nil, err
	}
	heading := headingOf(all, owner)
	if heading == nil && owner.Global() && len(all) > 0 {
		return nil, idp.ErrNotEmpty
	} else if heading == nil {
		return nil, idp.ErrNotFound
	}
	return c.FindOne(ctx, byID(heading)).Raw()
}

func (s idpStore) Load(ctx context.Context, owner idp.Owner) (artifacts idp.Artifacts, err error) {
	err = s.with(ctx, s.config.IdPCollection, func(ctx context.Context, c *mongo.Collection) error {
		stored, err := load(ctx, c, owner)
		if err == nil {
			artifacts = artifactsOf(stored)
		}
		return err
	})
	return artifacts, err
}

func (s idpStore) Create(ctx context.Context, owner idp.Owner, artifacts idp.Artifacts) error {
	return s.write(ctx, s.config.IdPCollection, func(ctx context.Context, c *mongo.Collection) error {
		for attempt := range idAttempts {
			switch all, err := headings(ctx, c); {
			case err != nil:
				return err
			case headingOf(all, owner) != nil:
				return idp.ErrExists
			case len(all) == 0 && !owner.Global():
				return stores.ErrGlobalFirst
			}
			_, err := c.InsertOne(ctx, append(bson.D{
				{Key: "_id", Value: idOf(owner.String(), attempt)},
				{Key: "_class", Value: classPrefix + "SamlIdPMetadataDocument"},
				{Key: "appliesTo", Value: owner.String()},
			}, fieldsOf(artifacts)...))
			if !mongo.IsDuplicateKeyError(err) {
				return err
			}
		}
		return errNoFreeID
	})
}

// Replace updates in place, which keeps the document's position, and so the global one first.
func (s idpStore) Replace(ctx context.Context, owner idp.Owner, old, next idp.Artifacts) error {
	return s.write(ctx, s.config.IdPCollection, func(ctx context.Context, c *mongo.Collection) error {
		stored, err := load(ctx, c, owner)
		if errors.Is(err, idp.ErrNotFound) || (err == nil && artifactsOf(stored) != old) {
			return idp.ErrConflict
		}
		if err != nil {
			return err
		}
		unchanged := byID(stored)
		for _, field := range fieldsOf(old) {
			if value := stored.Lookup(field.Key); value.IsZero() {
				unchanged[field.Key] = bson.M{"$exists": false}
			} else {
				unchanged[field.Key] = bson.M{"$eq": value}
			}
		}
		result, err := c.UpdateOne(ctx, unchanged, bson.M{"$set": fieldsOf(next)})
		if err == nil && result.MatchedCount == 0 {
			return idp.ErrConflict
		}
		return err
	})
}

func (s idpStore) Owners(ctx context.Context, known []idp.Owner) ([]idp.Owner, error) {
	var spellings []string
	err := s.with(ctx, s.config.IdPCollection, func(ctx context.Context, c *mongo.Collection) error {
		all, err := headings(ctx, c)
		for _, heading := range all {
			spellings = append(spellings, text(heading, "appliesTo"))
		}
		return err
	})
	return stores.ParseOwners(spellings, known), err
}

func asideID(owner idp.Owner, name string) bson.M { return bson.M{"_id": owner.String() + "/" + name} }

func (s idpStore) Asides(ctx context.Context, owner idp.Owner) (map[string]idp.Artifacts, error) {
	asides := map[string]idp.Artifacts{}
	err := s.with(ctx, s.asidesCollection(), func(ctx context.Context, c *mongo.Collection) error {
		found, err := findAll(ctx, c, bson.M{"appliesTo": owner.String()})
		for _, stored := range found {
			asides[text(stored, "name")] = artifactsOf(stored)
		}
		return err
	})
	return asides, err
}

func (s idpStore) PutAside(ctx context.Context, owner idp.Owner, name string, artifacts idp.Artifacts) error {
	return s.write(ctx, s.asidesCollection(), func(ctx context.Context, c *mongo.Collection) error {
		aside := append(bson.D{{Key: "appliesTo", Value: owner.String()}, {Key: "name", Value: name}}, fieldsOf(artifacts)...)
		_, err := c.ReplaceOne(ctx, asideID(owner, name), aside, options.Replace().SetUpsert(true))
		return err
	})
}

func (s idpStore) RemoveAside(ctx context.Context, owner idp.Owner, name string) error {
	return s.write(ctx, s.asidesCollection(), func(ctx context.Context, c *mongo.Collection) error {
		_, err := c.DeleteOne(ctx, asideID(owner, name))
		return err
	})
}
