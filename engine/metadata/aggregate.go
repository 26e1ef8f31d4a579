package metadata

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/samlark/samlark/engine/metadata/internal/c14n"
	"github.com/samlark/samlark/engine/metadata/internal/scan"
	"github.com/samlark/samlark/internal/base/xsd"
)

const (
	xmlDeclaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\n"
	// signatureRoom holds a signature without its certificate, for a key of up to 8192 bits.
	signatureRoom = 2400
)

// ErrIDTaken refuses a member that has an earlier one's ID. Make it again with [AggregateWriter.TakenIDs].
var ErrIDTaken = errors.New("an earlier member has one of its IDs")

// Publication is what the root of an aggregate states.
type Publication struct {
	// ID must differ between editions.
	ID, Name, Publisher string
	Created, ValidUntil time.Time
	CacheDuration       time.Duration
}

// A Place is where a member stands in an aggregate's file.
type Place struct{ Offset, Length int64 }

// An AggregateFile is empty at first, and written from its start.
type AggregateFile interface {
	io.Writer
	io.WriterAt
	io.ReaderAt
}

// An AggregateWriter signs members as one EntitiesDescriptor, and neither parses nor
// copies them again: what it writes is canonical, so it digests those very bytes.
type AggregateWriter struct {
	signer      *Signer
	publication Publication
	file        AggregateFile
	out         *bufio.Writer
	digest      hash.Hash

	size, signatureAt, room int64
	prefixes, ids           map[string]bool
	members                 int
}

// NewAggregate begins an aggregate.
func (s *Signer) NewAggregate(file AggregateFile, p Publication) (*AggregateWriter, error) {
	if !isPlainID([]byte(p.ID)) {
		return nil, errors.New("the aggregate's ID is not an XML name")
	}
	start, extensions, err := p.head()
	if err != nil {
		return nil, err
	}
	a := &AggregateWriter{
		signer: s, publication: p, file: file, out: bufio.NewWriterSize(file, chunkSize), digest: sha256.New(),
		prefixes: maps.Clone(usualPrefixes), ids: map[string]bool{p.ID: true}, room: int64(signatureRoom + len(s.certificate)),
	}
	a.writeUnsigned([]byte(xmlDeclaration))
	a.write(start)
	a.signatureAt = a.size
	a.writeUnsigned(make([]byte, a.room))
	a.write(extensions)
	return a, nil
}

// head returns what comes before the signature and after it.
func (p Publication) head() (start, extensions []byte, err error) {
	root := []byte(`<md:EntitiesDescriptor xmlns:md="` + nsMetadata + `"><md:Extensions>` +
		`<mdrpi:PublicationInfo xmlns:mdrpi="` + nsRPI + `"/></md:Extensions></md:EntitiesDescriptor>`)
	tree, err := ReadTree(root)
	if err != nil {
		return nil, nil, err
	}
	if strings.ContainsFunc(p.Name+p.Publisher, func(r rune) bool { return !scan.IsChar(r) }) {
		return nil, nil, errors.New("the aggregate's name or publisher has a character that XML cannot hold")
	}
	tree.CreateAttr("ID", p.ID)
	tree.CreateAttr("Name", p.Name)
	tree.CreateAttr("validUntil", xsd.FormatDateTime(p.ValidUntil))
	if p.CacheDuration > 0 {
		tree.CreateAttr("cacheDuration", xsd.FormatDuration(p.CacheDuration))
	}
	info := child(child(tree, nsMetadata, "Extensions"), nsRPI, "PublicationInfo")
	info.CreateAttr("publisher", p.Publisher)
	info.CreateAttr("creationInstant", xsd.FormatDateTime(p.Created))
	if root, err = WriteTree(tree); err == nil {
		root, err = c14n.Document(root, c14n.Method{Exclusive: true})
	}
	if err != nil {
		return nil, nil, err
	}
	tagEnd := startTagEnd(root)
	return root[:tagEnd], root[tagEnd:bytes.LastIndex(root, []byte("</"))], nil
}

// writeUnsigned leaves a failure for the next Flush to report.
func (a *AggregateWriter) writeUnsigned(content []byte) {
	_, _ = a.out.Write(content)
	a.size += int64(len(content))
}

func (a *AggregateWriter) write(content []byte) {
	a.digest.Write(content)
	a.writeUnsigned(content)
}

