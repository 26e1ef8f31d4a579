package metadata

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
)

// A stored document is its canonical XML, then the index, then a trailer: the
// index's SHA-256, the index's offset in eight bytes, and formatMark.
const (
	formatMark = "\nsamlark metadata 2\n"
	// firstFormatMark ends a file whose index has no groups. Each entry has its
	// groups' namespaces instead, and their attributes among its own.
	firstFormatMark = "\nsamlark metadata 1\n"
	trailerSize     = sha256.Size + 8 + len(formatMark)
)

// storedFile identifies a file by its trailer. The index covers each entity's checksum
// and the signed content's digest, so another document at the same path is noticed.
type storedFile struct {
	path      string
	trailer   [trailerSize]byte
	trailerAt int64
}

// Open returns the document that [Parse] stored in a file, reading only its index.
// A file that is missing or cannot be used gives [ErrDamaged].
func Open(file string) (*Document, error) {
	doc, err := open(file)
	if err != nil {
		return nil, damaged(file, err)
	}
	return doc, nil
}

func damaged(file string, cause error) error {
	// A process that is short of descriptors must not throw away a good copy.
	if errors.Is(cause, syscall.EMFILE) || errors.Is(cause, syscall.ENFILE) {
		return cause
	}
	return fmt.Errorf("%s: %w: %w", file, ErrDamaged, cause)
}

func open(path string) (*Document, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	stored := storedFile{path: path, trailerAt: info.Size() - int64(trailerSize)}
	if _, err := file.ReadAt(stored.trailer[:], stored.trailerAt); err != nil {
		return nil, err
	}
	size := stored.trailerAt - int64(binary.BigEndian.Uint64(stored.trailer[sha256.Size:]))
	firstFormat := bytes.HasSuffix(stored.trailer[:], []byte(firstFormatMark))
	if !firstFormat && !bytes.HasSuffix(stored.trailer[:], []byte(formatMark)) || size < 0 || size > min(stored.trailerAt, maxIndex) {
		return nil, errors.New("it is incomplete, or of an unknown format")
	}
	index := make([]byte, size)
	if _, err := file.ReadAt(index, stored.trailerAt-size); err != nil {
		return nil, err
	}
	doc := &Document{file: stored}
	c := codec{reading: true, firstFormat: firstFormat, data: index}
	if sha256.Sum256(index) != [sha256.Size]byte(stored.trailer[:]) || !c.document(doc) {
		return nil, errors.New("its index fails the checksum")
	}

	doc.indexByID()
	lists := map[string][]Attribute{}
	for i := range doc.Entries {
		e := &doc.Entries[i]
		if e.Attributes = lists[e.attributeText]; e.Attributes == nil {
			e.Attributes = splitAttributes(e.attributeText)
			lists[e.attributeText] = e.Attributes
		}
	}
	inherit(doc.Entries)
	return doc, nil
}

// encodeIndex returns the index and trailer that follow offset bytes of XML.
func encodeIndex(doc *Document, offset int64) ([]byte, storedFile) {
	const typicalEntry = 96
	c := codec{data: make([]byte, 0, 2048+typicalEntry*len(doc.Entries)), numbers: map[string]int{}, groupNumbers: map[*group]int{}}
	c.document(doc)
	stored := storedFile{trailerAt: offset + int64(len(c.data))}
	sum := sha256.Sum256(c.data)
	copy(stored.trailer[:], append(binary.BigEndian.AppendUint64(sum[:], uint64(offset)), formatMark...))
	return append(c.data, stored.trailer[:]...), stored
}

// open returns the file, if it is still the same one.
func (f *storedFile) open() (*os.File, error) {
	// The flag means nothing for a plain file, and saves Go four system calls to set and clear it.
	file, err := os.OpenFile(f.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	var trailer [trailerSize]byte
	if _, err := file.ReadAt(trailer[:], f.trailerAt); err != nil || trailer != f.trailer {
		_ = file.Close()
		return nil, errors.New("it was cut short or replaced")
	}
	return file, nil
}

// read returns a range of the file's XML.
func (f *storedFile) read(buffer []byte, offset int64, length uint32) ([]byte, error) {
	file, err := f.open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content := slices.Grow(buffer[:0], int(length))[:length]
	_, err = file.ReadAt(content, offset)
	return content, err
}
