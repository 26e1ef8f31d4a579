package mdq

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/gzip"
)

const (
	// ContentType is the media type of every answer.
	ContentType = "application/samlmetadata+xml"
	// InertPolicy keeps a browser from running anything that a stranger put in the XML.
	InertPolicy = "default-src 'none'; sandbox"
)

// Header values are built once, and shared by the responses.
var (
	contentType = []string{ContentType}
	vary        = []string{"Accept, Accept-Encoding"}
	inert       = []string{InertPolicy}
	gzipCoding  = []string{"gzip"}
)

// An Answer is a signed document: one entity in memory, or an aggregate in a file.
type Answer struct {
	terms
	modified time.Time

	xml         []byte
	compress    sync.Once
	gzipped     []byte
	gzippedSize []string

	scope string
	file  *os.File
	users atomic.Int32

	size                                         int64
	etag, gzipETag, length, lastModified, maxAge []string
}

func newAnswer(t terms, previous *Answer) *Answer {
	a := &Answer{terms: t, modified: t.at.Truncate(time.Second), maxAge: maxAge(t.cacheDuration)}
	// Two versions within one second must not share a Last-Modified.
	if previous != nil && !a.modified.After(previous.modified) {
		a.modified = previous.modified.Add(time.Second)
	}
	a.lastModified = []string{a.modified.UTC().Format(http.TimeFormat)}
	return a
}

func maxAge(d time.Duration) []string {
	return []string{"max-age=" + strconv.Itoa(int(max(d, 0)/time.Second))}
}

func (a *Answer) setXML(xml []byte) {
	a.xml = xml
	sum := sha256.Sum256(xml)
	a.describe(sum[:], int64(len(xml)))
}

func (a *Answer) describe(sum []byte, size int64) {
	tag := hex.EncodeToString(sum[:16])
	a.size, a.length = size, []string{strconv.FormatInt(size, 10)}
	a.etag, a.gzipETag = []string{`"` + tag + `"`}, []string{`"` + tag + `-gzip"`}
}

// Reader returns the signed bytes.
func (a *Answer) Reader() io.Reader {
	if a.file != nil {
		return io.NewSectionReader(a.file, 0, a.size)
	}
	return bytes.NewReader(a.xml)
}

// Release ends the use of an answer that All returned.
func (a *Answer) Release() {
	if a.file != nil && a.users.Add(-1) == 0 {
		_ = a.file.Close()
		_ = os.Remove(a.file.Name())
	}
}

// Send writes the response, or 304 if the client has it.
func (a *Answer) Send(w http.ResponseWriter, request *http.Request) {
	header, compressed, etag := w.Header(), acceptsGzip(request.Header), a.etag
	if compressed {
		etag = a.gzipETag
	}
	header["Vary"], header["Last-Modified"], header["Cache-Control"], header["Etag"] = vary, a.lastModified, a.maxAge, etag
	if left := time.Until(a.validUntil); left < a.cacheDuration {
		header["Cache-Control"] = maxAge(left)
	}
	if a.unchanged(request.Header, etag[0]) {
		w.WriteHeader(http.StatusNotModified)
		return
	}
	header["Content-Type"], header["Content-Security-Policy"] = contentType, inert

	var err error
	switch {
	case !compressed && a.file == nil:
		header["Content-Length"] = a.length
		_, _ = w.Write(a.xml)
	case !compressed:
		header["Content-Length"] = a.length
		_, err = io.Copy(w, a.Reader())
	case a.file == nil:
		a.compress.Do(a.gzipOnce)
		header["Content-Encoding"], header["Content-Length"] = gzipCoding, a.gzippedSize
		_, _ = w.Write(a.gzipped)
	default:
		header["Content-Encoding"] = gzipCoding
		err = writeGzip(w, a.Reader())
	}
	if err != nil {
		// A part must not pass for the whole.
		panic(http.ErrAbortHandler)
	}
}

func (a *Answer) unchanged(header http.Header, etag string) bool {
	lists := header["If-None-Match"]
	if lists == nil {
		// Only the very date counts: an older version may come back with its older date.
		return len(header["If-Modified-Since"]) > 0 && header["If-Modified-Since"][0] == a.lastModified[0]
	}
	for _, list := range lists {
		for tag := range strings.SplitSeq(list, ",") {
			if tag = strings.TrimPrefix(strings.TrimSpace(tag), "W/"); tag == "*" || tag == etag {
				return true
			}
		}
	}
	return false
}

func (a *Answer) gzipOnce() {
	var buffer bytes.Buffer
	_ = writeGzip(&buffer, a.Reader()) // memory does not fail
	a.gzipped = bytes.Clone(buffer.Bytes())
	a.gzippedSize = []string{strconv.Itoa(len(a.gzipped))}
}

var compressors = sync.Pool{New: func() any { return gzip.NewWriter(nil) }}

func writeGzip(w io.Writer, content io.Reader) error {
	compressor := compressors.Get().(*gzip.Writer)
	defer compressors.Put(compressor)
	compressor.Reset(w)
	if _, err := io.Copy(compressor, content); err != nil {
		return err
	}
	return compressor.Close()
}
