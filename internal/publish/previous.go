package publish

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/gob"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/base/atomicfile"
	"github.com/samlark/samlark/internal/base/buildinfo"
)

// notesFormat must change with the notes' fields, and with what is written for a digest.
const notesFormat = "1 "

// notes say what an edition was made of. They are a cache: the folder alone says what is published.
type notes struct {
	// Writer names the format and the release, since another may mend differently.
	Writer string
	// Edition is the aggregate's ID, and Certificate the hash of its signer's.
	Edition     string
	Certificate [32]byte
	Entities    map[string]entityNote
}

type entityNote struct {
	// Digest is the engine's, and Sum the hash of the member that was made of that form.
	Digest, Sum hash
	// Place is zero for a member that must be made anew each time.
	Place    metadata.Place
	Prefixes []string
	Mended   string
	File     fileNote
}

// A hash is a SHA-256. It is no array, since gob takes those one byte at a time.
type hash string

func asHash(sum [sha256.Size]byte) hash { return hash(sum[:]) }

// A fileNote describes an entity's own file.
type fileNote struct {
	Terms          terms
	Size, Modified int64
}

func notesPath(dir string, folder *Folder) string {
	return filepath.Join(dir, folder.Key())
}

func (n *notes) save(dir string, folder *Folder) error {
	var content bytes.Buffer
	if err := gob.NewEncoder(&content).Encode(n); err != nil {
		return err
	}
	sum := sha256.Sum256(content.Bytes())
	atomicfile.RemoveAbandoned(dir)
	return atomicfile.WriteCache(notesPath(dir, folder), append(content.Bytes(), sum[:]...))
}

// readNotes returns nil unless there are sound notes on this edition.
func readNotes(dir string, folder *Folder, edition string) *notes {
	file, _ := os.ReadFile(notesPath(dir, folder))
	content, n := file[:max(len(file)-sha256.Size, 0)], new(notes)
	if sum := sha256.Sum256(content); !bytes.HasSuffix(file, sum[:]) || gob.NewDecoder(bytes.NewReader(content)).Decode(n) != nil {
		return nil
	}
	if n.Writer != notesFormat+buildinfo.Version() || n.Edition != edition {
		return nil
	}
	return n
}

// previous is the edition in force. It has no entities if there is none.
type previous struct {
	*notes
	name, publisher string
	aggregate       *os.File
}

// openPrevious returns an empty edition with any error.
func openPrevious(ctx context.Context, folder *Folder, notesDir string) (*previous, error) {
	p := &previous{notes: new(notes)}
	file, err := os.Open(folder.path(aggregateName))
	if errors.Is(err, fs.ErrNotExist) {
		return p, nil
	} else if err != nil {
		return p, err
	}
	p.aggregate = file
	known := readNotes(notesDir, folder, p.readHead())
	if known == nil {
		if known, err = notesFrom(ctx, p.reader(), folder); err != nil {
			return p, err
		}
	}
	p.notes = known
	return p, nil
}

func (p *previous) reader() io.Reader { return io.NewSectionReader(p.aggregate, 0, 1<<62) }

// readHead takes the name and the publisher, and returns the ID.
func (p *previous) readHead() (id string) {
	decoder := xml.NewDecoder(bufio.NewReader(p.reader()))
	for {
		token, err := decoder.RawToken()
		start, _ := token.(xml.StartElement)
		if err != nil || start.Name.Local == "EntityDescriptor" {
			return id
		}
		for _, a := range start.Attr {
			switch start.Name.Local + " " + a.Name.Local {
			case "EntitiesDescriptor ID":
				id = a.Value
			case "EntitiesDescriptor Name":
				if p.name == "" {
					p.name = a.Value
				}
			case "PublicationInfo publisher":
				p.publisher = a.Value
			}
		}
	}
}

// notesFrom reads an aggregate that another program wrote, or whose notes are lost. They allow a comparison, and no reuse.
func notesFrom(ctx context.Context, aggregate io.Reader, folder *Folder) (*notes, error) {
	scratch := folder.draftPath("previous")
	defer os.Remove(scratch)
	doc, err := metadata.Parse(ctx, aggregate, metadata.Options{Name: folder.path(aggregateName), File: scratch})
	if err != nil {
		return nil, err
	}
	n := &notes{Entities: make(map[string]entityNote, len(doc.Entries))}
	for i := range doc.Entries {
		entity, err := doc.Read(&doc.Entries[i], metadata.AllRoles, time.Time{})
		if err != nil || ctx.Err() != nil {
			return nil, fmt.Errorf("%s: %w", folder.path(aggregateName), errors.Join(err, ctx.Err()))
		}
		// An entity that could not be a member now counts as changed.
		member, _ := metadata.NewMember(entity, nil)
		n.Entities[doc.Entries[i].ID] = entityNote{Sum: asHash(sha256.Sum256(member.XML))}
	}
	return n, nil
}

// member returns an entity as the edition in force has it, if that was made of the same form.
// Whoever serves the folder may have written to it, so no byte is taken on trust.
func (p *previous) member(entityID string, digest [32]byte, buffer []byte) (metadata.Member, bool) {
	note := p.Entities[entityID]
	if note.Digest != asHash(digest) || note.Place.Length == 0 {
		return metadata.Member{}, false
	}
	content, err := metadata.ReadMember(p.aggregate, note.Place, buffer)
	return metadata.Member{XML: content, Prefixes: note.Prefixes, Mended: note.Mended}, err == nil && asHash(sha256.Sum256(content)) == note.Sum
}

func (p *previous) close() {
	if p.aggregate != nil {
		_ = p.aggregate.Close()
	}
}