// TakenIDs returns the IDs so far. The caller must not change them.
func (a *AggregateWriter) TakenIDs() map[string]bool { return a.ids }

// Add appends a member. It states the member's own dates where they come before the root's; zero means none.
func (a *AggregateWriter) Add(m Member, validUntil time.Time, cacheDuration time.Duration) (Place, error) {
	if slices.ContainsFunc(m.IDs, func(id string) bool { return a.ids[id] }) {
		return Place{}, ErrIDTaken
	}
	from, to := attributeSpan(m.XML, "entityID")
	if from == to {
		return Place{}, errors.New("the member has no entityID")
	}
	for _, id := range m.IDs {
		a.ids[id] = true
	}
	for _, prefix := range m.Prefixes {
		a.prefixes[prefix] = true
	}
	a.members++
	a.write([]byte("\n"))
	began := a.size
	// The schema allows no other attribute without a prefix, so this is the canonical order.
	a.write(m.XML[:from])
	if shorter(cacheDuration, a.publication.CacheDuration) {
		a.write([]byte(` cacheDuration="` + xsd.FormatDuration(cacheDuration) + `"`))
	}
	a.write(m.XML[from:to])
	if sooner(validUntil, a.publication.ValidUntil) {
		a.write([]byte(` validUntil="` + xsd.FormatDateTime(validUntil) + `"`))
	}
	a.write(m.XML[to:])
	_, err := a.out.Write(nil)
	return Place{began, a.size - began}, err
}

// attributeSpan finds an attribute of the canonical start tag that xml begins with, and the space before it.
func attributeSpan(xml []byte, name string) (from, to int) {
	for tag := xml[:startTagEnd(xml)]; ; from = to {
		open := bytes.Index(tag[from:], []byte(`="`))
		if open < 0 {
			return 0, 0
		}
		open += from
		to = open + len(`="`) + bytes.IndexByte(tag[open+len(`="`):], '"') + 1
		if bytes.HasSuffix(tag[from:open], []byte(" "+name)) {
			return open - len(name) - 1, to
		}
	}
}

// ReadMember returns the XML of a [Member] from an earlier aggregate, in the memory of
// buffer if that will do. The caller must check that the file has not been changed.
func ReadMember(file io.ReaderAt, at Place, buffer []byte) ([]byte, error) {
	xml := slices.Grow(buffer[:0], int(at.Length))[:at.Length]
	if _, err := file.ReadAt(xml, at.Offset); err != nil {
		return nil, err
	}
	for _, name := range []string{"cacheDuration", "validUntil"} {
		from, to := attributeSpan(xml, name)
		xml = slices.Delete(xml, from, to)
	}
	return xml, nil
}

// Finish signs the aggregate. It returns how far the signature has moved each [Place],
// or [ErrNoEntities] if there is no member.
func (a *AggregateWriter) Finish() (moved int64, err error) {
	if a.members == 0 {
		return 0, ErrNoEntities
	}
	a.write([]byte("\n</md:EntitiesDescriptor>"))
	a.writeUnsigned([]byte("\n"))
	if err := a.out.Flush(); err != nil {
		return 0, err
	}
	element, err := a.signer.signatureFor(a.digest.Sum(nil), a.publication.ID, a.prefixes)
	if err != nil {
		return 0, err
	}
	if moved = max(int64(len(element))-a.room, 0); moved > 0 {
		if err := a.moveMembers(moved); err != nil {
			return 0, err
		}
	}
	// Spare room goes inside the signature's end tag, where no digest covers it.
	padding := strings.Repeat(" ", int(a.room+moved)-len(element))
	_, err = a.file.WriteAt([]byte(strings.TrimSuffix(element, ">")+padding+">"), a.signatureAt)
	return moved, err
}

// moveMembers makes room for a signature with a long PrefixList.
func (a *AggregateWriter) moveMembers(by int64) error {
	buffer := make([]byte, chunkSize)
	for first, end := a.signatureAt+a.room, a.size; end > first; {
		chunk := buffer[:min(end-first, chunkSize)]
		end -= int64(len(chunk))
		if _, err := a.file.ReadAt(chunk, end); err != nil {
			return err
		}
		if _, err := a.file.WriteAt(chunk, end+by); err != nil {
			return err
		}
	}
	return nil
}
