package file

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores/internal/folders"
)

// Snapshot returns the files of one owner's folder, with its pending keys and backups,
// as they were at one moment. The keys of the map are slash-separated paths within the folder.
func Snapshot(ctx context.Context, dir string) (map[string][]byte, error) {
	f := folder(dir)
	load := func() (idp.Artifacts, error) {
		artifacts, err := f.load(ctx)
		if errors.Is(err, idp.ErrNotFound) {
			err = nil
		}
		return artifacts, err
	}
	for ctx.Err() == nil {
		artifacts, err := load()
		if err != nil {
			return nil, err
		}
		files, err := f.asideFiles()
		if err != nil {
			return nil, err
		}
		// An aside is written before the document that needs it, and removed after.
		if again, err := load(); err != nil {
			return nil, err
		} else if again != artifacts {
			continue
		}
		for _, file := range folders.Files(&artifacts) {
			if *file.Content != "" {
				files[file.Name] = []byte(*file.Content)
			}
		}
		return files, nil
	}
	return nil, ctx.Err()
}

func (f folder) asideFiles() (map[string][]byte, error) {
	files := map[string][]byte{}
	entries, err := os.ReadDir(f.private(asidesFolder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		if _, ok := folders.AsideName(entry.Name()); !ok {
			continue
		}
		content, err := os.ReadFile(f.private(asidesFolder, entry.Name()))
		if err == nil {
			files[path.Join(folders.Private, asidesFolder, entry.Name())] = content
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return files, nil
}

// JournalOf returns where an interrupted write to a file would be recorded, or "" for a file that is not
// a document's metadata. Whoever replaces the document by other means must remove that record.
func JournalOf(file string) string {
	if filepath.Base(file) != folders.MetadataFile {
		return ""
	}
	return folder(filepath.Dir(file)).private(journalFile)
}
