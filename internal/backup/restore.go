package backup

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"filippo.io/age"

	"github.com/samlark/samlark/internal/base/atomicfile"
	"github.com/samlark/samlark/stores/file"
)

// RestoreOptions say what a restore may do.
type RestoreOptions struct {
	Identities []age.Identity
	// Force replaces files that differ from the backup's, and keeps copies of them.
	Force bool
	// Partial passes over what the config has no place for.
	Partial bool
}

// A Restoration says what a restore did.
type Restoration struct {
	Manifest
	// Restored and Unchanged have paths, and Unplaced the names of members.
	Restored, Unchanged, Unplaced []string
	// Replaced is the folder with copies of what was replaced, or "".
	Replaced string
}

// A move puts a member in its place.
type move struct {
	member
	target string
	// inTheWay has the target if it exists, and any record of an unfinished write to it.
	inTheWay []string
}

// Restore changes nothing until it has read the whole backup, and has every file ready
// beside its place. If it is interrupted after that, it can be run again.
func (s *Site) Restore(ctx context.Context, in io.Reader, opts RestoreOptions) (*Restoration, error) {
	work, err := s.workFolder()
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(work)
	manifest, members, err := unpack(ctx, in, opts.Identities, work)
	if err != nil {
		return nil, err
	}
	if s.inUse() {
		return nil, fmt.Errorf("a server is running on %s; stop it first", s.data)
	}
	done := &Restoration{Manifest: manifest}
	moves, err := s.plan(members, done)
	if err != nil {
		return nil, err
	}
	var inTheWay []string
	for _, m := range moves {
		inTheWay = append(inTheWay, m.inTheWay...)
	}
	switch {
	case len(done.Unplaced) > 0 && !opts.Partial:
		return nil, fmt.Errorf("this config has no place for these; use the config and the services that it was made with, or pass over them with --partial:\n  %s",
			strings.Join(done.Unplaced, "\n  "))
	case len(inTheWay) > 0 && !opts.Force:
		return nil, fmt.Errorf("these differ from the backup; --force replaces them, and keeps copies:\n  %s", strings.Join(inTheWay, "\n  "))
	case len(inTheWay) > 0:
		if done.Replaced, err = s.keepCopies(moves); err != nil {
			return nil, fmt.Errorf("keeping copies of what is to be replaced: %w", err)
		}
	}
	return done, carryOut(moves, done)
}

func (s *Site) plan(members []member, done *Restoration) (moves []move, err error) {
	planned := map[string][sha256.Size]byte{}
	for _, m := range members {
		target := s.placeOf(m.name)
		if target == "" {
			done.Unplaced = append(done.Unplaced, m.name)
			continue
		}
		wanted, err := digest(m.file)
		if err != nil {
			return nil, err
		}
		// One file may play two parts, as a key with its certificate does.
		if other, taken := planned[target]; taken && other != wanted {
			return nil, fmt.Errorf("this config puts %s into %s, where another of its files goes too", m.name, target)
		} else if taken {
			continue
		}
		planned[target] = wanted
		next := move{member: m, target: target, inTheWay: unfinishedWrites(target)}
		switch held, err := digest(target); {
		case err == nil && held == wanted && len(next.inTheWay) == 0:
			done.Unchanged = append(done.Unchanged, target)
			continue
		case err == nil:
			next.inTheWay = append(next.inTheWay, target)
		case !errors.Is(err, fs.ErrNotExist):
			return nil, err
		}
		moves = append(moves, next)
	}
	return moves, nil
}

// placeOf returns where a member belongs, or "".
func (s *Site) placeOf(name string) string {
	for _, p := range s.parts {
		if within, ok := strings.CutPrefix(name+"/", p.name+"/"); ok {
			// A link stays, and what it leads to is restored.
			return realPath(filepath.Join(p.path, filepath.FromSlash(within)))
		}
	}
	return ""
}

// unfinishedWrites returns the journals that would be played onto a restored file, and spoil it.
func unfinishedWrites(target string) (journals []string) {
	candidates := []string{file.JournalOf(target)}
	for _, suffix := range sqliteSuffixes {
		candidates = append(candidates, target+suffix)
	}
	for _, path := range candidates {
		if _, err := os.Lstat(path); err == nil {
			journals = append(journals, path)
		}
	}
	return journals
}

func digest(path string) (sum [sha256.Size]byte, err error) {
	opened, err := os.Open(path)
	if err != nil {
		return sum, err
	}
	defer opened.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, opened)
	return [sha256.Size]byte(hash.Sum(nil)), err
}

// keepCopies puts them into the data folder, where no script can read them, each in a folder named like its member.
func (s *Site) keepCopies(moves []move) (string, error) {
	folder, err := os.MkdirTemp(s.data, replacedPrefix+time.Now().UTC().Format("20060102-150405")+"-")
	if err != nil {
		return "", err
	}
	atomicfile.InheritOwner(folder, s.data)
	for _, m := range moves {
		for _, path := range m.inTheWay {
			kept := filepath.Join(folder, filepath.FromSlash(m.name), filepath.Base(path))
			temp, err := copyBeside(kept, path, 0o600)
			if err != nil {
				return "", err
			}
			err = os.Rename(temp.Name(), kept)
			if temp.Discard(); err != nil {
				return "", err
			}
			atomicfile.SyncDir(filepath.Dir(kept))
		}
	}
	return folder, nil
}

// copyBeside returns a durable copy of source, which is ready to be renamed to target. The caller must discard it.
func copyBeside(target, source string, mode fs.FileMode) (*atomicfile.Temp, error) {
	folder := filepath.Dir(target)
	if err := atomicfile.MakeFolder(folder); err != nil {
		return nil, err
	}
	opened, err := os.Open(source)
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	temp, err := atomicfile.NewTemp(folder)
	if err != nil {
		return nil, err
	}
	_, err = io.Copy(temp, opened)
	if err := errors.Join(err, temp.Chmod(mode), temp.Sync(), temp.Close()); err != nil {
		temp.Discard()
		return nil, err
	}
	// The server's user must be able to read what root has restored.
	atomicfile.InheritOwner(temp.Name(), folder)
	atomicfile.InheritOwner(temp.Name(), target)
	return temp, nil
}

func carryOut(moves []move, done *Restoration) error {
	ready := make([]*atomicfile.Temp, len(moves))
	for i, m := range moves {
		temp, err := copyBeside(m.target, m.file, m.mode)
		if err != nil {
			return err
		}
		defer temp.Discard()
		ready[i] = temp
	}
	for i, m := range moves {
		for _, path := range m.inTheWay {
			if path == m.target {
				continue
			}
			if err := os.Remove(path); err != nil {
				return err
			}
		}
		if err := os.Rename(ready[i].Name(), m.target); err != nil {
			return err
		}
		atomicfile.SyncDir(filepath.Dir(m.target))
		done.Restored = append(done.Restored, m.target)
	}
	return nil
}
