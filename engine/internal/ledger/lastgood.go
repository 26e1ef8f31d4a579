package ledger

import (
	"slices"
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

// hasWorked reports whether the form's transforms have ever run to their end on its entity.
func (f *Form) hasWorked() bool {
	return f != nil && (f.transformed.workedBefore || (f.Err() == nil && f.Lapse() == nil))
}

// lapseRecipe names the record of what serves in place of a recipe that fails.
func lapseRecipe(recipe string) string { return recipe + "\x00lapse" }

// lastGood returns what the transforms before a broken edit made of this very
// content, if they served it. So the edit locks out nobody who was served, and
// lets in nothing that no script has passed. Transforms that worked and now fail,
// as when a list of banned partners is down, are no broken edit.
func (fs *Forms) lastGood(job Job, failed *Form) (*Form, []byte) {
	recipe := failed.recipe()
	if failed.transformed.workedBefore = find(placeOf(job.Claim), failed.roles, recipe).hasWorked(); failed.hasWorked() {
		return nil, nil
	}
	form, input, err := plain(job)
	if err != nil {
		return nil, nil
	}
	earlier := slices.DeleteFunc(job.Claim.Resolver.EarlierRecipes(job.Service), func(each string) bool { return each == recipe })
	// One that failed without asking anything outside itself has always failed, also before a restart.
	always := failed.transformed.resolver == 0
	xml, known := fs.earlierInMemory(form, job, append([]string{recipe}, earlier...), input)
	if !known && always {
		xml = fs.earlierOnDisk(form, job, recipe, earlier, input)
	}
	if xml == nil || form.Dropped() {
		return nil, nil
	}
	t := form.transformed
	if always && fs.store() != nil && t.resolver == 0 {
		keys := keysFor(job, lapseRecipe(recipe), input)
		if t.Stamp != nil {
			keys.anyEdition = keys.thisEdition
		}
		if t.key != keys.anyEdition && fs.write(keys.anyEdition, t.record, xml) {
			t.key = keys.anyEdition
		}
	}
	t.recipe, t.lapse, t.resolver = recipe, failed.Err(), 0
	t.Steps = append(failed.Steps(), load.Step{Kind: "transform", Text: "it failed, so the entity is served as it was before the script was edited: " + t.lapse.Error()})
	form.Until = load.Earliest(form.Until, job.Now.Add(lapseLifetime))
	form.complete(xml)
	return form, xml
}

// earlierInMemory completes a form from the latest recipe that has a verdict, and reports whether there is one.
// Memory drops the oldest forms first, so a recipe in between that has none was never tried.
func (fs *Forms) earlierInMemory(form *Form, job Job, recipes []string, input []byte) (xml []byte, known bool) {
	for _, recipe := range recipes {
		// The form without transforms may be another service's.
		if recipe == "" {
			return nil, false
		}
		old := find(placeOf(job.Claim), form.roles, recipe)
		if old == nil || (old.Err() != nil && !old.hasWorked()) {
			continue
		}
		if old.Err() != nil || old.Dropped() {
			return nil, true
		}
		form.transformed = new(*old.transformed)
		form.setDates(old.ValidUntil, old.CacheDuration, job.Now)
		if !old.edited() {
			return input, true
		}
		if xml, ok := fs.hot.GetIfPresent(old); ok {
			return xml, true
		}
		return fs.recallXML(old, input), true
	}
	return nil, false
}

// earlierOnDisk looks no further back than one edit, since not every verdict is on disk.
func (fs *Forms) earlierOnDisk(form *Form, job Job, recipe string, earlier []string, input []byte) []byte {
	recipes := []string{lapseRecipe(recipe)}
	if len(earlier) > 0 && earlier[0] == "" {
		form.transformed = &transformed{}
		return input
	} else if len(earlier) > 0 {
		recipes = append(recipes, earlier[0], lapseRecipe(earlier[0]))
	}
	for i := 0; i < len(recipes) && fs.store() != nil; i++ {
		if xml := fs.recallFor(form, job, recipes[i], keysFor(job, recipes[i], input), input); xml != nil {
			return xml
		}
	}
	return nil
}
