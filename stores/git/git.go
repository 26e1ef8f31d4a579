// Package git keeps metadata in a git repository, in CAS's layout. It needs no
// git program.
//
// A [Store] keeps a mirror of one branch, and reads from a [Snapshot] of one commit. A
// write is made as a commit in the mirror, and then pushed to the remote, which is a
// server (server.go) or a repository on this machine (local.go).
package git

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/go-git/go-git/v5/plumbing"

	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/stores"
	"github.com/samlark/samlark/stores/internal/latest"
)

const defaultTimeout = time.Minute

// passwordWithoutScheme would otherwise be read as host:path, and quoted in errors.
var passwordWithoutScheme = regexp.MustCompile(`^[^/@:]+:([^/]|/[^/]).*@`)

// A Store is one branch of one repository.
type Store struct {
	name    string
	origin  string
	secrets []string
	timeout time.Duration
	// branch is "" for the repository's default.
	branch plumbing.ReferenceName
	// casVersion is that of the CAS which reads the repository too, or 0.
	casVersion int

	remote remote
	mirror *mirror
	latest latest.Value[*Snapshot]
	// writing and repairing each admit one goroutine at a time.
	writing, repairing chan struct{}
}

// Open checks the config. It connects to nothing yet.
func Open(cfg stores.Config) (*Store, error) {
	s := &Store{
		name:       cmp.Or(cfg.Name, "git"),
		origin:     redact.URL(cfg.URL),
		secrets:    []string{cfg.Password, cfg.Token, cfg.PrivateKeyPassphrase},
		timeout:    cmp.Or(cfg.Timeout, defaultTimeout),
		mirror:     newMirror(cfg.DataDir),
		casVersion: cfg.CASVersion,
		writing:    make(chan struct{}, 1),
		repairing:  make(chan struct{}, 1),
	}
	if cfg.Branch != "" {
		s.branch = plumbing.NewBranchReferenceName(strings.TrimPrefix(cfg.Branch, "refs/heads/"))
	}
	var err error
	switch {
	case cfg.URL == "":
		err = errors.New("url is not set")
	case passwordWithoutScheme.MatchString(cfg.URL) && !strings.HasPrefix(cfg.URL, "file:") && !filepath.IsAbs(cfg.URL):
		s.origin, err = redact.Mask, errors.New("url seems to have a password but no scheme: start it with https:// or ssh://")
	case cfg.DataDir == "":
		err = errors.New("it has no data folder for its local copy")
	case s.branch != "" && s.branch.Validate() != nil:
		err = fmt.Errorf("%q is not a valid branch name", cfg.Branch)
	default:
		s.remote, err = newRemote(cfg)
	}
	if err != nil {
		return nil, s.failure(err)
	}
	if server, ok := s.remote.(*server); ok {
		s.secrets = append(s.secrets, server.password)
	}
	return s, nil
}

// Unprotected reports whether the repository is read over a network in the clear.
func (s *Store) Unprotected() bool { return s.remote.unprotected() }

// Snapshot returns the branch as it was at fresh or later, the time at which that
// was known, and whether this call asked the repository.
func (s *Store) Snapshot(ctx context.Context, fresh time.Time) (latest.Reading[*Snapshot], error) {
	reading, err := s.latest.Get(ctx, fresh, s.fetcher(ctx))
	return reading, s.failure(err)
}

// current returns the branch as it is now.
func (s *Store) current(ctx context.Context) (*Snapshot, error) {
	snapshot, err := s.latest.Now(ctx, s.fetcher(ctx))
	return snapshot, s.failure(err)
}

func (s *Store) fetcher(ctx context.Context) func(*Snapshot) (*Snapshot, error) {
	return func(previous *Snapshot) (*Snapshot, error) {
		ctx, cancel := context.WithTimeout(ctx, s.timeout)
		defer cancel()
		snapshot, err := s.fetch(ctx, previous, true)
		if errors.Is(err, errIncomplete) {
			snapshot, err = s.fetch(ctx, nil, false)
		}
		if err != nil {
			return nil, err
		}
		s.mirror.keep(snapshot)
		return snapshot, nil
	}
}

// errIncomplete means that a fetch which leaned on the mirror should be made
// again without.
var errIncomplete = errors.New("the fetch failed")

func (s *Store) fetch(ctx context.Context, previous *Snapshot, incremental bool) (*Snapshot, error) {
	session, err := s.remote.open(ctx)
	if err != nil {
		return nil, err
	}
	defer session.close()
	head, err := session.branches().choose(s.branch)
	if err != nil {
		return nil, err
	}
	if previous != nil && previous.head == head {
		return previous, nil
	}
	var have plumbing.Hash
	if incremental {
		if snapshot, err := s.readSnapshot(head, previous); err == nil {
			return snapshot, nil
		}
		have = s.mirror.tip()
	}
	var snapshot *Snapshot
	if err = session.download(ctx, s.mirror, head.commit, have); err == nil {
		snapshot, err = s.readSnapshot(head, previous)
	}
	// The branch may also have moved away between the listing and the download.
	if err != nil && incremental && ctx.Err() == nil {
		return nil, errIncomplete
	}
	return snapshot, err
}

// repair fetches the branch whole, unless the blob has come back meanwhile.
func (s *Store) repair(blob plumbing.Hash) error {
	ctx, cancel := context.WithTimeout(context.Background(), s.timeout)
	defer cancel()
	leave, err := enter(ctx, s.repairing)
	if err != nil {
		return err
	}
	defer leave()
	if s.mirror.HasEncodedObject(blob) == nil {
		return nil
	}
	_, err = s.fetch(ctx, nil, false)
	return err
}

func enter(ctx context.Context, door chan struct{}) (leave func(), err error) {
	select {
	case door <- struct{}{}:
		return func() { <-door }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Ping lists the repository's branches.
func (s *Store) Ping(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	session, err := s.remote.open(ctx)
	if err == nil {
		defer session.close()
		_, err = session.branches().choose(s.branch)
	}
	return s.failure(err)
}

// Close drops idle connections.
func (s *Store) Close() error {
	s.remote.close()
	return nil
}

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
	// A server's reason can be a whole web page.
	text := strings.Join(strings.Fields(redact.Text(err.Error(), s.secrets...)), " ")
	return &failure{fmt.Sprintf("store %s (%s): %.600s", s.name, s.origin, strings.TrimSuffix(text, ":")), err}
}
