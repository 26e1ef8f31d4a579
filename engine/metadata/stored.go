package metadata

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"
)

// A stored document is its canonical XML, then the index, then a trailer: the
// index's SHA-256, the index's offset in eight bytes, and formatMark.
const (
	formatMark  = "\nsamlark metadata 1\n"
	trailerSize = sha256.Size + 8 + len(formatMark)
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
	if !bytes.HasSuffix(stored.trailer[:], []byte(formatMark)) || size < 0 || size > min(stored.trailerAt, maxIndex) {
		return nil, errors.New("it is incomplete, or of an unknown format")
	}
	index := make([]byte, size)
	if _, err := file.ReadAt(index, stored.trailerAt-size); err != nil {
		return nil, err
	}
	doc := &Document{file: stored}
	c := codec{reading: true, data: index}
	if sha256.Sum256(index) != [sha256.Size]byte(stored.trailer[:]) || !c.document(doc) {
		return nil, errors.New("its index fails the checksum")
	}

	doc.byID = make(map[string]int, len(doc.Entries))
	lists := map[string][]Attribute{}
	for i := range doc.Entries {
		e := &doc.Entries[i]
		doc.byID[e.ID] = i
		if e.Attributes = lists[e.attributeText]; e.Attributes == nil {
			e.Attributes = splitAttributes(e.attributeText)
			lists[e.attributeText] = e.Attributes
		}
	}
	return doc, nil
}

// encodeIndex returns the index and trailer that follow offset bytes of XML.
func encodeIndex(doc *Document, offset int64) ([]byte, storedFile) {
	const typicalEntry = 96
	c := codec{data: make([]byte, 0, 2048+typicalEntry*len(doc.Entries)), numbers: map[string]int{}}
	c.document(doc)
	stored := storedFile{trailerAt: offset + int64(len(c.data))}
	sum := sha256.Sum256(c.data)
	copy(stored.trailer[:], append(binary.BigEndian.AppendUint64(sum[:], uint64(offset)), formatMark...))
	return append(c.data, stored.trailer[:]...), stored
}

// read returns a range of the file's XML.
func (f *storedFile) read(offset int64, length uint32) ([]byte, error) {
	file, err := os.Open(f.path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var trailer [trailerSize]byte
	if _, err := file.ReadAt(trailer[:], f.trailerAt); err != nil || trailer != f.trailer {
		return nil, errors.New("it was cut short or replaced")
	}
	content := make([]byte, length)
	_, err = file.ReadAt(content, offset)
	return content, err
}

// codec writes or reads an index. One walk over the fields serves both ways,
// so the two cannot disagree. A change to it needs a new formatMark.
type codec struct {
	reading bool
	data    []byte
	failed  bool

	numbers map[string]int // the shared strings written
	strings []string       // and read
}

func (c *codec) document(d *Document) (ok bool) {
	c.flag(&d.Aggregate)
	c.flag(&d.Signed)
	c.instant(&d.ValidUntil)
	c.instant(&d.CreationInstant)
	number(c, &d.CacheDuration)

	s := &d.signature
	for _, field := range []*string{&s.fault, &s.signedInfo, &s.value, &s.computedDigest} {
		c.text(field)
	}
	list(c, &d.Warnings, c.text)
	list(c, &d.Skipped, func(s *Skipped) {
		c.text(&s.EntityID)
		c.shared(&s.Reason)
	})
	list(c, &d.Entries, c.entry)
	// An index may end here.
	if c.reading && len(c.data) > 0 || len(d.Repeated) > 0 {
		list(c, &d.Repeated, c.text)
	}
	return !c.failed
}

func (c *codec) entry(e *Entry) {
	c.text(&e.ID)
	c.text(&e.DisplayName)
	c.shared(&e.RegistrationAuthority)
	c.shared(&e.namespaces)
	c.shared(&e.attributeText)
	c.instant(&e.ValidUntil)
	number(c, &e.CacheDuration)
	number(c, &e.inherits)
	number(c, &e.offset)
	number(c, &e.length)
	number(c, &e.checksum)
	list(c, &e.parts, func(p *part) {
		number(c, &p.role)
		number(c, &p.start)
		number(c, &p.end)
		c.instant(&p.validUntil)
	})
}

func number[N ~int | ~int64 | ~uint8 | ~uint32](c *codec, n *N) {
	if !c.reading {
		c.data = binary.AppendUvarint(c.data, uint64(*n))
		return
	}
	value, size := binary.Uvarint(c.data)
	c.failed = c.failed || size <= 0
	*n, c.data = N(value), c.data[max(size, 0):]
}

// count codes the length of something that takes at least a byte for each item.
func (c *codec) count(n int) int {
	if number(c, &n); c.reading && (n < 0 || n > len(c.data)) {
		c.failed = true
		return 0
	}
	return n
}

func list[T any](c *codec, items *[]T, item func(*T)) {
	if n := c.count(len(*items)); c.reading && n > 0 {
		*items = make([]T, n)
	}
	for i := range *items {
		item(&(*items)[i])
	}
}

func (c *codec) text(s *string) {
	if n := c.count(len(*s)); c.reading {
		*s, c.data = string(c.data[:n]), c.data[n:]
	} else {
		c.data = append(c.data, *s...)
	}
}

// shared codes a string in full the first time, and by its number after that.
func (c *codec) shared(s *string) {
	n := c.numbers[*s]
	switch number(c, &n); {
	case n == 0 && c.reading:
		c.text(s)
		c.strings = append(c.strings, *s)
	case n == 0:
		c.text(s)
		c.numbers[*s] = len(c.numbers) + 1
	case !c.reading:
	case n > 0 && n <= len(c.strings):
		*s = c.strings[n-1]
	default:
		c.failed = true
	}
}

func (c *codec) flag(b *bool) {
	n := 0
	if *b {
		n = 1
	}
	number(c, &n)
	*b = n == 1
}

func (c *codec) instant(t *time.Time) {
	set, seconds, nanoseconds := !t.IsZero(), t.Unix(), t.Nanosecond()
	if c.flag(&set); set {
		number(c, &seconds)
		number(c, &nanoseconds)
		*t = time.Unix(seconds, int64(nanoseconds)).UTC()
	}
}
