package git

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/transport"

	"github.com/samlark/samlark/stores"
)

// A remote is the repository itself, on a server or on this machine.
type remote interface {
	// open lists the branches.
	open(ctx context.Context) (session, error)
	// push moves the branch, but only from the commit's parent.
	push(ctx context.Context, from *mirror, commit *commit) error
	// unbornBranch returns the default branch of an empty repository, or "".
	unbornBranch(ctx context.Context) plumbing.ReferenceName
	unprotected() bool
	close()
}

type session interface {
	branches() branches
	// download brings a commit and its files into the mirror. Unless have is zero,
	// it may leave out what the mirror seems to hold. It works once a session.
	download(ctx context.Context, into *mirror, want, have plumbing.Hash) error
	close()
}

// errBusy means that another writer was first, or is still at work.
var errBusy = errors.New("another writer is changing the branch")

func newRemote(cfg stores.Config) (remote, error) {
	if path, ok := strings.CutPrefix(cfg.URL, "file:"); ok {
		path = strings.TrimPrefix(path, "//")
		if unescaped, err := url.PathUnescape(path); err == nil {
			path = unescaped
		}
		if drive := strings.TrimPrefix(path, "/"); filepath.VolumeName(drive) != "" {
			path = drive
		}
		return newLocal(path, cfg.BaseDir), nil
	}
	if filepath.IsAbs(cfg.URL) {
		return newLocal(cfg.URL, cfg.BaseDir), nil
	}
	endpoint, err := transport.NewEndpoint(cfg.URL)
	switch {
	case err != nil:
		// The parser's error would quote a password.
		return nil, errors.New("url is not a valid URL")
	case endpoint.Protocol == "file":
		return newLocal(cfg.URL, cfg.BaseDir), nil
	}
	return newServer(*endpoint, cfg)
}

// A head is a branch and its commit. In an empty repository the commit is zero,
// and the branch may be unknown.
type head struct {
	branch plumbing.ReferenceName
	commit plumbing.Hash
}

type branches struct {
	commits map[plumbing.ReferenceName]plumbing.Hash
	// preferred is what HEAD names, if the repository says.
	preferred plumbing.ReferenceName
}

// choose finds the wanted branch, or the default one. A branch that is missing
// beside others is an error: read as empty, a typing mistake would withdraw every
// document and invite new IdP keys.
func (b branches) choose(wanted plumbing.ReferenceName) (head, error) {
	name := cmp.Or(wanted, b.preferred)
	if commit, ok := b.commits[name]; ok || len(b.commits) == 0 {
		return head{name, commit}, nil
	}
	all := slices.Sorted(maps.Keys(b.commits))
	if wanted == "" && len(all) == 1 {
		return head{all[0], b.commits[all[0]]}, nil
	}
	var names []string
	for _, branch := range all[:min(len(all), 10)] {
		names = append(names, branch.Short())
	}
	if wanted == "" {
		return head{}, fmt.Errorf("the repository has no default branch: set branch, for example to one of %q", names)
	}
	return head{}, fmt.Errorf("the repository has no branch %q: create it, or set branch to another, such as %q", wanted.Short(), names)
}
