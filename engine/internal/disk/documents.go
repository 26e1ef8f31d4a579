package disk

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/base/bounded"
	"github.com/samlark/samlark/internal/base/wrapped"
)

const (
	// A fault weighs faultWeight, and one more for each entityID that it names.
	faultWeight       = 1000
	maxFaultsWeight   = 256 * faultWeight
	firstRetry        = time.Second
	maxBase64Document = 256 << 20
	// minMemberCacheDuration keeps one member of a feed from having all of it polled without pause.
	minMemberCacheDuration = time.Minute
	// parserEdition changes when the parser comes to read the same content otherwise. A
	// source's next load then parses anew, while last good copies still name the old files.
	parserEdition = "4 "
)

// A Document is one parse, shared by every source whose script returns the same content.
type Document struct {
	*metadata.Document
	ID string
	// ShortestCacheDuration is the least of the root's and the members'.
	ShortestCacheDuration time.Duration
	// Unstored is why the disk did not take the document, which is then in memory.
	Unstored error
	// Forms has a place for each entry, where the ledger keeps what it is served
	// as. So that lasts exactly as long as the document is in use.
	Forms []atomic.Value

	// original is set in a document that [Document.ExtendedTo] made, and extended holds those by their date.
	original *Document
	extended sync.Map

	// verdicts holds the outcome of verifying, by the keys' fingerprint.
	verdicts sync.Map
	// badMembers does so for the members of an unsigned root.
	badMembers sync.Map
	// complaints holds the sources that have found the stored file damaged.
	complaints sync.Map

	storing sync.Mutex
	storeAt time.Time
}

// ExtendedTo returns the document with nothing expiring before until. Given nil, it returns the document itself.
func (d *Document) ExtendedTo(until *time.Time) *Document {
	if until == nil {
		return d
	}
	known, ok := d.extended.Load(until.Unix())
	if !ok {
		known, _ = d.extended.LoadOrStore(until.Unix(), &Document{
			Document: d.Extended(*until), ID: d.ID, ShortestCacheDuration: d.ShortestCacheDuration, Unstored: d.Unstored,
			Forms: make([]atomic.Value, len(d.Entries)), original: d,
		})
	}
	return known.(*Document)
}

// FirstComplaint reports true once for each source that finds the document damaged.
func (d *Document) FirstComplaint(source string) bool {
	_, again := d.complaints.LoadOrStore(source, true)
	return !again
}

// Documents finds parses by content: in memory while any result holds them, else on disk.
type Documents struct {
	Parses, Verifications atomic.Uint64
	// Validate is set before the first parse, if at all.
	Validate bool

	folder *Folder

	mu      sync.Mutex
	live    map[string]weak.Pointer[Document]
	parsing singleflight.Group
	faults  bounded.Cache[string, *metadata.SyntaxError]
}

func newDocuments(folder *Folder) *Documents {
	return &Documents{
		folder: folder,
		live:   map[string]weak.Pointer[Document]{},
		faults: otter.Must(&otter.Options[string, *metadata.SyntaxError]{MaximumWeight: maxFaultsWeight, Weigher: weighFault}),
	}
}

func weighFault(_ string, fault *metadata.SyntaxError) uint32 {
	return uint32(min(faultWeight+len(fault.Claimed), maxFaultsWeight/4))
}

func (d *Documents) path(id string) string { return filepath.Join(d.folder.documentsDir(), id) }

// Parse returns the document in a body, and reads the body only if its content is new.
func (d *Documents) Parse(ctx context.Context, body *script.Body) (*Document, error) {
	id := Digest(parserEdition + body.Identity)
	switch doc := d.held(id); {
	case doc == nil:
	case doc.Unstored != nil:
		return d.storeLate(ctx, doc, body), nil //nolint:nilerr // it serves from memory meanwhile
	case d.folder.Dir == "" || exists(d.path(id)):
		return doc, nil
	default:
		d.Discard(doc, os.ErrNotExist)
	}
	for {
		if fault, ok := d.faults.GetIfPresent(id + body.Origin); ok {
			return nil, fault
		}
		ours := false
		doc, err, _ := d.parsing.Do(id, func() (any, error) {
			ours = true
			return d.openOrParse(ctx, id, body)
		})
		if err == nil {
			return doc.(*Document), nil
		}
		// Another caller's failure names its own origin, or may be its own cancellation.
		if ours {
			return nil, err
		}
	}
}

func (d *Documents) openOrParse(ctx context.Context, id string, body *script.Body) (*Document, error) {
	if doc, err := d.Open(id); err == nil {
		return doc, nil
	}
	d.Parses.Add(1)
	parsed, err := d.parseToDisk(ctx, id, body)
	var unstored error
	if errors.Is(err, metadata.ErrSpool) {
		unstored = err
		parsed, err = d.parseBody(ctx, body, "")
	}
	if syntax, ok := errors.AsType[*metadata.SyntaxError](err); ok {
		_, _ = d.faults.Set(id+body.Origin, syntax)
	}
	if err != nil {
		return nil, err
	}
	return d.hold(id, parsed, unstored), nil
}

