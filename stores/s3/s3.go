// Package s3 keeps metadata in Amazon S3 or a server like it, in CAS's layout.
//
// A [Store] has one bucket of SP documents (documents.go), and further buckets for the
// identity provider's artifacts (idp.go). The content of an [Object] is kept on disk.
package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	sdk "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go"

	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/stores"
	"github.com/samlark/samlark/stores/internal/awsconfig"
	"github.com/samlark/samlark/stores/internal/blobs"
	"github.com/samlark/samlark/stores/internal/loopback"
)

const (
	defaultTimeout = time.Minute
	// parallel is the most requests that one listing has under way.
	parallel = 16
	// cacheFormat is the cache folder's name, and so its format version.
	cacheFormat = "v1"
)

// A Store is a bucket of SP documents, and the buckets of the IdP's artifacts.
type Store struct {
	cfg   stores.Config
	cache blobs.Folder
	views views
	// buckets has what [Store.Buckets] last found, by name.
	buckets atomic.Pointer[map[string]Bucket]

	mutex     sync.Mutex
	sdk       *sdk.Client
	transport *http.Transport
}

// Open checks the config. It connects to nothing yet.
func Open(cfg stores.Config) (*Store, error) {
	cfg.Name = cmp.Or(cfg.Name, "awss3")
	s := &Store{cfg: cfg, cache: blobs.Folder{Path: filepath.Join(cfg.DataDir, cacheFormat), Grace: 10 * time.Minute}}
	if err := checkConfig(cfg); err != nil {
		return nil, s.failure(err)
	}
	return s, nil
}

func checkConfig(cfg stores.Config) error {
	endpoint, err := url.Parse(cfg.Endpoint)
	switch {
	case cfg.Bucket == "" && cfg.IdPBucket == "" && !cfg.Registry:
		return errors.New("neither bucket nor idpBucket is set")
	case cfg.Bucket == cfg.IdPBucket && cfg.Bucket != "":
		return errors.New("bucket and idpBucket must differ: CAS reads every object of the one, and wants only one in the other")
	case cfg.BackupBucket != "" && (cfg.BackupBucket == cfg.Bucket || cfg.BackupBucket == cfg.IdPBucket):
		return errors.New("backupBucket must differ from bucket and idpBucket, which CAS lists")
	case (cfg.AccessKey == "") != (cfg.SecretKey == ""):
		return errors.New("accessKey and secretKey go together")
	case cfg.Endpoint != "" && (err != nil || endpoint.Host == "" || endpoint.User != nil || endpoint.Scheme != "https" && endpoint.Scheme != "http"):
		return errors.New("endpoint must be an https:// or http:// URL with no password in it")
	case cfg.DataDir == "":
		return errors.New("it has no data folder for its local copy")
	}
	return nil
}

// client is made on first use, and again for as long as that fails.
func (s *Store) client(ctx context.Context) (*sdk.Client, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.sdk != nil {
		return s.sdk, nil
	}
	loaded, transport, err := awsconfig.Load(ctx, s.cfg, parallel)
	if err != nil {
		return nil, err
	}
	s.transport = transport
	s.sdk = sdk.NewFromConfig(loaded, s.configure)
	return s.sdk, nil
}

func (s *Store) configure(options *sdk.Options) {
	if s.cfg.Endpoint != "" {
		options.BaseEndpoint = &s.cfg.Endpoint
	}
	options.UsePathStyle = options.BaseEndpoint != nil
	if s.cfg.PathStyle != nil {
		options.UsePathStyle = *s.cfg.PathStyle
	}
	options.HTTPClient = &http.Client{
		Transport:     s.transport,
		Timeout:       s.timeout(),
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	options.Retryer = retry.AddWithMaxBackoffDelay(retry.NewStandard(), 500*time.Millisecond)
	// Many servers other than Amazon's refuse the newer checksum headers.
	options.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired
	options.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
}

func (s *Store) timeout() time.Duration { return cmp.Or(s.cfg.Timeout, defaultTimeout) }

// endpoint is "" for Amazon. Once there is a client, it heeds AWS_ENDPOINT_URL.
func (s *Store) endpoint() string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.sdk == nil {
		return s.cfg.Endpoint
	}
	return aws.ToString(s.sdk.Options().BaseEndpoint)
}

