// Package folders has CAS's layout of IdP artifacts as files, which the file
// store and the git store share.
package folders

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores"
)

// Private names the folder that holds what CAS has no place for.
const Private = ".samlark"

// MetadataFile is the file by which CAS judges that a document exists.
const MetadataFile = "idp-metadata.xml"

// A File is one of an owner's five files.
type File struct {
	Name    string
	Secret  bool
	Content *string
}

// Files maps CAS's file names onto the artifacts. The metadata comes last, so
// that writing in this order never shows CAS a document without its keys.
func Files(artifacts *idp.Artifacts) []File {
	return []File{
		{"idp-signing.key", true, &artifacts.SigningKey},
		{"idp-signing.crt", false, &artifacts.SigningCertificate},
		{"idp-encryption.key", true, &artifacts.EncryptionKey},
		{"idp-encryption.crt", false, &artifacts.EncryptionCertificate},
		{MetadataFile, false, &artifacts.Metadata},
	}
}

// CheckName refuses a name that is not plainly a part of one file's name.
func CheckName(name string) error {
	if err := stores.CheckName(name); err != nil {
		return err
	}
	const maxBytes = 250 // leaves room for an extension
	switch {
	case strings.ContainsAny(name, `/\`), strings.Contains(name, ".."):
		return fmt.Errorf(`%w %q: it becomes a file's name, so it may have no slash and no ".."`, stores.ErrBadName, name)
	case len(name) > maxBytes:
		return fmt.Errorf("%w %q: it becomes a file's name, so it may have at most %d bytes", stores.ErrBadName, name, maxBytes)
	}
	return nil
}

// Owner returns whose folder it is, preferring a known owner of that spelling.
func Owner(folder string, known []idp.Owner) (idp.Owner, bool) {
	for _, owner := range known {
		if owner.String() == folder {
			return owner, true
		}
	}
	return stores.ParseOwner(folder)
}

var asideName = regexp.MustCompile(`^[a-z0-9-]+$`)

// AsideFile returns the name of an aside's file.
func AsideFile(name string) (string, error) {
	if !asideName.MatchString(name) {
		return "", fmt.Errorf(`%w %q: an aside's name has only a-z, 0-9 and "-"`, stores.ErrBadName, name)
	}
	return name + ".json", nil
}

// AsideName is the inverse of [AsideFile].
func AsideName(file string) (name string, ok bool) {
	name, ok = strings.CutSuffix(file, ".json")
	return name, ok && asideName.MatchString(name)
}

// aside nests the artifacts so that CAS finds none of its fields.
type aside struct {
	Version   int           `json:"version"`
	Artifacts idp.Artifacts `json:"artifacts"`
}

const asideVersion = 1

// EncodeAside returns the content of an aside's file.
func EncodeAside(artifacts idp.Artifacts) []byte {
	content, _ := json.MarshalIndent(aside{asideVersion, artifacts}, "", "  ")
	return append(content, '\n')
}

// DecodeAside is the inverse of [EncodeAside]. Its errors quote no content.
func DecodeAside(content []byte) (idp.Artifacts, error) {
	var stored aside
	if json.Unmarshal(content, &stored) != nil {
		return idp.Artifacts{}, errors.New("it is not valid JSON")
	}
	if stored.Version != asideVersion {
		return idp.Artifacts{}, fmt.Errorf("it has format version %d, and this samlark reads %d", stored.Version, asideVersion)
	}
	return stored.Artifacts, nil
}
