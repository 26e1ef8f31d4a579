package git

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/filemode"
	"github.com/go-git/go-git/v5/plumbing/object"
)

const (
	maxAttempts = 30
	maxBackoff  = 500 * time.Millisecond
)

// An edit gives the new content of files by path. Nil removes a file.
type edit map[string][]byte

// A commit is ready in the mirror to be pushed.
type commit struct {
	Branch  plumbing.ReferenceName
	Hash    plumbing.Hash
	Changes []change

	parent plumbing.Hash
	// objects are those that the parent may lack.
	objects []plumbing.Hash
}

// A change is one file's blob before and after. Zero stands for no file.
type change struct {
	Path     string
	Old, New plumbing.Hash
}

// write commits what plan makes of the branch, and pushes it. After a lost race it
// plans again on what the winner left, so plan's checks hold for what is pushed.
func (s *Store) write(ctx context.Context, message string, plan func(*Snapshot) (edit, error)) error {
	leave, err := enter(ctx, s.writing)
	if err != nil {
		return s.failure(err)
	}
	defer leave()
	base, err := s.current(ctx)
	if err != nil {
		return err
	}
	for attempt := 1; ; attempt++ {
		files, err := plan(base)
		if err != nil {
			return err
		}
		pushed, err := s.push(ctx, base, files, message)
		if err == nil {
			return nil
		}
		if attempt == maxAttempts || errors.Is(err, errCheckout) {
			return s.failure(err)
		}
		select {
		case <-time.After(rand.N(min(maxBackoff, time.Duration(attempt)*25*time.Millisecond))):
		case <-ctx.Done():
			return s.failure(err)
		}
		// Servers word a lost race in many ways, so the branch itself is asked.
		now, fetchErr := s.current(ctx)
		switch {
		case fetchErr != nil:
			return s.failure(err)
		case !pushed.IsZero() && now.head.commit == pushed:
			return nil // only the reply was lost
		case now.head.commit == base.head.commit && !errors.Is(err, errBusy):
			return s.failure(err)
		}
		base = now
	}
}

// push returns the commit that it tried to push, if it came that far.
func (s *Store) push(ctx context.Context, base *Snapshot, files edit, message string) (plumbing.Hash, error) {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	commit, err := s.build(base, files, message)
	if errors.Is(err, plumbing.ErrObjectNotFound) {
		if _, err = s.fetch(ctx, nil, false); err == nil {
			commit, err = s.build(base, files, message)
		}
	}
	if err != nil || commit == nil {
		return plumbing.ZeroHash, err
	}
	if commit.Branch == "" {
		commit.Branch = cmp.Or(s.remote.unbornBranch(ctx), plumbing.Master)
	}
	defer s.latest.Expire()
	return commit.Hash, s.remote.push(ctx, s.mirror, commit)
}

// build returns nil if the edit changes nothing.
func (s *Store) build(base *Snapshot, files edit, message string) (*commit, error) {
	next := &commit{Branch: base.head.branch, parent: base.head.commit}
	blobs := map[string]plumbing.Hash{}
	for _, path := range slices.Sorted(maps.Keys(files)) {
		old, _ := base.find(path)
		var blob plumbing.Hash
		if content := files[path]; content != nil {
			if blob = plumbing.ComputeHash(plumbing.BlobObject, content); blob == old.blob {
				continue
			}
			if _, err := next.add(s.mirror, blobContent(content)); err != nil {
				return nil, err
			}
		} else if old.entry.IsZero() {
			continue
		}
		blobs[path] = blob
		next.Changes = append(next.Changes, change{path, old.entry, blob})
	}
	if len(blobs) == 0 {
		return nil, nil
	}
	root, err := next.editTree(s.mirror, base.tree, blobs)
	if err != nil {
		return nil, err
	}
	author := object.Signature{Name: "samlark", Email: "samlark@localhost", When: time.Now()}
	encoded := &object.Commit{Author: author, Committer: author, Message: message + "\n"}
	if !next.parent.IsZero() {
		encoded.ParentHashes = []plumbing.Hash{next.parent}
	}
	if encoded.TreeHash, err = next.add(s.mirror, root); err != nil {
		return nil, err
	}
	next.Hash, err = next.add(s.mirror, encoded)
	return next, err
}

type encoder interface {
	Encode(plumbing.EncodedObject) error
}

type blobContent []byte

func (b blobContent) Encode(into plumbing.EncodedObject) error {
	into.SetType(plumbing.BlobObject)
	writer, err := into.Writer()
	if err == nil {
		_, err = writer.Write(b)
	}
	return err
}

func (c *commit) add(mirror *mirror, content encoder) (plumbing.Hash, error) {
	encoded := mirror.NewEncodedObject()
	if err := content.Encode(encoded); err != nil {
		return plumbing.ZeroHash, err
	}
	hash, err := mirror.SetEncodedObject(encoded)
	if !slices.Contains(c.objects, hash) {
		c.objects = append(c.objects, hash)
	}
	return hash, err
}

// editTree returns a tree with the blobs set or, where zero, removed. It adds the
// changed trees below it.
func (c *commit) editTree(mirror *mirror, hash plumbing.Hash, blobs map[string]plumbing.Hash) (*object.Tree, error) {
	entries := map[string]object.TreeEntry{}
	if !hash.IsZero() {
		tree, err := object.GetTree(mirror, hash)
		if err != nil {
			return nil, err
		}
		for _, entry := range tree.Entries {
			entries[entry.Name] = entry
		}
	}
	below := map[string]map[string]plumbing.Hash{}
	for path, blob := range blobs {
		name, rest, nested := strings.Cut(path, "/")
		if old, taken := entries[name]; taken && (nested != (old.Mode == filemode.Dir) || old.Mode == filemode.Submodule) {
			return nil, fmt.Errorf("%q is in the way of %q", name, path)
		}
		switch {
		case nested:
			if below[name] == nil {
				below[name] = map[string]plumbing.Hash{}
			}
			below[name][rest] = blob
		case blob.IsZero():
			delete(entries, name)
		default:
			entries[name] = object.TreeEntry{Name: name, Mode: filemode.Regular, Hash: blob}
		}
	}
	for name, blobs := range below {
		subtree, err := c.editTree(mirror, entries[name].Hash, blobs)
		if err != nil {
			return nil, err
		}
		delete(entries, name)
		if len(subtree.Entries) > 0 {
			hash, err := c.add(mirror, subtree)
			if err != nil {
				return nil, err
			}
			entries[name] = object.TreeEntry{Name: name, Mode: filemode.Dir, Hash: hash}
		}
	}
	tree := &object.Tree{Entries: slices.Collect(maps.Values(entries))}
	sort.Sort(object.TreeEntrySorter(tree.Entries))
	return tree, nil
}