// Unprotected reports whether objects are read over a network in the clear.
func (s *Store) Unprotected() bool {
	endpoint, err := url.Parse(s.endpoint())
	return err != nil || endpoint.Scheme == "http" && !loopback.Is(endpoint.Hostname())
}

// Ping lists one object of each configured bucket. A bucket that the first write
// will create is no fault.
func (s *Store) Ping(ctx context.Context) error {
	client, err := s.client(ctx)
	if err != nil {
		return s.failure(err)
	}
	for _, bucket := range []string{s.cfg.Bucket, s.cfg.IdPBucket} {
		if bucket == "" {
			continue
		}
		_, err := client.ListObjectsV2(ctx, &sdk.ListObjectsV2Input{Bucket: &bucket, MaxKeys: aws.Int32(1)})
		if err != nil && !hasCode(err, noSuchBucket) {
			return s.failure(fmt.Errorf("bucket %s: %w", bucket, err))
		}
	}
	return nil
}

// Close drops idle connections.
func (s *Store) Close() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.transport != nil {
		s.transport.CloseIdleConnections()
	}
	return nil
}

// list returns a bucket's objects in order. A bucket that does not exist has none.
func (s *Store) list(ctx context.Context, bucket, prefix string) ([]types.Object, error) {
	all, err := s.listAsCAS(ctx, bucket, prefix)
	if hasCode(err, noSuchBucket) {
		return nil, nil
	}
	return slices.DeleteFunc(all, isFolder), err
}

// isFolder recognises the empty object with which consoles mark a folder.
func isFolder(object types.Object) bool {
	return strings.HasSuffix(*object.Key, "/") && aws.ToInt64(object.Size) == 0
}

// listAsCAS is list with the folders, and with an error for a bucket that does not exist.
func (s *Store) listAsCAS(ctx context.Context, bucket, prefix string) ([]types.Object, error) {
	client, err := s.client(ctx)
	if err != nil {
		return nil, err
	}
	var all []types.Object
	// Without the encoding, XML cannot carry every key.
	input := &sdk.ListObjectsV2Input{Bucket: &bucket, Prefix: &prefix, EncodingType: types.EncodingTypeUrl}
	for pages := sdk.NewListObjectsV2Paginator(client, input); pages.HasMorePages(); {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return nil, fmt.Errorf("bucket %s: %w", bucket, err)
		}
		if page.Name == nil && page.IsTruncated == nil {
			return nil, fmt.Errorf("bucket %s: the reply is not a listing, so the endpoint may be no S3 server", bucket)
		}
		if token := aws.ToString(page.NextContinuationToken); aws.ToBool(page.IsTruncated) && token == "" {
			return nil, fmt.Errorf("bucket %s: the server cut the listing short and gave no way to go on", bucket)
		}
		for _, object := range page.Contents {
			key := aws.ToString(object.Key)
			if page.EncodingType == types.EncodingTypeUrl {
				if key, err = url.QueryUnescape(key); err != nil {
					return nil, fmt.Errorf("bucket %s: %w", bucket, err)
				}
			}
			object.Key = &key
			all = append(all, object)
		}
	}
	return all, nil
}

// The error codes that are answers.
const (
	noSuchBucket = "NoSuchBucket"
	noSuchKey    = "NoSuchKey"
)

func hasCode(err error, codes ...string) bool {
	reply, ok := errors.AsType[smithy.APIError](err)
	return ok && slices.Contains(codes, reply.ErrorCode())
}

func hasStatus(err error, statuses ...int) bool {
	reply, ok := errors.AsType[*awshttp.ResponseError](err)
	return ok && slices.Contains(statuses, reply.HTTPStatusCode())
}

// absent goes by the code, as a bare 404 may come from a proxy.
func absent(err error) bool { return hasCode(err, noSuchBucket, noSuchKey) }

// A failure names the store, and has no secret in its text.
type failure struct {
	text  string
	cause error
}

func (f *failure) Error() string { return f.text }
func (f *failure) Unwrap() error { return f.cause }

func (s *Store) failure(err error) error {
	if _, named := errors.AsType[*failure](err); named || err == nil {
		return err
	}
	return &failure{fmt.Sprintf("store %s: %s", s.cfg.Name, redact.Text(err.Error(), s.cfg.SecretKey, s.cfg.Token)), err}
}
