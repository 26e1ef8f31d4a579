package engine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/registry"
	"github.com/samlark/samlark/engine/script"
)

const maxKeyFile = 1 << 20

type trustedKeys struct {
	keys        metadata.Keys
	fingerprint string
}

func parseKeys(content []byte) (*trustedKeys, error) {
	keys, err := metadata.ParseKeys(content)
	if err != nil {
		return nil, err
	}
	return &trustedKeys{keys, keys.Fingerprint()}, nil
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
	return parseKeys(content)
}

func readKeyFile(path string) (*trustedKeys, error) {
	return readKeys(func() (io.ReadCloser, error) { return os.Open(path) })
}

func (s *source) keyFile() (string, bool) {
	if s.service.SignatureLocation == "" {
		return "", false
	}
	return registry.LocalPath(s.service.SignatureLocation, s.engine.opts.Registry.BaseDir)
}

// noteLocalTrust ends the service of copies that were checked against other
// keys. A file that cannot be read is a broken edit, and changes nothing. The
// caller holds s.mu.
func (s *source) noteLocalTrust() {
	if path, ok := s.keyFile(); ok {
		if keys, err := readKeyFile(path); err == nil {
			s.noteTrust(keys)
		}
	}
}

// watchKeyFile does not wait for the load to end, as a last good copy serves under the old key meanwhile.
func (s *source) watchKeyFile(path string) {
	s.mu.Lock()
	s.uses.files = add(s.uses.files, path)
	s.mu.Unlock()
	if watcher := s.engine.watcher.Load(); watcher != nil {
		watcher.Add(path)
	}
}

// underCurrentKeys returns the result with each document rejected whose
// certificate, as the script named it, is a file that has other keys by now.
func (res *result) underCurrentKeys() *result {
	if res == nil || !slices.ContainsFunc(res.Resolvers, func(r *resolver) bool { return r.KeyFile != "" }) {
		return res
	}
	current := *res
	current.Resolvers = slices.Clone(res.Resolvers)
	for i, r := range res.Resolvers {
		if r.KeyFile == "" || r.rejection != nil {
			continue
		}
		if keys, err := readKeyFile(r.KeyFile); err == nil && keys.fingerprint != r.Certificate {
			distrusted := *r
			distrusted.rejection = fmt.Errorf("%s: the last good copy was checked against keys that %s has changed since", r.Origin, r.KeyFile)
			current.Resolvers[i] = &distrusted
		}
	}
	current.index()
	return &current
}

func (s *source) noteTrust(keys *trustedKeys) {
	if s.trust != "" && s.trust != keys.fingerprint {
		s.outdate(true)
	}
	s.trust = keys.fingerprint
}

