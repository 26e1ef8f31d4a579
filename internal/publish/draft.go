package publish

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/base/buildinfo"
	"github.com/samlark/samlark/internal/discovery"
)

// A draft is the next edition. Many goroutines prepare its entities, and one adds them in order.
type draft struct {
	opts     Options
	folder   *Folder
	previous *previous

	aggregate *metadata.AggregateWriter
	feed      *discovery.Feed
	notes     *notes
	report    *Report
	// toSync are the files that were written, and are not known to be on the disk.
	toSync []string
}

// A piece is all that one entity adds to an edition.
type piece struct {
	located *engine.Located
	// entity has its XML only once something has needed it.
	entity  engine.Entity
	member  metadata.Member
	note    entityNote
	entry   []byte
	written bool

	breaches, warnings []string
}

func newDraft(folder *Folder, previous *previous, opts Options) *draft {
	return &draft{opts: opts, folder: folder, previous: previous, report: newReport(), notes: &notes{
		Writer: notesFormat + buildinfo.Version(), Edition: "_" + rand.Text(), Certificate: sha256.Sum256(opts.Certificate.Raw),
		Entities: make(map[string]entityNote, len(previous.Entities)),
	}}
}

func (d *draft) publication(entities []*engine.Located) metadata.Publication {
	o := d.opts
	p := metadata.Publication{ID: d.notes.Edition, Created: o.Now, CacheDuration: o.CacheDuration, ValidUntil: o.Now}
	p.Name = cmp.Or(o.Name, d.previous.name, o.Publisher, d.previous.publisher, fmt.Sprintf("urn:x-samlark:signer:%.16x", d.notes.Certificate))
	// A publisher that only stood in for a missing one follows the name.
	if p.Publisher = cmp.Or(o.Publisher, d.previous.publisher, p.Name); o.Publisher == "" && p.Publisher == d.previous.name {
		p.Publisher = p.Name
	}
	// No source's date is extended: a member that ends sooner says so, and the root ends with the last.
	limit := o.Now.Add(o.Validity)
	for _, entity := range entities {
		if own := cmp.Or(entity.ValidUntil, limit); own.After(p.ValidUntil) {
			p.ValidUntil = own
		}
	}
	if p.ValidUntil.After(limit) {
		p.ValidUntil = limit
	}
	return p
}

func (d *draft) write(ctx context.Context, entities []*engine.Located) error {
	d.toSync = append(d.toSync, aggregateName)
	file, err := os.Create(d.folder.draftPath(aggregateName))
	if err != nil {
		return err
	}
	defer file.Close()
	publication := d.publication(entities)
	d.report.Name, d.report.ValidUntil = publication.Name, publication.ValidUntil
	if d.aggregate, err = d.opts.Signer.NewAggregate(file, publication); err != nil {
		return err
	}
	if d.opts.Entities {
		if err := d.folder.beginEntities(); err != nil {
			return err
		}
	}
	var feed *os.File
	if d.opts.Discovery {
		if feed, err = os.Create(d.folder.draftPath(discoveryName)); err != nil {
			return err
		}
		defer feed.Close()
		d.feed = discovery.NewFeed(feed)
	}

	done := 0
	err = inOrder(ctx, entities, d.prepare, func(p *piece) error {
		if done++; d.opts.Progress != nil {
			d.opts.Progress(done, len(entities))
		}
		return d.add(p)
	})
	if err != nil {
		return err
	}
	moved, err := d.aggregate.Finish()
	if err != nil {
		return err
	}
	for entityID, note := range d.notes.Entities {
		note.Place.Offset += moved
		d.notes.Entities[entityID] = note
	}
	if d.opts.Discovery {
		if err = errors.Join(d.feed.Close(), feed.Close()); err == nil && !d.folder.dropIfUnchanged(discoveryName) {
			d.toSync = append(d.toSync, discoveryName)
		}
	}
	return errors.Join(err, file.Close())
}

