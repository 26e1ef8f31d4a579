package publish

import (
	"crypto/sha1"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/base/validity"
)

const hashPrefix = "{sha1}"

// terms are the dates that an entity's own file states. It is due when they move on.
type terms struct {
	ValidUntil    int64
	CacheDuration time.Duration
}

func fileNameOf(entityID string) string {
	return filepath.Join(entitiesName, fmt.Sprintf("%s%x", hashPrefix, sha1.Sum([]byte(entityID))))
}

func (d *draft) termsOf(p *piece) terms {
	t := terms{validity.Until(p.entity.Digest, p.entity.ValidUntil, d.opts.Validity, d.opts.Now), d.opts.CacheDuration}
	if own := p.entity.CacheDuration; own > 0 && (own < t.CacheDuration || t.CacheDuration == 0) {
		t.CacheDuration = own
	}
	return t
}

// writeOwnFile puts the entity's MDQ answer into the draft, and signs it only if the one in force will not do.
func (d *draft) writeOwnFile(p *piece) error {
	name, was, terms := fileNameOf(p.entity.ID), d.previous.Entities[p.entity.ID], d.termsOf(p)
	if was.Digest == asHash(p.entity.Digest) && d.previous.Certificate == d.notes.Certificate && was.File == noteFile(d.folder.path(name), terms) && d.folder.keep(name) {
		p.note.File = was.File
		return nil
	}
	if err := d.read(p); err != nil {
		return err
	}
	xml, err := metadata.Restamp(p.entity.XML, fmt.Appendf(nil, `<stamp ID="_%x">`, p.entity.Digest[:20]))
	if err == nil {
		xml, _, err = metadata.Listable(xml)
	}
	if err == nil {
		xml, err = d.opts.Signer.Sign(xml, time.Unix(terms.ValidUntil, 0), terms.CacheDuration)
	}
	if err == nil {
		p.written, err = d.folder.writeIfChanged(name, xml)
	}
	p.note.File = noteFile(d.folder.draftPath(name), terms)
	return err
}

func noteFile(path string, t terms) fileNote {
	info, err := os.Lstat(path)
	if err != nil {
		return fileNote{Size: -1}
	}
	return fileNote{t, info.Size(), info.ModTime().UnixNano()}
}