// serviceKeys reads metadataSignatureLocation, and returns nil where there is none.
func (r *run) serviceKeys(ctx context.Context) (keys *trustedKeys, err error) {
	s := r.source
	location := s.service.SignatureLocation
	if location == "" {
		return nil, nil
	}
	if path, ok := s.keyFile(); ok {
		r.footprint.Files = append(r.footprint.Files, path)
		s.watchKeyFile(path)
		keys, err = readKeyFile(path)
	} else {
		keys, err = r.fetchKeys(ctx, location)
	}
	if err != nil {
		return nil, fmt.Errorf("metadataSignatureLocation %s: %w", ShownLocation(location), err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.noteTrust(keys)
	return keys, nil
}

func (r *run) fetchKeys(ctx context.Context, location string) (*trustedKeys, error) {
	e := r.source.engine
	unsafe := errors.New("a signing certificate must be a local file or come over HTTPS: save a checked copy and name that")
	if !strings.HasPrefix(location, "https://") {
		return nil, unsafe
	}
	grants := e.grantsFor(location)
	grants.Unlisted = true
	body, err := e.opts.Fetch(r.newCall(ctx, grants), location)
	if err != nil {
		return nil, err
	}
	if body.Unprotected {
		return nil, unsafe
	}
	return readKeys(body.Open)
}

// admit parses a document and puts it through the checks that no script can skip.
// A bad document is no error: the resolver carries the reason.
func (r *run) admit(ctx context.Context, body, certificate *script.Body, name string) (*resolver, error) {
	res := &resolver{Name: name, Origin: body.Origin, Unprotected: body.Unprotected, LoadedAt: r.source.engine.now()}
	var keys *trustedKeys
	var keysErr error
	if certificate != nil {
		res.Certificate = unreadableCertificate
		if keys, keysErr = r.source.engine.documents.keysOf(certificate); keysErr == nil {
			res.Certificate = keys.fingerprint
		}
	}

	doc, err := r.source.engine.documents.parse(ctx, body)
	var syntax *metadata.SyntaxError
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.As(err, &syntax):
		res.rejection, res.claimed = err, syntax.Claimed
	case err != nil:
		res.rejection = fmt.Errorf("%s: %w", body.Origin, err)
	default:
		res.doc, res.Document = doc, doc.id
		if err = keysErr; err != nil {
			err = fmt.Errorf("its certificate cannot be read: %w", err)
		} else {
			err = r.check(res, keys, certificate != nil && certificate.Unprotected)
		}
		if errors.Is(err, metadata.ErrDamaged) {
			r.source.engine.documents.discard(doc, err)
		}
		if err != nil {
			res.rejection = fmt.Errorf("%s: %w", body.Origin, err)
		} else if expired(doc.ValidUntil, r.source.engine.now()) {
			res.rejection = expiredError(body.Origin, doc.ValidUntil)
		}
	}

	if res.rejection != nil {
		r.trace("check", "rejected "+res.rejection.Error())
		if body.Rejected != nil && keysErr == nil {
			body.Rejected()
		}
	} else {
		r.trace("check", res.summary())
	}
	return res, nil
}

func (r *resolver) summary() string {
	text := fmt.Sprintf("accepted %s: %d %s, %s", r.Origin, len(r.doc.Entries), pick(len(r.doc.Entries) == 1, "entity", "entities"),
		pick(r.Signed, "signature valid", "no signature checked"))
	if until := r.doc.ValidUntil; !until.IsZero() {
		text += ", valid until " + stamp(until)
	}
	return text
}

func (r *run) check(res *resolver, own *trustedKeys, ownUnprotected bool) error {
	service, now := r.source.service, r.source.engine.now()
	signed, err := r.verify(res, own, "its certificate")
	if err != nil {
		return err
	}
	if res.signedByService, err = r.verify(res, r.keys, "metadataSignatureLocation"); err != nil {
		return err
	}
	res.Signed = res.signedByService || (signed && !ownUnprotected)

	if limit := service.MaxValidity; limit > 0 {
		until := res.doc.ValidUntil
		if until.IsZero() {
			return errors.New("it has no validUntil, which metadataMaxValidity requires")
		}
		if until.After(now.Add(limit)) {
			return fmt.Errorf("its validUntil %s is further ahead than metadataMaxValidity allows (%s)", stamp(until), limit)
		}
	}
	if service.ValidateCertificates && !res.doc.Aggregate {
		return res.checkCertificates(now)
	}
	return nil
}

func (r *run) verify(res *resolver, keys *trustedKeys, against string) (signed bool, err error) {
	if keys == nil {
		return false, nil
	}
	warnings, err := r.source.engine.documents.verify(res.doc, keys, r.source.engine.opts.RefuseWeak)
	if errors.Is(err, metadata.ErrUnsigned) && !r.source.service.RequireSignedRoot {
		res.warnings = append(res.warnings, "it is not signed, which requireSignedRoot: false allows")
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("checked against %s: %w", against, err)
	}
	res.warnings = append(res.warnings, warnings...)
	return true, nil
}

func (r *resolver) checkCertificates(now time.Time) error {
	for i := range r.doc.Entries {
		xml, err := r.doc.Read(&r.doc.Entries[i], metadata.AllRoles, now)
		if err != nil {
			return err
		}
		details, err := metadata.Describe(xml)
		if err != nil {
			return err
		}
		for _, role := range details.Roles {
			for _, c := range role.Certificates {
				if now.Before(c.NotBefore) || now.After(c.NotAfter) {
					return fmt.Errorf("validateMetadataCertificates: the certificate of %s is valid only from %s to %s",
						c.Subject, stamp(c.NotBefore), stamp(c.NotAfter))
				}
				r.CertifiedUntil = earliest(r.CertifiedUntil, c.NotAfter)
			}
		}
	}
	return nil
}
