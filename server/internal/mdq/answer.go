package mdq

import (
	"bytes"
	"encoding/hex"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/samlark/samlark/server/internal/mdq/store"
	"github.com/samlark/samlark/server/internal/onewrite"
)

const (
	// ContentType is the media type of every signed answer.
	ContentType = "application/samlmetadata+xml"
	// JSONType is that of the answers to discovery services.
	JSONType = "application/json"
	// InertPolicy keeps a browser from running anything that a stranger put in the XML.
	InertPolicy = "default-src 'none'; sandbox"

	maxPooledBuffer = 256 << 10
)

// These header values are shared by the responses.
var (
	contentType = []string{ContentType}
	vary        = []string{"Accept, Accept-Encoding"}
	inert       = []string{InertPolicy}
	gzipCoding  = []string{"gzip"}
)

// An Answer is a signed document for one request: an entity in memory, or a listing in a file.
type Answer struct {
	opts *Options
	at   time.Time
	key  store.Key
	tag  store.Tag
	body []byte
	file *store.File
	// buffer passes from one request to the next.
	buffer []byte
}

var answers = sync.Pool{New: func() any { return new(Answer) }}

func (s *Service) newAnswer(key store.Key, now time.Time) *Answer {
	a := answers.Get().(*Answer)
	a.opts, a.key, a.at = &s.opts, key, now
	return a
}

// Release ends the use of an answer, and of its readers.
func (a *Answer) Release() {
	if a.file != nil {
		a.file.Release()
	}
	if *a = (Answer{buffer: a.buffer}); cap(a.buffer) <= maxPooledBuffer {
		answers.Put(a)
	}
}

// Size is the length of the document.
func (a *Answer) Size() int64 {
	if a.file != nil {
		return a.file.Size()
	}
	return int64(len(a.body))
}

// Reader returns the document.
func (a *Answer) Reader() io.Reader {
	if a.file != nil {
		return a.file.Reader()
	}
	return bytes.NewReader(a.body)
}

// Unchanged is for a caller that wraps the document in its own reply. It sets
// that reply's ETag, and reports whether the client has it already.
func (a *Answer) Unchanged(w http.ResponseWriter, request *http.Request) bool {
	etag := `"` + hex.EncodeToString(a.tag[:]) + `-wrapped"`
	w.Header().Set("ETag", etag)
	return hasTag(request.Header["If-None-Match"], etag)
}

// Send writes the response, or 304 if the client has it.
func (a *Answer) Send(w http.ResponseWriter, request *http.Request) {
	header := w.Header()
	etag, modified, cacheControl, length := a.headerValues()
	header["Vary"], header["Etag"], header["Last-Modified"], header["Cache-Control"] = vary, etag, modified, cacheControl
	if tags := request.Header["If-None-Match"]; tags != nil {
		if hasTag(tags, etag[0]) {
			w.WriteHeader(http.StatusNotModified)
			return
		}
	} else if since := request.Header["If-Modified-Since"]; len(since) > 0 {
		// The dates tell editions apart, and do not put them in order.
		if since[0] == modified[0] {
			w.WriteHeader(http.StatusNotModified)
			return
		}
		// curl -z throws away a response that is dated before its own copy.
		if held, err := http.ParseTime(since[0]); err == nil && held.After(a.opts.lastModified(a.key, a.tag)) {
			modified[0] = a.at.UTC().Format(http.TimeFormat)
		}
	}
	header["Content-Type"], header["Content-Security-Policy"], header["Content-Length"] = contentType, inert, length
	if a.key.Gzip {
		header["Content-Encoding"] = gzipCoding
	}
	if a.file == nil {
		onewrite.Send(w, request, a.body)
	} else if _, err := io.Copy(w, a.Reader()); err != nil {
		// A part must not pass for the whole.
		panic(http.ErrAbortHandler)
	}
}

// headerValues cuts its results from one string and one array, as it runs for each request.
func (a *Answer) headerValues() (etag, modified, cacheControl, length []string) {
	text := hex.AppendEncode(append(make([]byte, 0, 128), '"'), a.tag[:])
	if a.key.Gzip {
		text = append(text, "-gzip"...)
	}
	text = append(text, '"')
	etagEnd := len(text)
	text = a.opts.lastModified(a.key, a.tag).AppendFormat(text, http.TimeFormat)
	modifiedEnd := len(text)
	maxAge := min(a.key.CacheDuration, time.Unix(a.key.ValidUntil, 0).Sub(a.at))
	text = strconv.AppendInt(append(text, "max-age="...), int64(max(maxAge, 0)/time.Second), 10)
	maxAgeEnd := len(text)
	all := string(strconv.AppendInt(text, a.Size(), 10))
	values := []string{all[:etagEnd], all[etagEnd:modifiedEnd], all[modifiedEnd:maxAgeEnd], all[maxAgeEnd:]}
	return values[0:1:1], values[1:2:2], values[2:3:3], values[3:]
}

func hasTag(lists []string, etag string) bool {
	for _, list := range lists {
		for tag := range strings.SplitSeq(list, ",") {
			if tag = strings.TrimPrefix(strings.TrimSpace(tag), "W/"); tag == "*" || tag == etag {
				return true
			}
		}
	}
	return false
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
