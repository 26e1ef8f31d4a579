package s3

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	sdk "github.com/aws/aws-sdk-go-v2/service/s3"
	"golang.org/x/sync/errgroup"

	"github.com/samlark/samlark/stores/internal/blobs"
	"github.com/samlark/samlark/stores/internal/latest"
)

// An Object is one version of an object in the SP bucket. Its content is on disk.
type Object struct {
	Key  string
	Size int64
	// Metadata is the user metadata, by lower-case names. It must not be changed.
	Metadata map[string]string
	// Identity is equal for two objects only if their content is.
	Identity string

	store *Store
	// fault is why this object alone cannot be read.
	fault error
	// private is set for an IdP's document or aside.
	private bool
}

// A Reading is objects and when they were known to be current.
type Reading = latest.Reading[[]Object]

// Objects returns the objects whose keys start with prefix, in order, as they were
// at fresh or later. It never returns an IdP's document or aside.
func (s *Store) Objects(ctx context.Context, prefix string, fresh time.Time) (Reading, error) {
	return s.read(ctx, query{prefix: prefix}, fresh, func() ([]Object, error) { return s.refreshAll(ctx, prefix) })
}

// Object is [Store.Objects] for one key: the reading has one object or none.
func (s *Store) Object(ctx context.Context, key string, fresh time.Time) (Reading, error) {
	if checkKey(key) != nil {
		return Reading{At: time.Now()}, nil //nolint:nilerr // no object can have such a key
	}
	return s.read(ctx, query{key: key}, fresh, func() ([]Object, error) {
		object, err := s.refresh(ctx, key, true)
		if err != nil || object == nil || object.private {
			return nil, err
		}
		return []Object{*object}, object.fault
	})
}

func (s *Store) read(ctx context.Context, query query, fresh time.Time, load func() ([]Object, error)) (Reading, error) {
	if s.cfg.Bucket == "" {
		return Reading{}, s.failure(errNoBucket)
	}
	reading, err := s.views.of(query).Get(ctx, fresh, func([]Object) ([]Object, error) { return load() })
	// A sweep costs as much as a listing, so single reads share one now and then.
	if reading.Loaded && err == nil && (query.key == "" || s.views.sweepIsDue()) {
		s.cache.Sweep(s.views.inUse())
	}
	return reading, s.failure(err)
}

func (s *Store) refreshAll(ctx context.Context, prefix string) ([]Object, error) {
	listed, err := s.list(ctx, s.cfg.Bucket, prefix)
	if err != nil {
		return nil, err
	}
	objects := make([]Object, len(listed))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallel)
	for i, entry := range listed {
		if ctx.Err() != nil {
			group.Go(ctx.Err)
			break
		}
		group.Go(func() error {
			_, cached := s.cache.Size(s.identity(*entry.Key, aws.ToString(entry.ETag), aws.ToInt64(entry.Size)))
			object, err := s.refresh(ctx, *entry.Key, cached)
			if object != nil && !object.private {
				objects[i] = *object
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(objects, func(object Object) bool { return object.store == nil }), nil
}

// identity names a version of an object. Servers differ in whether a listing quotes the ETag.
func (s *Store) identity(key, etag string, size int64) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q %d", s.cfg.Endpoint, s.cfg.Bucket, key, strings.Trim(etag, `"`), size))
	return hex.EncodeToString(sum[:])
}

// refresh returns an object, or nil if it is gone. A cached one is still asked for
// its headers, since a change of metadata alone shows neither in its ETag nor, on
// every server, in its time.
func (s *Store) refresh(ctx context.Context, key string, mayBeCached bool) (*Object, error) {
	client, err := s.client(ctx)
	if err != nil {
		return nil, err
	}
	object := &Object{store: s, Key: key}
	if mayBeCached {
		// A reply to HEAD has no error code, so a failure is left for GET to explain.
		if head, err := client.HeadObject(ctx, &sdk.HeadObjectInput{Bucket: &s.cfg.Bucket, Key: &key}); err == nil {
			object.Metadata, object.Size = head.Metadata, aws.ToInt64(head.ContentLength)
			object.Identity = s.identity(key, aws.ToString(head.ETag), object.Size)
			if _, cached := s.cache.Size(object.Identity); cached {
				object.private = object.isIdPs()
				return object, nil
			}
		}
	}
	switch err := object.download(ctx, client); {
	case absent(err):
		return nil, nil
	case hasCode(err, "AccessDenied", "InvalidObjectState"):
		// This one is closed or archived, which need not stop the others.
		// Its certificate is unknown, not gone: a change of trust would drop its last good version.
		unknown := map[string]string{signatureField: "(unreadable)"}
		return &Object{store: s, Key: key, Metadata: unknown, Identity: s.identity(key, "unreadable", 0), fault: err}, nil
	case err != nil:
		return nil, err
	}
	return object, nil
}

func (o *Object) download(ctx context.Context, client *sdk.Client) error {
	s := o.store
	reply, err := client.GetObject(ctx, &sdk.GetObjectInput{Bucket: &s.cfg.Bucket, Key: &o.Key})
	if err != nil {
		return fmt.Errorf("%s: %w", o.place(), err)
	}
	defer reply.Body.Close()
	o.Metadata = reply.Metadata
	if o.private = o.isIdPs(); o.private {
		return nil
	}
	etag := aws.ToString(reply.ETag)
	if strings.Trim(etag, `"`) == "" {
		// Nothing says whether it has changed, so it counts as new each time.
		etag = time.Now().String()
	}
	o.Identity = s.identity(o.Key, etag, aws.ToInt64(reply.ContentLength))
	if o.Size, err = s.cache.Put(o.Identity, reply.Body); err != nil {
		return fmt.Errorf("%s: %w", o.place(), err)
	}
	return nil
}

// isIdPs matters where a store's bucket is another store's idpBucket.
func (o *Object) isIdPs() bool { return strings.HasPrefix(o.Key, asidePrefix) || hasKeys(o.Metadata) }

func (o Object) place() stored { return stored{bucket: o.store.cfg.Bucket, key: o.Key} }

// Origin says where the object is.
func (o Object) Origin() string { return "s3://" + o.store.cfg.Bucket + "/" + o.Key }

// Open returns the content, unless it holds a private key.
func (o Object) Open() (io.ReadCloser, error) {
	content, err := o.open()
	if err != nil {
		return nil, o.store.failure(err)
	}
	if content.PrivateKey || isIdPDocument(io.NewSectionReader(content, 0, content.Size())) {
		_ = content.Close()
		return nil, o.store.failure(fmt.Errorf("%s holds a private key, which is never read as metadata or by a script", o.place()))
	}
	return content, nil
}

func (o Object) open() (*blobs.Blob, error) {
	if o.fault != nil {
		return nil, o.fault
	}
	content, err := o.store.cache.Open(o.Identity)
	if !errors.Is(err, blobs.ErrMissing) {
		return content, err
	}
	if _, err := o.store.refresh(context.Background(), o.Key, false); err != nil {
		return nil, err
	}
	if content, err = o.store.cache.Open(o.Identity); errors.Is(err, blobs.ErrMissing) {
		o.store.views.expire()
		return nil, fmt.Errorf("%s changed while it was being read", o.place())
	}
	return content, err
}
