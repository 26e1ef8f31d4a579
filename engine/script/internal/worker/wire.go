package worker

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/samlark/samlark/engine/script/internal/vm"
)

// A message is four bytes of length and one tagged value: a list whose first
// item is the message's kind. Both ends are the same program, so there are no versions.
const (
	// maxMessage has room for the tags of the largest value that a VM may send.
	maxMessage = vm.MaxBytes + 12*vm.MaxItems
	// envelope is the most that a message adds to the depth and the items of its values.
	envelope = 256
)

const (
	tagNil byte = iota
	tagFalse
	tagTrue
	tagInt
	tagFloat
	tagString
	tagList
	tagDict
	tagRecord
	tagRef
)

var (
	errMalformed = errors.New("malformed message")
	errTooLarge  = fmt.Errorf("the value is over the size limit of %d MiB", vm.MaxBytes>>20)
)

// send writes a message whole, or nothing if it is too large.
func send(w io.Writer, m message) error {
	frame := frameOf(m)
	if len(frame) > maxMessage {
		return errTooLarge
	}
	_, err := w.Write(frame)
	return err
}

func frameOf(m message) []byte {
	frame := appendValue(make([]byte, 4, 256), []any(m))
	binary.LittleEndian.PutUint32(frame, uint32(len(frame)-4))
	return frame
}

func receive(r *bufio.Reader) (message, error) {
	var header [4]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, err
	}
	size := binary.LittleEndian.Uint32(header[:])
	if size > maxMessage {
		return nil, errMalformed
	}
	d := decoder{rest: make([]byte, size)}
	if _, err := io.ReadFull(r, d.rest); err != nil {
		return nil, err
	}
	items, ok := d.value(0).([]any)
	if !ok || d.failed || len(d.rest) > 0 {
		return nil, errMalformed
	}
	return items, nil
}

func appendValue(out []byte, value any) []byte {
	switch value := value.(type) {
	case bool:
		if value {
			return append(out, tagTrue)
		}
		return append(out, tagFalse)
	case int64:
		return binary.AppendUvarint(append(out, tagInt), uint64(value))
	case float64:
		return binary.AppendUvarint(append(out, tagFloat), math.Float64bits(value))
	case string:
		return appendText(append(out, tagString), value)
	case []any:
		out = binary.AppendUvarint(append(out, tagList), uint64(len(value)))
		for _, item := range value {
			out = appendValue(out, item)
		}
		return out
	case map[string]any:
		return appendEntries(append(out, tagDict), value)
	case vm.Record:
		return appendEntries(append(out, tagRecord), value)
	case vm.Ref:
		return binary.AppendUvarint(appendText(append(out, tagRef), value.Type), uint64(value.ID))
	}
	return append(out, tagNil)
}

func appendText(out []byte, text string) []byte {
	return append(binary.AppendUvarint(out, uint64(len(text))), text...)
}

func appendEntries(out []byte, entries map[string]any) []byte {
	out = binary.AppendUvarint(out, uint64(len(entries)))
	for key, item := range entries {
		out = appendValue(appendText(out, key), item)
	}
	return out
}

// A decoder trusts nothing: once it has failed, it reads only zero values.
type decoder struct {
	rest   []byte
	items  int
	failed bool
}

func (d *decoder) fail() { d.rest, d.failed = nil, true }

func (d *decoder) number() uint64 {
	number, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.fail()
		return 0
	}
	d.rest = d.rest[size:]
	return number
}

func (d *decoder) length() int {
	length := d.number()
	if length > uint64(len(d.rest)) {
		d.fail()
		return 0
	}
	return int(length)
}

// count reads how many items follow, before room is made for them.
func (d *decoder) count() int {
	count := d.length()
	if d.items += count; d.items > vm.MaxItems+envelope {
		d.fail()
		return 0
	}
	return count
}

func (d *decoder) text() string {
	length := d.length()
	text := string(d.rest[:length])
	d.rest = d.rest[length:]
	return text
}

func (d *decoder) entries(depth int) map[string]any {
	count := d.count()
	entries := make(map[string]any, count)
	for range count {
		key := d.text()
		entries[key] = d.value(depth + 1)
	}
	return entries
}

func (d *decoder) value(depth int) any {
	if len(d.rest) == 0 || depth > vm.MaxDepth+envelope {
		d.fail()
		return nil
	}
	tag := d.rest[0]
	d.rest = d.rest[1:]
	switch tag {
	case tagNil:
		return nil
	case tagFalse, tagTrue:
		return tag == tagTrue
	case tagInt:
		return int64(d.number())
	case tagFloat:
		return math.Float64frombits(d.number())
	case tagString:
		return d.text()
	case tagList:
		items := make([]any, d.count())
		for i := range items {
			items[i] = d.value(depth + 1)
		}
		return items
	case tagDict:
		return d.entries(depth)
	case tagRecord:
		return vm.Record(d.entries(depth))
	case tagRef:
		return vm.Ref{Type: d.text(), ID: int64(d.number())}
	}
	d.fail()
	return nil
}
