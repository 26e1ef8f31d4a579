package load

import (
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/internal/disk"
)

// maxEarlierEdits is how many broken edits in a row the last good one outlasts.
const maxEarlierEdits = 8

// An edit is one state of a document's transforms.
type edit struct {
	// Digest is blank where there are none.
	Digest string `json:"digest,omitempty"`
	// Document is the last that was loaded under it.
	Document string `json:"document,omitempty"`
}

// Recipe returns a text that changes with all that a resolver's transforms
// depend on beside the entity. It is blank if there are none.
func (rn *Runner) Recipe(service *Service, r *Resolver) (string, error) {
	digest, err := r.Edit, error(nil)
	if slices.ContainsFunc(r.Transforms, func(t transform) bool { return t.version == nil }) || (digest == "") != (len(r.Transforms) == 0) {
		digest, err = rn.editDigest(r.Transforms)
	}
	return recipeOf(service, digest), err
}

func recipeOf(service *Service, digest string) string {
	if digest == "" {
		return ""
	}
	return service.Digest() + digest
}

func (rn *Runner) editDigest(transforms []transform) (string, error) {
	if len(transforms) == 0 {
		return "", nil
	}
	var parts []string
	for _, t := range transforms {
		version, err := rn.versionOf(t)
		if err != nil {
			return "", err
		}
		if parts = append(parts, t.Script, version.Hash, t.Function, t.Location, t.Caller); t.takesProperties(version) {
			parts = append(parts, rn.propertiesDigest)
		}
	}
	return disk.Digest(strings.Join(parts, "\x00")), nil
}

// inheritEdits has a document remember the transforms of the one that it replaces.
func (r *Resolver) inheritEdits(old *Resolver) {
	if len(r.Transforms) == 0 {
		return
	}
	// A copy under the transforms of two runs has no digest, so what came before it is not known.
	if old.Edit == "" && len(old.Transforms) > 0 {
		return
	}
	if r.EarlierEdits = old.EarlierEdits; old.Edit != r.Edit {
		r.EarlierEdits = slices.Concat([]edit{{old.Edit, old.Document}}, old.EarlierEdits[:min(len(old.EarlierEdits), maxEarlierEdits-1)])
	}
}

// EarlierRecipes returns those under which the document may have been served, the latest first.
// A blank one is there only if this very document was served without transforms.
func (r *Resolver) EarlierRecipes(service *Service) (recipes []string) {
	// A copy from the disk runs its scripts as they are now, which may not be as they were.
	if r.Edit != "" {
		recipes = append(recipes, recipeOf(service, r.Edit))
	}
	for _, earlier := range r.EarlierEdits {
		if earlier.Digest == "" && earlier.Document != r.Document {
			break
		}
		recipes = append(recipes, recipeOf(service, earlier.Digest))
	}
	return recipes
}
