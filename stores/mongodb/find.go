package mongodb

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"github.com/samlark/samlark/stores"
)

// maxResultSize bounds the memory that one query's documents may take.
const maxResultSize = 512 << 20

// A Query is a script's find.
type Query struct {
	// Collection defaults to that of the SP documents.
	Collection string
	// Filter is plain values in MongoDB's Extended JSON.
	Filter map[string]any
	// Fields, if any, are all that is fetched beside _id.
	Fields []string
	// Sort has fields' names, with "-" before those that descend.
	Sort        []string
	Skip, Limit int64
}

// Find runs a script's query. Its documents hold nil, bool, int64, float64,
// string (also for binary data), []any and map[string]any, and no private key.
func (s *Store) Find(ctx context.Context, query Query) (found []map[string]any, err error) {
	collection := cmp.Or(query.Collection, s.config.Collection)
	if s.holdsKeys(collection) || strings.HasPrefix(collection, "system.") || strings.ContainsAny(collection, "$\x00") {
		return nil, s.failure(fmt.Errorf("collection %q is closed to scripts", collection))
	}
	filter, err := query.filter()
	if err != nil {
		return nil, fmt.Errorf("filter: %w", err)
	}
	opts, err := query.options()
	if err != nil {
		return nil, err
	}
	err = s.with(ctx, collection, func(ctx context.Context, c *mongo.Collection) error {
		cursor, err := c.Find(ctx, filter, opts)
		if err != nil {
			return err
		}
		defer cursor.Close(ctx)
		for size := 0; cursor.Next(ctx); {
			const documentOverhead = 256
			if size += len(cursor.Current) + documentOverhead; size > maxResultSize {
				return fmt.Errorf("the result is larger than %d MiB", maxResultSize>>20)
			}
			found = append(found, plainDocument(cursor.Current))
		}
		return cursor.Err()
	})
	return found, err
}

func (q Query) filter() (bson.M, error) {
	// IdP documents stay hidden also in a collection that the config does not name.
	hidden := bson.M{"$nor": bson.A{bson.M{"signingKey": exists, "encryptionKey": exists}}}
	if len(q.Filter) == 0 {
		return hidden, nil
	}
	if err := refuseJavaScript(q.Filter); err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(q.Filter)
	if err != nil {
		return nil, err
	}
	var filter bson.D
	if err := bson.UnmarshalExtJSON(encoded, false, &filter); err != nil {
		return nil, err
	}
	return bson.M{"$and": bson.A{hidden, filter}}, nil
}

func refuseJavaScript(value any) error {
	switch value := value.(type) {
	case nil, bool, int64, float64, string:
	case []any:
		for _, item := range value {
			if err := refuseJavaScript(item); err != nil {
				return err
			}
		}
	case map[string]any:
		for key, item := range value {
			if slices.Contains([]string{"$where", "$function", "$accumulator", "$code"}, key) {
				return fmt.Errorf("%s would run JavaScript on the server, which scripts may not", key)
			}
			if err := refuseJavaScript(item); err != nil {
				return err
			}
		}
	default:
		return errors.New("want only strings, numbers, bools, None, lists and dicts")
	}
	return nil
}

func (q Query) options() (*options.FindOptionsBuilder, error) {
	if q.Skip < 0 || q.Limit < 0 {
		return nil, errors.New("skip and limit may not be negative")
	}
	opts := options.Find().SetBatchSize(batchSize).SetSkip(q.Skip).SetLimit(q.Limit)
	projection := bson.M{}
	for _, field := range q.Fields {
		projection[field] = 1
	}
	if len(projection) > 0 {
		opts.SetProjection(projection)
	}
	var order bson.D
	for _, field := range q.Sort {
		direction := 1
		field, descends := strings.CutPrefix(field, "-")
		if descends {
			direction = -1
		}
		order = append(order, bson.E{Key: field, Value: direction})
	}
	if len(order) > 0 {
		opts.SetSort(order)
	}
	return opts, nil
}

func plainDocument(document bson.Raw) map[string]any {
	elements, _ := document.Elements()
	fields := make(map[string]any, len(elements))
	for _, element := range elements {
		fields[element.Key()] = plain(element.Value())
	}
	return fields
}

func plain(value bson.RawValue) any {
	switch value.Type {
	case bson.TypeNull, bson.TypeUndefined:
		return nil
	case bson.TypeBoolean:
		return value.Boolean()
	case bson.TypeInt32, bson.TypeInt64:
		return value.AsInt64()
	case bson.TypeDouble:
		return value.Double()
	case bson.TypeString:
		return stores.WithoutKey(value.StringValue())
	case bson.TypeBinary:
		_, content := value.Binary()
		return stores.WithoutKey(string(content))
	case bson.TypeObjectID:
		return value.ObjectID().Hex()
	case bson.TypeDateTime:
		return value.Time().UTC().Format(time.RFC3339Nano)
	case bson.TypeDecimal128:
		return value.Decimal128().String()
	case bson.TypeEmbeddedDocument:
		return plainDocument(value.Document())
	case bson.TypeArray:
		values, _ := value.Array().Values()
		items := make([]any, len(values))
		for i, item := range values {
			items[i] = plain(item)
		}
		return items
	default:
		return stores.WithoutKey(value.String())
	}
}
