package file

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores/internal/folders"
)

const journalVersion = 1

// A journal is a write that has been decided. From the moment its file exists,
// Next is the folder's content, however many of the five files say so yet.
type journal struct {
	Version int `json:"version"`
	// Before has the SHA-256 of each file as the write found it.
	Before map[string]string `json:"before"`
	Next   idp.Artifacts     `json:"next"`
}

func digest(content string) string {
	sum := sha256.Sum256([]byte(content))
	return hex.EncodeToString(sum[:])
}

func (f folder) commit(old, next idp.Artifacts) error {
	if err := f.decide(old, next); err != nil {
		return err
	}
	if err := f.recover(); err != nil {
		return fmt.Errorf("the write is recorded in %s and will be finished once this is mended: %w", f.private(journalFile), err)
	}
	return nil
}

func (f folder) decide(old, next idp.Artifacts) error {
	decided := journal{Version: journalVersion, Before: map[string]string{}, Next: next}
	for _, file := range folders.Files(&old) {
		decided.Before[file.Name] = digest(*file.Content)
		// What cannot be written should fail now, while nothing has changed.
		if err := probe(f.path(file.Name)); err != nil {
			return err
		}
	}
	content, err := json.Marshal(decided)
	if err != nil {
		return err
	}
	// JSON replaces what is not UTF-8, which would change a file for good.
	var stored journal
	if json.Unmarshal(content, &stored) != nil || stored.Next != next {
		return errors.New("the IdP's artifacts must be UTF-8 text")
	}
	return replaceFile(f.private(journalFile), content, true)
}

// pending returns the write that is not finished, or nil.
func (f folder) pending() (*journal, error) {
	path := f.private(journalFile)
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var decided journal
	if json.Unmarshal(content, &decided) != nil || decided.Version != journalVersion {
		return nil, fmt.Errorf("%s records an interrupted write, but is damaged or comes from a newer samlark", path)
	}
	held, err := f.read()
	if err != nil && !errors.Is(err, idp.ErrNotFound) {
		return nil, err
	}
	next := folders.Files(&decided.Next)
	for i, file := range folders.Files(&held) {
		if *file.Content != *next[i].Content && digest(*file.Content) != decided.Before[file.Name] {
			return nil, fmt.Errorf("%s was changed after a write was interrupted: remove %s to keep the files as they are", f.path(file.Name), path)
		}
	}
	return &decided, nil
}

// recover carries out the journal, if there is one. The caller holds the lock.
func (f folder) recover() error {
	decided, err := f.pending()
	if decided == nil {
		return err
	}
	for _, file := range folders.Files(&decided.Next) {
		if digest(*file.Content) == decided.Before[file.Name] {
			continue
		}
		if err := replaceFile(f.path(file.Name), []byte(*file.Content), file.Secret); err != nil {
			return err
		}
	}
	return removeFile(f.private(journalFile))
}
