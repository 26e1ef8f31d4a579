package ledger

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/samlark/samlark/engine/internal/disk"
	"github.com/samlark/samlark/engine/internal/load"
	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/base/bounded"
)

const (
	maxHotBytes = 32 << 20
	// failureLifetime spaces the attempts of a transform that fails.
	failureLifetime = 5 * time.Second
)

// A Job names one form.
type Job struct {
	Service *load.Service
	Claim   load.Claim
	Now     time.Time
	// Transformer is used only if the claim has transforms whose result is not known.
	Transformer Transformer
}

// A Transformer runs a claim's transforms.
type Transformer interface {
	Transform(c load.Claim, xml []byte) (load.Transformed, []load.Step, error)
}

// Forms works out forms, and remembers them. It is safe for concurrent use.
type Forms struct {
	// Changes moves when a form was worked out again and came out differently.
	Changes atomic.Uint64

	runner *load.Runner
	folder *disk.Folder
	onDisk atomic.Bool
	hot    bounded.Cache[*Form, []byte]
	making singleflight.Group
	// index is nil but in a command that has called Resume.
	index *index
}

// NewForms keeps nothing on disk yet.
func NewForms(runner *load.Runner, folder *disk.Folder) *Forms {
	weigh := func(_ *Form, xml []byte) uint32 { return uint32(512 + cap(xml)) }
	return &Forms{runner: runner, folder: folder, hot: otter.Must(&otter.Options[*Form, []byte]{MaximumWeight: maxHotBytes, Weigher: weigh})}
}

// UseDisk has the results of transforms kept in the folder from now on.
func (fs *Forms) UseDisk() { fs.onDisk.Store(fs.folder.Dir != "") }

// A store keeps the records of transforms.
type store interface {
	ReadForm(key string) []byte
	WriteForm(key string, content []byte) bool
}

// store returns nil if they are not kept.
func (fs *Forms) store() store {
	switch {
	case fs.index != nil:
		return fs.index.pack
	case fs.onDisk.Load():
		return fs.folder
	}
	return nil
}

// Known returns a form that needs no work, or nil. A failure counts as known even when it is time to try again.
func (fs *Forms) Known(job Job) *Form {
	recipe, err := fs.runner.Recipe(job.Service, job.Claim.Resolver)
	form := find(placeOf(job.Claim), job.Service.KeptRoles, recipe)
	if err != nil || form == nil || (form.Err() == nil && form.Lapse() == nil && !form.holdsFor(job.Claim.Resolver, job.Now)) {
		return nil
	}
	return form
}

// Of returns a form. It also returns the XML if it had to work the form out.
func (fs *Forms) Of(job Job) (*Form, []byte, error) {
	recipe, err := fs.runner.Recipe(job.Service, job.Claim.Resolver)
	if err != nil {
		return nil, nil, err
	}
	if form := find(placeOf(job.Claim), job.Service.KeptRoles, recipe); form != nil && form.holdsFor(job.Claim.Resolver, job.Now) {
		return form, nil, nil
	}
	if fs.index != nil {
		return fs.recallOrRenew(job, recipe)
	}
	return fs.renew(job, recipe)
}

// renew works a form out once for all who ask at the same time.
func (fs *Forms) renew(job Job, recipe string) (*Form, []byte, error) {
	type made struct {
		form *Form
		xml  []byte
	}
	work := func() (any, error) {
		form, xml, err := fs.workOut(job, recipe)
		if err != nil {
			return made{}, err
		}
		place := placeOf(job.Claim)
		if old := find(place, form.roles, recipe); old != nil && (old.Digest != form.Digest || old.Dropped() != form.Dropped() || old.Refusal() != form.Refusal() || (old.Lapse() == nil) != (form.Lapse() == nil)) {
			defer fs.Changes.Add(1)
		}
		put(place, form)
		if form.edited() && form.transformed.key == "" {
			fs.hot.Set(form, xml)
		}
		return made{form, xml}, nil
	}
	var result any
	var err error
	if recipe == "" {
		result, err = work()
	} else {
		result, err, _ = fs.making.Do(fmt.Sprint(job.Claim.Resolver.Serial, " ", job.Claim.Resolver.Document, " ", job.Claim.Position, " ", recipe), work)
	}
	return result.(made).form, result.(made).xml, err
}

// Try works out a form with all its transforms, and remembers nothing.
func Try(job Job) (*Form, []byte, error) {
	form, xml, err := plain(job)
	if err != nil {
		return nil, nil, err
	}
	if len(job.Claim.Resolver.Transforms) > 0 {
		xml, _ = form.transform(job, "", xml)
	}
	form.complete(xml)
	return form, xml, nil
}

