package disk

import (
	"bufio"
	"bytes"
	"encoding/gob"
	"errors"
	"hash/crc32"
	"io"
	"maps"
	"os"
	"path/filepath"
	"sync"

	"github.com/samlark/samlark/internal/base/atomicfile"
)

const packFormat = "samlark-pack 1 "

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A Pack keeps the forms of a command that works out a whole federation at once, where a
// file for each would cost as much as the transforms. They are appended to one file, and a
// second says where each is. It is safe for concurrent use, by one process at a time.
type Pack struct {
	// Index is the caller's own, and is saved with the pack.
	Index []byte

	folder *Folder
	file   *os.File

	mu    sync.Mutex
	spans map[string]span
	size  int64
}

type span struct {
	Offset, Length int64
	Checksum       uint32
}

type packContents struct {
	Index []byte
	Spans map[string]span
}

// OpenPack returns the pack with this name, which need not exist, or nil if the disk will not have it.
func (f *Folder) OpenPack(name string) *Pack {
	if f.Dir == "" {
		return nil
	}
	dir, p := filepath.Join(f.Dir, "packs"), &Pack{folder: f, spans: map[string]span{}}
	err := os.MkdirAll(dir, 0o700)
	if err == nil {
		atomicfile.RemoveAbandoned(dir)
		p.file, err = os.OpenFile(filepath.Join(dir, Digest(name)), os.O_CREATE|os.O_RDWR, 0o600)
	}
	if err != nil {
		f.Failed(err)
		return nil
	}
	p.size, _ = p.file.Seek(0, io.SeekEnd)
	var known packContents
	if content, _ := readSealed(packFormat, p.contentsPath()); gob.NewDecoder(bytes.NewReader(content)).Decode(&known) == nil {
		p.Index = known.Index
		maps.Copy(p.spans, known.Spans)
	}
	return p
}

func (p *Pack) contentsPath() string { return p.file.Name() + ".contents" }

// ReadForm returns a form's content, or nil.
func (p *Pack) ReadForm(key string) []byte {
	p.mu.Lock()
	at, known := p.spans[key]
	p.mu.Unlock()
	if !known {
		return nil
	}
	content := make([]byte, at.Length)
	if _, err := p.file.ReadAt(content, at.Offset); err != nil || crc32.Checksum(content, castagnoli) != at.Checksum {
		return nil
	}
	return content
}

// WriteForm reports whether the disk took the form.
func (p *Pack) WriteForm(key string, content []byte) bool {
	at := span{Length: int64(len(content)), Checksum: crc32.Checksum(content, castagnoli)}
	p.mu.Lock()
	at.Offset, p.size = p.size, p.size+at.Length
	p.mu.Unlock()
	if _, err := p.file.WriteAt(content, at.Offset); err != nil {
		p.folder.Failed(err)
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.spans[key] = at
	return true
}

// Close saves the index, and the forms that are in use. Nothing else may use the pack meanwhile.
func (p *Pack) Close(inUse map[string]bool) {
	defer p.file.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.DeleteFunc(p.spans, func(key string, _ span) bool { return !inUse[key] })
	var live int64
	for _, at := range p.spans {
		live += at.Length
	}
	var err error
	if live < p.size/2 {
		err = p.compact()
	}
	var content bytes.Buffer
	if err == nil {
		err = gob.NewEncoder(&content).Encode(packContents{p.Index, p.spans})
	}
	if err == nil {
		err = atomicfile.WriteCache(p.contentsPath(), seal(packFormat, content.Bytes()))
	}
	if err != nil {
		p.folder.Failed(err)
	}
}

// compact needs no care for a crash: a form that is not where the contents say fails its checksum.
func (p *Pack) compact() error {
	temp, err := atomicfile.NewTemp(filepath.Dir(p.file.Name()))
	if err != nil {
		return err
	}
	defer temp.Discard()
	out, size := bufio.NewWriterSize(temp, 256<<10), int64(0)
	for key, at := range p.spans {
		copied, err := io.Copy(out, io.NewSectionReader(p.file, at.Offset, at.Length))
		if err != nil {
			return err
		}
		p.spans[key], size = span{size, at.Length, at.Checksum}, size+copied
	}
	if err := errors.Join(out.Flush(), temp.Close(), p.file.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), p.file.Name())
}