func (d *Documents) parseToDisk(ctx context.Context, id string, body *script.Body) (*metadata.Document, error) {
	if d.folder.Dir == "" {
		return d.parseBody(ctx, body, "")
	}
	parsed, err := d.parseBody(ctx, body, d.path(id))
	if errors.Is(err, metadata.ErrSpool) {
		d.folder.Failed(err)
	} else {
		d.folder.wrote()
	}
	return parsed, err
}

// storeLate moves a document from memory to a disk that may have room again.
// The attempts take at most a twentieth of the time.
func (d *Documents) storeLate(ctx context.Context, doc *Document, body *script.Body) *Document {
	doc.storing.Lock()
	defer doc.storing.Unlock()
	if started := time.Now(); started.After(doc.storeAt) {
		parsed, err := d.parseToDisk(ctx, doc.ID, body)
		doc.storeAt = time.Now().Add(max(firstRetry, 20*time.Since(started)))
		if err == nil {
			return d.hold(doc.ID, parsed, nil)
		}
	}
	return cmp.Or(d.held(doc.ID), doc)
}

func (d *Documents) parseBody(ctx context.Context, body *script.Body, file string) (*metadata.Document, error) {
	content, err := body.Open()
	if err != nil {
		return nil, err
	}
	defer content.Close()
	buffered := bufio.NewReaderSize(content, wrapped.Sniff)
	var xml io.Reader = buffered
	opts := metadata.Options{Name: body.Origin, File: file, Charset: body.Charset, Validate: d.Validate}
	start, err := buffered.Peek(wrapped.Sniff)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if wrapped.LooksBase64(start) {
		whole, err := io.ReadAll(io.LimitReader(buffered, maxBase64Document))
		if err != nil {
			return nil, err
		}
		decoded := wrapped.Decode(whole)
		if xml = bytes.NewReader(decoded); len(decoded) < len(whole) {
			opts.Charset = "" // that was the wrapping's
		}
	}
	return metadata.Parse(ctx, xml, opts)
}

// Open returns a document that was parsed before.
func (d *Documents) Open(id string) (*Document, error) {
	if doc := d.held(id); doc != nil {
		return doc, nil
	}
	if d.folder.Dir == "" {
		return nil, os.ErrNotExist
	}
	// The new time keeps a sweep off the file until a last good copy names it.
	now := time.Now()
	if err := os.Chtimes(d.path(id), now, now); errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	stored, err := metadata.Open(d.path(id))
	if err != nil {
		if errors.Is(err, metadata.ErrDamaged) {
			d.folder.damaged(d.path(id), err)
		}
		return nil, err
	}
	return d.hold(id, stored, nil), nil
}

func (d *Documents) held(id string) *Document {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.live[id].Value()
}

func (d *Documents) hold(id string, parsed *metadata.Document, unstored error) *Document {
	doc := &Document{
		Document: parsed, ID: id, ShortestCacheDuration: parsed.CacheDuration, Unstored: unstored,
		Forms: make([]atomic.Value, len(parsed.Entries)), storeAt: time.Now().Add(firstRetry),
	}
	for i := range parsed.Entries {
		own := parsed.Entries[i].CacheDuration
		if own > 0 && parsed.Aggregate {
			own = max(own, minMemberCacheDuration)
		}
		if own > 0 && (own < doc.ShortestCacheDuration || doc.ShortestCacheDuration == 0) {
			doc.ShortestCacheDuration = own
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if other := d.live[id].Value(); other != nil && (other.Unstored == nil || unstored != nil) {
		return other
	}
	d.live[id] = weak.Make(doc)
	runtime.AddCleanup(doc, d.release, id)
	return doc
}

func (d *Documents) release(id string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.live[id].Value() == nil {
		delete(d.live, id)
	}
}

// Discard removes a damaged document, so that its content is parsed anew.
func (d *Documents) Discard(doc *Document, cause error) {
	d.mu.Lock()
	current := d.live[doc.ID].Value() == cmp.Or(doc.original, doc)
	if current {
		delete(d.live, doc.ID)
	}
	d.mu.Unlock()
	if current {
		d.folder.damaged(d.path(doc.ID), cause)
	}
}

// Held returns the documents in memory.
func (d *Documents) Held() (held []*Document) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, pointer := range d.live {
		if doc := pointer.Value(); doc != nil {
			held = append(held, doc)
			doc.extended.Range(func(_, extended any) bool {
				held = append(held, extended.(*Document))
				return true
			})
		}
	}
	return held
}