func plain(job Job) (*Form, []byte, error) {
	xml, err := job.Claim.Read(job.Service, job.Now)
	return blankForm(job), xml, err
}

func blankForm(job Job) *Form {
	entry := job.Claim.Entry()
	return &Form{ValidUntil: entry.ValidUntil, CacheDuration: entry.CacheDuration, Until: entry.NextChange(job.Now), roles: job.Service.KeptRoles}
}

func (f *Form) complete(xml []byte) {
	switch {
	case f.Err() != nil || f.Dropped():
		f.Digest = [32]byte{}
	case f.Digest != [32]byte{}:
		// The transforms have just worked it out.
	case f.edited():
		f.Digest = metadata.ContentDigest(xml)
	default:
		f.Digest = metadata.DigestOfRead(xml)
	}
}

func (fs *Forms) workOut(job Job, recipe string) (*Form, []byte, error) {
	form, xml, err := plain(job)
	if err != nil {
		return nil, nil, err
	}
	switch {
	case recipe == "":
	case fs.store() != nil:
		xml = fs.recallOrTransform(form, job, recipe, xml)
	default:
		xml, _ = form.transform(job, recipe, xml)
	}
	if form.Err() != nil {
		if earlier, xml := fs.lastGood(job, form); earlier != nil {
			return earlier, xml, nil
		}
	}
	form.complete(xml)
	return form, xml, nil
}

// transform runs the transforms, and returns their XML and whether it depends on the entity's stamp.
func (f *Form) transform(job Job, recipe string, input []byte) (xml []byte, sawStamp bool) {
	result, steps, err := job.Transformer.Transform(job.Claim, input)
	f.transformed = &transformed{recipe: recipe, err: err, record: record{Steps: steps}}
	t, used := f.transformed, result.Used
	if used.Clock || used.Waited {
		t.resolver = job.Claim.Resolver.Serial
	}
	if err != nil {
		f.Until = load.Earliest(f.Until, job.Now.Add(failureLifetime))
		return nil, false
	}
	t.Edited, t.Dropped, t.Refusal, t.unprotected = result.Edited, result.Dropped, result.Refusal, used.Unprotected
	f.Digest = result.Digest
	f.setDates(result.ValidUntil, result.CacheDuration, job.Now)
	return result.XML, result.SawStamp
}

func (f *Form) setDates(validUntil time.Time, cacheDuration time.Duration, now time.Time) {
	if f.ValidUntil, f.CacheDuration = validUntil, cacheDuration; validUntil.After(now) {
		f.Until = load.Earliest(f.Until, validUntil)
	}
}

// Read returns a form's XML. It returns another form too if that had to be worked out again.
func (fs *Forms) Read(job Job, form *Form) (*Form, []byte, error) {
	if xml, ok := fs.hot.GetIfPresent(form); ok {
		return form, xml, nil
	}
	if load.Expired(form.Until, job.Now) {
		return fs.renew(job, form.recipe())
	}
	if xml := fs.readAsWritten(form); xml != nil {
		return form, xml, nil
	}
	xml, err := job.Claim.Read(job.Service, job.Now)
	if err == nil && form.edited() {
		if xml = fs.recallXML(form, xml); xml == nil {
			return fs.renew(job, form.recipe())
		}
	}
	return form, xml, err
}

// KeepHot has a form's XML at hand for the next [Forms.Read].
func (fs *Forms) KeepHot(form *Form, xml []byte) { fs.hot.SetIfAbsent(form, xml) }

// Sweep drops the XML, in memory and on disk, of the forms that no document in use has.
func (fs *Forms) Sweep(grace time.Duration) {
	unused := map[*Form]bool{}
	for form := range fs.hot.Keys() {
		unused[form] = true
	}
	keys := fs.keysInUse(func(form *Form) { delete(unused, form) })
	for form := range unused {
		fs.hot.Invalidate(form)
	}
	if fs.onDisk.Load() {
		fs.folder.SweepForms(keys, grace)
	}
}

// keysInUse visits each form that a document in use has, and returns the keys of their records.
func (fs *Forms) keysInUse(visit func(*Form)) map[string]bool {
	keys := map[string]bool{}
	for _, doc := range fs.folder.Documents.Held() {
		for i := range doc.Forms {
			for l := firstLink(&doc.Forms[i]); l != nil; l = l.next {
				if visit(l.form); l.form.transformed != nil {
					keys[l.form.transformed.key] = true
				}
			}
		}
	}
	return keys
}
