package git

import (
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/filemode"
	"github.com/go-git/go-git/v5/plumbing/object"
	"github.com/go-git/go-git/v5/plumbing/storer"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores/internal/blobs"
	"github.com/samlark/samlark/stores/internal/folders"
)

const (
	maxFiles     = 1_000_000
	maxDepth     = 64
	maxLinks     = 8
	maxLinkBytes = 4096
)

// A Snapshot is the files of one commit. It never changes.
type Snapshot struct {
	store *Store
	head  head
	tree  plumbing.Hash
	// files is sorted by path.
	files []File
	// objects has every object of the commit, and the sizes of the blobs.
	objects map[plumbing.Hash]int64
}

// A File is a file of a snapshot. A symbolic link stands for its target.
type File struct {
	// Path counts from the repository's root, with slashes.
	Path string
	Size int64

	store *Store
	// entry is what the tree names, and blob what that comes to.
	entry, blob plumbing.Hash
	link        bool
	private     bool
}

// walk visits the trees and files under a tree. It passes over submodules.
func walk(objects storer.EncodedObjectStorer, tree plumbing.Hash, visit func(path string, entry object.TreeEntry) error) error {
	seen := 0
	var descend func(folder string, hash plumbing.Hash, depth int) error
	descend = func(folder string, hash plumbing.Hash, depth int) error {
		tree, err := object.GetTree(objects, hash)
		if err != nil {
			return fmt.Errorf("folder %q: %w", folder, err)
		}
		if seen += len(tree.Entries); seen > maxFiles || depth > maxDepth {
			return fmt.Errorf("the commit has more than %d files or %d levels of folders", maxFiles, maxDepth)
		}
		for _, entry := range tree.Entries {
			if entry.Mode == filemode.Submodule {
				continue
			}
			err := visit(folder+entry.Name, entry)
			if err == nil && entry.Mode == filemode.Dir {
				err = descend(folder+entry.Name+"/", entry.Hash, depth+1)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	return descend("", tree, 0)
}

// readSnapshot fails unless the mirror holds the whole commit. What previous, which
// may be nil, has seen is not looked for again.
func (s *Store) readSnapshot(head head, previous *Snapshot) (*Snapshot, error) {
	snapshot := &Snapshot{store: s, head: head}
	if head.commit.IsZero() {
		return snapshot, nil
	}
	if previous == nil {
		previous = &Snapshot{}
	}
	commit, err := object.GetCommit(s.mirror, head.commit)
	if err != nil {
		return nil, fmt.Errorf("commit %s: %w", head.commit, err)
	}
	snapshot.tree = commit.TreeHash
	snapshot.objects = map[plumbing.Hash]int64{head.commit: 0, commit.TreeHash: 0}
	err = walk(s.mirror, commit.TreeHash, func(path string, entry object.TreeEntry) error {
		size, ok := previous.objects[entry.Hash]
		if entry.Mode != filemode.Dir {
			if !ok {
				if size, ok = s.mirror.blobs().Size(entry.Hash.String()); !ok {
					return fmt.Errorf("%q: %w", path, blobs.ErrMissing)
				}
			}
			snapshot.files = append(snapshot.files, File{
				Path: path, Size: size, store: s, entry: entry.Hash, blob: entry.Hash,
				link: entry.Mode == filemode.Symlink, private: isPrivate(path),
			})
		}
		snapshot.objects[entry.Hash] = size
		return nil
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(snapshot.files, func(a, b File) int { return strings.Compare(a.Path, b.Path) })
	for i := range snapshot.files {
		if err := snapshot.follow(&snapshot.files[i]); err != nil {
			return nil, err
		}
	}
	return snapshot, nil
}

// follow gives a link its target's content. One that leads to no file of the commit,
// or to a key, stays listed and fails to open: dropping a .pem would drop a check.
func (s *Snapshot) follow(file *File) error {
	target := *file
	for hops := 0; target.link; hops++ {
		found := false
		if hops < maxLinks && s.objects[target.entry] <= maxLinkBytes {
			content, err := s.store.mirror.blobs().Open(target.entry.String())
			if err != nil {
				return err
			}
			destination, err := io.ReadAll(content)
			if err := errors.Join(err, content.Close()); err != nil {
				return err
			}
			if !path.IsAbs(string(destination)) {
				target, found = s.find(path.Join(path.Dir(target.Path), string(destination)))
			}
		}
		if !found || target.private && !file.private {
			file.blob = plumbing.ZeroHash
			return nil
		}
	}
	file.blob, file.Size = target.blob, target.Size
	return nil
}

var keyFiles = func() (names []string) {
	for _, file := range folders.Files(&idp.Artifacts{}) {
		if file.Secret {
			names = append(names, file.Name)
		}
	}
	return names
}()

func isPrivate(file string) bool {
	file = strings.ToLower(file)
	return slices.Contains(keyFiles, path.Base(file)) || strings.Contains("/"+file, "/"+folders.Private+"/")
}

func (s *Snapshot) search(path string) (int, bool) {
	return slices.BinarySearchFunc(s.files, path, func(file File, path string) int { return strings.Compare(file.Path, path) })
}

func (s *Snapshot) find(path string) (File, bool) {
	if i, found := s.search(path); found {
		return s.files[i], true
	}
	return File{}, false
}

// under returns the files whose paths start with prefix.
func (s *Snapshot) under(prefix string) []File {
	start, _ := s.search(prefix)
	end := start
	for end < len(s.files) && strings.HasPrefix(s.files[end].Path, prefix) {
		end++
	}
	return s.files[start:end]
}

// Commit returns the commit's hash, or "" in an empty repository.
func (s *Snapshot) Commit() string {
	if s.head.commit.IsZero() {
		return ""
	}
	return s.head.commit.String()
}

// Files returns the files whose paths start with prefix, in order, without the
// IdP's keys and asides.
func (s *Snapshot) Files(prefix string) []File {
	return slices.DeleteFunc(slices.Clone(s.under(prefix)), func(file File) bool { return file.private })
}

// File returns one file. The IdP's keys and asides count as absent.
func (s *Snapshot) File(path string) (File, bool) {
	if file, ok := s.find(path); ok && !file.private {
		return file, true
	}
	return File{}, false
}

// Identity is equal for two files only if their content is.
func (f File) Identity() string { return "git:" + f.blob.String() }

// Open returns the content, unless it holds a private key.
func (f File) Open() (io.ReadCloser, error) {
	content, err := f.open()
	if err != nil {
		return nil, err
	}
	if content.PrivateKey {
		_ = content.Close()
		return nil, f.store.failure(fmt.Errorf("%q holds a private key, which is never read as metadata or by a script", f.Path))
	}
	return content, nil
}

func (f File) open() (*blobs.Blob, error) {
	if f.blob.IsZero() {
		return nil, f.store.failure(fmt.Errorf("%q is a link that leads out of the repository, to nothing, or to a key", f.Path))
	}
	content, err := f.store.mirror.blobs().Open(f.blob.String())
	if errors.Is(err, blobs.ErrMissing) {
		if err = f.store.repair(f.blob); err == nil {
			content, err = f.store.mirror.blobs().Open(f.blob.String())
		}
	}
	if err != nil {
		return nil, f.store.failure(fmt.Errorf("%q: %w", f.Path, err))
	}
	return content, nil
}

// read returns the content, whatever it holds.
func (f File) read() ([]byte, error) {
	content, err := f.open()
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(content)
}