// prepare is safe for concurrent use. It may take over the memory of a piece that has been added.
func (d *draft) prepare(ctx context.Context, located *engine.Located, p *piece) error {
	*p = piece{located: located, entity: located.Entity, member: metadata.Member{XML: p.member.XML}}
	if err := d.fill(ctx, p); err != nil {
		return fmt.Errorf("%s: %s", located.ID, engine.ShownError(err))
	}
	return nil
}

func (d *draft) fill(ctx context.Context, p *piece) (err error) {
	if d.opts.Rules != nil {
		if err := d.read(p); err != nil {
			return err
		}
		if p.breaches, p.warnings, err = d.opts.Rules(ctx, p.entity); err != nil || p.breaches != nil {
			return err
		}
	}
	var kept bool
	if p.member, kept = d.previous.member(p.entity.ID, p.entity.Digest, p.member.XML); kept {
		p.note.Sum = d.previous.Entities[p.entity.ID].Sum
	} else if err := d.makeMember(p, nil); err != nil || p.breaches != nil {
		return err
	}
	// Reading may run a transform again, and the edition's parts must agree.
	digest := p.entity.Digest
	if d.opts.Discovery && bytes.Contains(p.member.XML, []byte("IDPSSODescriptor")) {
		if err := d.describe(p); err != nil {
			return err
		}
	}
	if d.opts.Entities {
		if err := d.writeOwnFile(p); err != nil {
			return err
		}
	}
	if p.entity.Digest != digest {
		return errors.New("its transform gave two results in one run")
	}
	return nil
}

func (d *draft) read(p *piece) (err error) {
	if p.entity.XML == nil {
		if p.entity, err = p.located.Read(); err == nil {
			err = checkTrust(&p.entity, d.opts.SignUnverified)
		}
	}
	return err
}

func (d *draft) makeMember(p *piece, takenIDs map[string]bool) error {
	if err := d.read(p); err != nil {
		return err
	}
	var fault error
	if p.member, fault = metadata.NewMember(p.entity.XML, takenIDs); fault != nil {
		p.breaches = append(p.breaches, "schema: "+fault.Error())
	}
	p.note.Sum = asHash(sha256.Sum256(p.member.XML))
	return nil
}

func (d *draft) describe(p *piece) error {
	if err := d.read(p); err != nil {
		return err
	}
	entity, err := discovery.Read(p.entity.XML)
	if err == nil {
		p.entry = entity.ForShibboleth()
	}
	return err
}

func (d *draft) add(p *piece) (err error) {
	entityID := p.located.ID
	if p.breaches != nil {
		d.report.LeftOut = append(d.report.LeftOut, Remark{entityID, strings.Join(p.breaches, "; ")})
		return nil
	}
	p.note.Place, err = d.aggregate.Add(p.member, p.entity.ValidUntil, p.entity.CacheDuration)
	if errors.Is(err, metadata.ErrIDTaken) {
		if err = d.makeMember(p, d.aggregate.TakenIDs()); err == nil {
			p.note.Place, err = d.aggregate.Add(p.member, p.entity.ValidUntil, p.entity.CacheDuration)
		}
	}
	if err != nil {
		return err
	}
	if p.member.IDs != nil {
		p.note.Place = metadata.Place{}
	}
	p.note.Digest, p.note.Prefixes, p.note.Mended = asHash(p.entity.Digest), p.member.Prefixes, p.member.Mended
	d.notes.Entities[entityID] = p.note
	if p.entry != nil {
		d.feed.Add(p.entry)
	}

	if p.member.Mended != "" {
		p.warnings = slices.Insert(p.warnings, 0, "mended: "+p.member.Mended)
	}
	if lapse := p.located.Lapse(); lapse != nil {
		p.warnings = append(p.warnings, "it is as it was before an edit that fails: "+engine.ShownError(lapse))
	}
	if p.entity.Instead != "" {
		p.warnings = append(p.warnings, "it is an earlier version: "+p.entity.Instead)
	}
	for _, warning := range p.warnings {
		d.report.Remarks = append(d.report.Remarks, Remark{entityID, warning})
	}
	if p.written {
		d.report.FilesWritten++
		d.toSync = append(d.toSync, fileNameOf(entityID))
	} else if d.opts.Entities {
		d.report.FilesKept++
	}
	return nil
}
