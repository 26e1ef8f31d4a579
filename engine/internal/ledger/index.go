package ledger

import (
	"bytes"
	"crypto/sha256"
	"encoding/gob"
	"sync"

	"github.com/samlark/samlark/engine/internal/disk"
	"github.com/samlark/samlark/internal/base/buildinfo"
)

// An index lets a command take up the forms of its last run without parsing an entity. It has
// them by the hash of all that went into them, and keeps for the next run only those that were used.
type index struct {
	pack *disk.Pack
	last map[string]indexed

	mu   sync.Mutex
	used map[string]indexed
}

// indexed is a form without its dates, which are those of the entity's present edition.
type indexed struct {
	// Digest is a slice, as the keys are strings, since gob takes an array one byte at a time.
	Digest []byte
	Record record
	Key    string
}

// Resume takes up the index and the results of transforms that were saved under a name, which no
// other process may use meanwhile. It must come before any form is asked for, and save after the last.
func (fs *Forms) Resume(name string) (save func()) {
	pack := fs.folder.OpenPack(name)
	if pack == nil {
		return func() {}
	}
	x := &index{pack: pack}
	if gob.NewDecoder(bytes.NewReader(pack.Index)).Decode(&x.last) != nil {
		x.last = nil
	}
	x.used = make(map[string]indexed, len(x.last))
	fs.index, pack.Index = x, nil
	return func() {
		x.mu.Lock()
		defer x.mu.Unlock()
		var content bytes.Buffer
		if gob.NewEncoder(&content).Encode(x.used) == nil {
			pack.Index = content.Bytes()
		}
		pack.Close(fs.keysInUse(func(*Form) {}))
	}
}

func (x *index) note(key string, known indexed) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.used[key] = known
}

// recallOrRenew is renew for a form that the last run may have worked out.
func (fs *Forms) recallOrRenew(job Job, recipe string) (*Form, []byte, error) {
	source, err := job.Claim.Resolver.Doc.Fingerprint(job.Claim.Entry(), job.Service.KeptRoles, job.Now)
	if err != nil {
		return nil, nil, err
	}
	sum := sha256.Sum256(append(source[:], buildinfo.Version()+"\x00"+recipe...))
	key := string(sum[:])
	if known, ok := fs.index.last[key]; ok {
		form := blankForm(job)
		if copy(form.Digest[:], known.Digest); recipe != "" {
			form.transformed = &transformed{record: known.Record, recipe: recipe, key: known.Key}
		}
		put(placeOf(job.Claim), form)
		fs.index.note(key, known)
		return form, nil, nil
	}

	form, xml, err := fs.renew(job, recipe)
	if err != nil {
		return nil, nil, err
	}
	if t := form.transformed; t == nil {
		fs.index.note(key, indexed{Digest: form.Digest[:]})
	} else if t.err == nil && t.lapse == nil && t.resolver == 0 && t.Stamp == nil && t.key != "" {
		fs.index.note(key, indexed{form.Digest[:], t.record, t.key})
	}
	return form, xml, nil
}
