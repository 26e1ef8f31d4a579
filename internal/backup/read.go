package backup

import (
	"archive/tar"
	"bufio"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"

	"filippo.io/age"
)

const (
	ageMagic    = "age-encryption.org/"
	maxManifest = 64 << 10
)

var (
	// ErrEncrypted means that a backup is encrypted, and nothing was given to open it.
	ErrEncrypted = errors.New("it is encrypted")
	errForeign   = errors.New("it is not a backup of samlark's")
)

// A member is one file of an archive, unpacked.
type member struct {
	name, file string
	mode       fs.FileMode
}

// unpack reads a whole archive into a folder, and succeeds only if its checksum holds.
func unpack(ctx context.Context, in io.Reader, identities []age.Identity, folder string) (manifest Manifest, members []member, err error) {
	if in, err = decrypt(in, identities); err != nil {
		return manifest, nil, err
	}
	content, err := gzip.NewReader(in)
	if errors.Is(err, gzip.ErrHeader) || errors.Is(err, io.EOF) {
		return manifest, nil, errForeign
	} else if err != nil {
		return manifest, nil, damaged(err)
	}
	archive := tar.NewReader(content)
	first, err := archive.Next()
	if err != nil && !errors.Is(err, tar.ErrHeader) {
		return manifest, nil, damaged(err)
	}
	if err != nil || first.Name != manifestName || json.NewDecoder(io.LimitReader(archive, maxManifest)).Decode(&manifest) != nil {
		return manifest, nil, errForeign
	}
	if manifest.Format != format {
		return manifest, nil, fmt.Errorf("samlark %s wrote it in format %d, and this one reads format %d; restore it with that version", manifest.Samlark, manifest.Format, format)
	}
	for ctx.Err() == nil {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			// The checksum comes last.
			if _, err := io.Copy(io.Discard, content); err != nil {
				return manifest, nil, damaged(err)
			}
			return manifest, members, nil
		} else if err != nil {
			return manifest, nil, damaged(err)
		}
		if _, err := filepath.Localize(header.Name); err != nil || header.Typeflag != tar.TypeReg {
			return manifest, nil, fmt.Errorf("its member %q is not a plain file with a plain name", header.Name)
		}
		m := member{header.Name, filepath.Join(folder, strconv.Itoa(len(members))), header.FileInfo().Mode().Perm()}
		if err := save(m.file, archive); err != nil {
			return manifest, nil, err
		}
		members = append(members, m)
	}
	return manifest, nil, ctx.Err()
}

func damaged(cause error) error { return fmt.Errorf("it is damaged or cut short: %w", cause) }

func decrypt(in io.Reader, identities []age.Identity) (io.Reader, error) {
	buffered := bufio.NewReader(in)
	start, _ := buffered.Peek(len(ageMagic))
	switch encrypted := string(start) == ageMagic; {
	case encrypted && len(identities) == 0:
		return nil, ErrEncrypted
	case encrypted:
		return age.Decrypt(buffered, identities...)
	case len(identities) > 0:
		// Whoever expects a passphrase to vouch for a backup must not be handed one that anybody could have made.
		return nil, errors.New("it is not encrypted, although a key or passphrase was given")
	}
	return buffered, nil
}

func save(path string, content io.Reader) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	if _, ofDisk := errors.AsType[*fs.PathError](err); err != nil && !ofDisk {
		err = damaged(err)
	}
	return errors.Join(err, file.Close())
}
