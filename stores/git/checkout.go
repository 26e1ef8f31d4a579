package git

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/filemode"
	"github.com/go-git/go-git/v5/plumbing/format/index"
)

// requireClean refuses to commit over edits that are not committed. Edits to other
// files do not matter, and are left as they are.
func (r *repository) requireClean(changes []change) error {
	staged, err := r.Index()
	if err != nil {
		return fmt.Errorf("reading the work tree's index: %w", err)
	}
	root, err := os.OpenRoot(r.workTree)
	if err != nil {
		return err
	}
	defer root.Close()
	for _, entry := range staged.Entries {
		if entry.Stage != 0 {
			return fmt.Errorf("the work tree has an unresolved conflict in %q", entry.Name)
		}
	}
	for _, change := range changes {
		var inIndex plumbing.Hash
		if entry, err := staged.Entry(change.Path); err == nil {
			inIndex = entry.Hash
		}
		onDisk, err := hashOnDisk(root, change.Path)
		if err != nil {
			return err
		}
		if inIndex != change.Old || onDisk != change.Old {
			return fmt.Errorf("%q has changes in the work tree that are not committed: commit or discard them first", change.Path)
		}
	}
	return nil
}

// hashOnDisk returns zero for a file that does not exist.
func hashOnDisk(root *os.Root, file string) (plumbing.Hash, error) {
	if target, err := root.Readlink(file); err == nil {
		return plumbing.ComputeHash(plumbing.BlobObject, []byte(filepath.ToSlash(target))), nil
	}
	content, err := root.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return plumbing.ZeroHash, nil
	}
	return plumbing.ComputeHash(plumbing.BlobObject, content), err
}

// checkOut applies committed changes to the work tree and then to the index, whose
// lock the caller holds. It can be run again.
func (r *repository) checkOut(changes []change) error {
	staged, err := r.Index()
	if err != nil {
		return err
	}
	root, err := os.OpenRoot(r.workTree)
	if err != nil {
		return err
	}
	defer root.Close()
	for _, change := range changes {
		onDisk, err := hashOnDisk(root, change.Path)
		if err != nil {
			return err
		}
		// Anything else is the new file already, or somebody's edit since.
		if onDisk == change.Old {
			if err := r.checkOutFile(root, change); err != nil {
				return err
			}
		}
		_, _ = staged.Remove(change.Path)
		if !change.New.IsZero() {
			// With no size or time recorded, git compares the content.
			staged.Entries = append(staged.Entries, &index.Entry{Name: change.Path, Hash: change.New, Mode: filemode.Regular})
		}
	}
	var encoded bytes.Buffer
	if err := index.NewEncoder(&encoded).Encode(staged); err != nil {
		return err
	}
	return r.unlockAs("index", encoded.Bytes())
}

func (r *repository) checkOutFile(root *os.Root, change change) error {
	if change.New.IsZero() {
		err := root.Remove(change.Path)
		for folder := path.Dir(change.Path); folder != "." && root.Remove(folder) == nil; {
			folder = path.Dir(folder)
		}
		return err
	}
	blob, err := r.EncodedObject(plumbing.BlobObject, change.New)
	if err != nil {
		return err
	}
	content, err := blob.Reader()
	if err != nil {
		return err
	}
	defer content.Close()
	mode := fs.FileMode(0o666)
	if isPrivate(change.Path) {
		mode = 0o600
	}
	if err := root.MkdirAll(path.Dir(change.Path), 0o777); err != nil {
		return err
	}
	next := path.Join(path.Dir(change.Path), ".samlark-next")
	_ = root.Remove(next)
	file, err := root.OpenFile(next, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return root.Rename(next, change.Path)
}
