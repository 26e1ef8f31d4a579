package ledger

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"slices"
	"time"

	"github.com/samlark/samlark/engine/internal/disk"
	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/base/buildinfo"
)

// A record is what transforms made of an entity. On disk it is one line of JSON, and then any edited XML.
type record struct {
	Edited  bool        `json:"edited,omitempty"`
	Dropped bool        `json:"dropped,omitempty"`
	Refusal string      `json:"refusal,omitempty"`
	Steps   []load.Step `json:"steps,omitempty"`
	// Stamp is nil if the transforms left the root's ID, validUntil and cacheDuration
	// alone. The record then holds for every edition of the entity, whatever those are.
	Stamp *stamp `json:"stamp,omitempty"`
}

type stamp struct {
	ValidUntil    time.Time     `json:"validUntil,omitzero"`
	CacheDuration time.Duration `json:"cacheDuration,omitempty"`
}

func keyOf(recipe string, digest [32]byte, kind string) string {
	// Another release's builtins may edit differently.
	return disk.Digest(buildinfo.Version() + "\x00" + kind + "\x00" + recipe + "\x00" + string(digest[:]))
}

// recordKeys name what a recipe makes of any edition of an entity, and of this one alone.
type recordKeys struct{ anyEdition, thisEdition string }

func keysFor(job Job, recipe string, input []byte) recordKeys {
	// A script can read the names of the entity's groups, which are not in its XML.
	groups := fmt.Sprintf("%q", job.Claim.Entry().Groups())
	return recordKeys{keyOf(recipe, metadata.DigestOfRead(input), "content"+groups), keyOf(recipe, sha256.Sum256(input), "edition"+groups)}
}

// recallFor completes a form from the disk, and returns nil if there is no record.
func (fs *Forms) recallFor(form *Form, job Job, recipe string, keys recordKeys, input []byte) []byte {
	for _, key := range []string{keys.anyEdition, keys.thisEdition} {
		if r, xml := fs.recall(key, input); xml != nil {
			form.transformed = &transformed{record: r, recipe: recipe, key: key}
			if r.Stamp != nil {
				form.setDates(r.Stamp.ValidUntil, r.Stamp.CacheDuration, job.Now)
			}
			return xml
		}
	}
	return nil
}

// recallOrTransform completes a form from the disk if it can, and else puts it there.
func (fs *Forms) recallOrTransform(form *Form, job Job, recipe string, input []byte) []byte {
	keys := keysFor(job, recipe, input)
	if xml := fs.recallFor(form, job, recipe, keys, input); xml != nil {
		return xml
	}

	xml, sawStamp := form.transform(job, recipe, input)
	t, key := form.transformed, keys.anyEdition
	if sawStamp || t.resolver != 0 {
		key, t.Stamp = keys.thisEdition, &stamp{form.ValidUntil, form.CacheDuration}
	}
	if t.resolver != 0 {
		// Such a result is never recalled for an input, only read again for this form.
		key = keyOf(recipe, sha256.Sum256(xml), "output")
	}
	if t.err == nil && (t.resolver == 0 || t.Edited) && fs.write(key, t.record, xml) {
		t.key, t.written = key, maphash.Bytes(seed, xml)
	}
	return xml
}

func (fs *Forms) write(key string, r record, xml []byte) bool {
	line, err := json.Marshal(r)
	if !r.Edited || r.Dropped {
		xml = nil
	}
	return err == nil && fs.store().WriteForm(key, slices.Concat(line, []byte("\n"), xml))
}

// recall returns a record, and its XML for this edition of the entity. The XML is nil if there is no record.
func (fs *Forms) recall(key string, input []byte) (r record, xml []byte) {
	line, xml, _ := bytes.Cut(fs.store().ReadForm(key), []byte("\n"))
	switch {
	case json.Unmarshal(line, &r) != nil:
		return r, nil
	case !r.Edited || r.Dropped:
		return r, input
	case r.Stamp != nil:
		return r, xml
	}
	xml, err := metadata.Restamp(xml, input)
	if err != nil {
		return r, nil
	}
	return r, xml
}

var seed = maphash.MakeSeed()

// readAsWritten returns an edited form's XML if the disk still has what the form put there, which needs no stamp from its input.
func (fs *Forms) readAsWritten(form *Form) []byte {
	if !form.edited() || form.Dropped() || form.transformed.written == 0 {
		return nil
	}
	_, xml, _ := bytes.Cut(fs.store().ReadForm(form.transformed.key), []byte("\n"))
	if maphash.Bytes(seed, xml) != form.transformed.written {
		return nil
	}
	return xml
}

func (fs *Forms) recallXML(form *Form, input []byte) (xml []byte) {
	if key := form.transformed.key; key != "" {
		_, xml = fs.recall(key, input)
	}
	return xml
}
