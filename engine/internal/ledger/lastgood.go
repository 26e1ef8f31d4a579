package ledger

import (
	"time"

	"github.com/samlark/samlark/engine/internal/load"
)

// lapseLifetime spaces the attempts of an edit that fails, while what it replaced serves.
const lapseLifetime = time.Minute

// Lapse is why the transforms as they are now failed, where the form is what earlier ones made of the same entity.
func (f *Form) Lapse() error {
	if f.transformed == nil {
		return nil
	}
	return f.transformed.lapse
}

// lastGood returns what the latest transforms that did not fail made of this very
// content, if they served it. So a broken edit locks out nobody who was served,
// and lets in nothing that no script has passed.
func (fs *Forms) lastGood(job Job, failed *Form) (*Form, []byte) {
	for _, recipe := range job.Claim.Resolver.EarlierRecipes(job.Service) {
		form, xml, err := plain(job)
		if err != nil {
			return nil, nil
		}
		if recipe == "" {
			form.transformed = &transformed{}
		} else if xml = fs.recallEarlier(form, job, recipe, xml); xml == nil {
			continue
		}
		if form.Dropped() {
			return nil, nil
		}
		t := form.transformed
		t.recipe, t.lapse, t.resolver = failed.recipe(), failed.Err(), 0
		t.Steps = append(failed.Steps(), load.Step{Kind: "transform", Text: "it failed, so the entity is served as it was before the script was edited: " + t.lapse.Error()})
		form.Until = load.Earliest(form.Until, job.Now.Add(lapseLifetime))
		form.complete(xml)
		return form, xml
	}
	return nil, nil
}

// recallEarlier completes a form from the disk or from memory, and returns nil if neither has it.
func (fs *Forms) recallEarlier(form *Form, job Job, recipe string, input []byte) []byte {
	if fs.store() != nil {
		if xml := fs.recallFor(form, job, recipe, keysFor(job, recipe, input), input); xml != nil {
			return xml
		}
	}
	old := find(placeOf(job.Claim), job.Service.KeptRoles, recipe)
	if old == nil || old.Err() != nil {
		return nil
	}
	form.transformed = new(*old.transformed)
	form.setDates(old.ValidUntil, old.CacheDuration, job.Now)
	if !old.edited() || old.Dropped() {
		return input
	}
	if xml, ok := fs.hot.GetIfPresent(old); ok {
		return xml
	}
	return fs.recallXML(old, input)
}
