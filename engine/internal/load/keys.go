package load

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/redact"
)

const maxKeyFile = 1 << 20

type trustedKeys struct {
	keys        metadata.Keys
	fingerprint string
	// described has each certificate's own fingerprint, for people.
	described string
}

func readKeys(open func() (io.ReadCloser, error)) (*trustedKeys, error) {
	reader, err := open()
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	content, err := io.ReadAll(io.LimitReader(reader, maxKeyFile))
	if err != nil {
		return nil, err
	}
	keys, err := metadata.ParseKeys(content)
	if err != nil {
		return nil, err
	}
	return &trustedKeys{keys, keys.Fingerprint(), metadata.Fingerprints(content)}, nil
}

func readKeyFile(path string) (*trustedKeys, error) {
	return readKeys(func() (io.ReadCloser, error) { return os.Open(path) })
}

// keysOf reads a certificate that a script names, once for each content.
func (rn *Runner) keysOf(certificate *script.Body) (*trustedKeys, error) {
	if keys, ok := rn.keys.GetIfPresent(certificate.Identity); ok {
		return keys, nil
	}
	keys, err := readKeys(certificate.Open)
	if err == nil {
		rn.keys.Set(certificate.Identity, keys)
	}
	return keys, err
}

// KeyFile returns the service's metadataSignatureLocation, if that is a local file.
func (rn *Runner) KeyFile(service *Service) (path string, ok bool) {
	return registry.LocalPath(service.SignatureLocation, rn.BaseDir)
}

// LocalTrust returns the fingerprint of the keys in the service's key file. It
// returns "" if there is none, or if it cannot be read: that is a broken edit.
func (rn *Runner) LocalTrust(service *Service) string {
	if path, ok := rn.KeyFile(service); ok {
		if keys, err := readKeyFile(path); err == nil {
			return keys.fingerprint
		}
	}
	return ""
}

// UnderCurrentKeys returns the result with each document rejected whose
// certificate, as the script named it, is a file that has other keys by now.
func (res *Result) UnderCurrentKeys() *Result {
	if res == nil {
		return nil
	}
	current := res
	for i, r := range res.Resolvers {
		if file := r.changedKeyFile(); file != "" {
			if current == res {
				current = new(*res)
				current.Resolvers = slices.Clone(res.Resolvers)
			}
			distrusted := *r
			distrusted.rejection = fmt.Errorf("%s: the last good copy was checked against keys that %s has changed since", r.Origin, file)
			current.Resolvers[i] = &distrusted
		}
	}
	if current != res {
		current.index()
	}
	return current
}

func (r *Resolver) changedKeyFile() string {
	if r.rejection != nil {
		return ""
	}
	for _, file := range slices.Sorted(maps.Keys(r.KeyFiles)) {
		if keys, err := readKeyFile(file); err == nil && keys.fingerprint != r.KeyFiles[file] {
			return file
		}
	}
	return ""
}

// serviceKeys reads metadataSignatureLocation, and returns nil where there is none.
func (r *run) serviceKeys(ctx context.Context) (keys *trustedKeys, err error) {
	location := r.Service.SignatureLocation
	if location == "" {
		return nil, nil
	}
	if path, ok := r.runner.KeyFile(r.Service); ok {
		r.used.Files = append(r.used.Files, path)
		keys, err = readKeyFile(path)
	} else {
		keys, err = r.fetchKeys(ctx, location)
	}
	if err != nil {
		return nil, fmt.Errorf("metadataSignatureLocation %s: %w", redact.Location(location), err)
	}
	if r.KeysRead != nil {
		r.KeysRead(keys.fingerprint)
	}
	return keys, nil
}

func (r *run) fetchKeys(ctx context.Context, location string) (*trustedKeys, error) {
	unsafe := errors.New("a signing certificate must be a local file or come over HTTPS: save a checked copy and name that")
	if !strings.HasPrefix(location, "https://") {
		return nil, unsafe
	}
	grants := r.runner.grantsFor(location)
	grants.Unlisted = true
	defer r.waiting()()
	body, err := r.runner.Fetch(r.newCall(ctx, grants), location)
	if err != nil {
		return nil, err
	}
	if body.Unprotected {
		return nil, unsafe
	}
	return readKeys(body.Open)
}
