package metadata

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/samlark/samlark/engine/metadata/internal/c14n"
	"github.com/samlark/samlark/engine/metadata/internal/scan"
	"github.com/samlark/samlark/internal/base/xsd"
)

// Read returns one of the document's entities as it is to be served: an [Document.Excerpt] with
// its groups' entity attributes and registration info, and without any entity hidden in it.
// URIs lose the white space round them, and dates get the schema's spelling.
func (d *Document) Read(e *Entry, keep Roles, now time.Time) ([]byte, error) {
	xml, err := d.Excerpt(e, keep, now)
	if err == nil && d.redated[e.ID] {
		xml, err = redate(xml, e.ValidUntil)
	}
	if err != nil {
		return nil, err
	}
	extended, err := e.group.handDown(xml)
	switch {
	case err != nil:
		return nil, err
	case extended != nil:
		return mend(extended, true)
	case d.redated[e.ID] || slices.ContainsFunc(e.parts, func(p part) bool { return p.unwanted(keep, now) }):
		return mend(xml, d.redated[e.ID])
	}
	return d.mendWhole(e, xml)
}

// mendWhole is mend for an entity with all its roles. Most need none, and are parsed for it only once.
func (d *Document) mendWhole(e *Entry, xml []byte) ([]byte, error) {
	d.soundOnce.Do(func() { d.sound = make([]atomic.Bool, len(d.Entries)) })
	position, listed := d.byID[e.ID]
	if listed && d.sound[position].Load() {
		return xml, nil
	}
	mended, err := mend(xml, false)
	if listed && bytes.Equal(mended, xml) {
		d.sound[position].Store(true)
	}
	return mended, err
}

func (p part) unwanted(keep Roles, now time.Time) bool {
	return p.role != 0 && (p.role&keep == 0 || p.expired(now))
}

// Excerpt returns an entity in its source's form, as XML that stands alone, with the
// namespaces and expiry that it inherits. It leaves out the roles that are not in
// keep or have expired.
//
// The entity's own signature stays only if it is a group's member and nothing
// changed it. A root's signature never does: it cannot vouch for its own content.
func (d *Document) Excerpt(e *Entry, keep Roles, now time.Time) ([]byte, error) {
	return d.extract(e, e.inherits, d.cuts(e, keep, now))
}

// cuts tells which of an entity's parts an excerpt leaves out.
func (d *Document) cuts(e *Entry, keep Roles, now time.Time) func(part) bool {
	unwanted := func(p part) bool { return p.unwanted(keep, now) }
	unsigned := !d.Aggregate || e.inherits != 0 || slices.ContainsFunc(e.parts, unwanted)
	return func(p part) bool { return unwanted(p) || p.role == 0 && unsigned }
}

// Source returns an entity as it was written, with the namespaces that it inherits,
// all its roles and its own signature. It is for showing, or for verifying that
// signature. What is served should come from [Document.Read].
func (d *Document) Source(e *Entry) ([]byte, error) {
	return d.extract(e, 0, func(part) bool { return false })
}

func (d *Document) extract(e *Entry, inherits uint8, cut func(part) bool) ([]byte, error) {
	buffer := newChunk()
	defer releaseChunk(buffer)
	xml, err := d.loadInto(buffer, e)
	if err != nil {
		return nil, err
	}
	tagEnd := startTagEnd(xml)
	out := make([]byte, 0, len(xml)+e.group.handedDown()+len(` validUntil="2030-01-31T12:00:00Z" cacheDuration="PT12H"`))
	if e.group == nil {
		out = append(out, xml[:tagEnd]...)
	} else if out, err = e.group.appendStartTag(out, xml[:tagEnd], func(t *scan.Token) { e.setExpiry(t, inherits) }); err != nil {
		return nil, err
	}
	done := uint32(tagEnd)
	for _, p := range e.parts {
		if cut(p) {
			out, done = append(out, xml[done:p.start]...), p.end
		}
	}
	return append(out, xml[done:]...), nil
}

var errIndexOnly = errors.New("only the document's index was kept")

// loadInto may use the memory of buffer. What it returns must not be changed.
func (d *Document) loadInto(buffer []byte, e *Entry) ([]byte, error) {
	if d.content != nil {
		return d.content[e.offset:][:e.length], nil
	}
	if d.file.path == "" {
		return nil, errIndexOnly
	}
	xml, err := d.file.read(buffer, e.offset, e.length)
	if err == nil && crc32.Checksum(xml, castagnoli) != e.checksum {
		err = errors.New("an entity fails its checksum")
	}
	if err != nil {
		return nil, damaged(d.file.path, err)
	}
	return xml, nil
}

// startTagEnd returns the length of the start tag that canonical XML begins with.
func startTagEnd(xml []byte) int {
	quoted := false
	for i, c := range xml {
		if c == '>' && !quoted {
			return i + 1
		}
		quoted = quoted != (c == '"')
	}
	return len(xml)
}

// appendStartTag appends a member's start tag with the namespaces of its groups, after any edit.
func (g *group) appendStartTag(out, tag []byte, edit func(*scan.Token)) ([]byte, error) {
	outer, count := g.openTags()
	scanner := scan.New(io.MultiReader(strings.NewReader(outer), bytes.NewReader(tag)))
	defer scanner.Release()
	var t *scan.Token
	for range count + 1 {
		var err error
		if t, err = scanner.Next(); err != nil {
			return nil, err
		}
	}
	if edit != nil {
		edit(t)
	}
	w := c14n.Writer{Out: out}
	w.Write(t)
	return w.Out, nil
}

func (e *Entry) setExpiry(t *scan.Token, inherits uint8) {
	if inherits&inheritsValidUntil != 0 {
		t.Set("validUntil", e.ValidUntil.Format(time.RFC3339Nano))
	}
	if inherits&inheritsCacheDuration != 0 {
		t.Set("cacheDuration", xsd.FormatDuration(e.CacheDuration))
	}
}

// ContentDigest returns a hash that is equal for entities that differ only in their
// root's ID, validUntil and cacheDuration, or in how the same XML is written.
func ContentDigest(entityXML []byte) [32]byte {
	digest, err := contentDigest(entityXML, scan.MaxBindings)
	if err != nil {
		return sha256.Sum256(entityXML)
	}
	return digest
}

func contentDigest(entityXML []byte, bindings int) ([32]byte, error) {
	w := c14n.Writer{Out: newChunk()}
	defer releaseChunk(w.Out)
	err := scan.Each(bytes.NewReader(entityXML), func(t *scan.Token) error {
		if t.Kind == scan.Start && len(t.Scope) > bindings {
			return fmt.Errorf("over the limit of %d namespace declarations in scope", bindings)
		}
		if t.Kind == scan.Start && t.Depth == 1 {
			t.Remove("ID")
			t.Remove("validUntil")
			t.Remove("cacheDuration")
		}
		w.Write(t)
		return nil
	})
	return sha256.Sum256(w.Out), err
}

// DigestOfRead is [ContentDigest] for what [Document.Read] returns, which is canonical and need not be parsed.
func DigestOfRead(entityXML []byte) (sum [32]byte) {
	hash, done := sha256.New(), 0
	// This is their canonical order.
	for _, name := range []string{"ID", "cacheDuration", "validUntil"} {
		if from, to := attributeSpan(entityXML, name); from < to && from >= done {
			hash.Write(entityXML[done:from])
			done = to
		}
	}
	hash.Write(entityXML[done:])
	hash.Sum(sum[:0])
	return sum
}
