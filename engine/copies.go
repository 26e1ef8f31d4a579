package engine

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/samlark/samlark/engine/internal/disk"
)

// A familyNote lets a family share its copies from the start, before any script has run.
type familyNote struct {
	Fields []string `json:"fields"`
	// Folders has, for each folder of copies, a digest of the values that they were loaded for.
	Folders map[string]string `json:"folders"`
}

func (sh *sharing) folderOf(m *member) string { return sh.folderAt(m, m.MetadataLocation) }

func (sh *sharing) folderAt(m *member, location string) string {
	name := ""
	if m.ID <= 0 {
		name = m.Name
	}
	identity := fmt.Sprintf("%d %q %q %s", m.ID, name, location, checksOf(m.Service, sh.engine.opts.RefuseWeak))
	return fmt.Sprintf("%d-%.16s", m.ID, disk.Digest(identity))
}

func (a *arrangement) recallFamily(key string, members []*member) *family {
	f := &family{key: key}
	if a.notes()[key] {
		a.engine.folder.ReadNote(key, &f.noted)
	}
	hasCopies := func(m *member) bool { return a.folders()[a.folderOf(m)] || a.predecessor(m) != nil }
	if from := a.commonPredecessor(members); from != nil {
		f.fields = from.terms.Load().fields
	} else if f.noted != nil {
		f.fields = f.noted.Fields
	} else if slices.ContainsFunc(members, hasCopies) {
		// Nobody knows what their runs read, so each copy serves only its own service until one has run.
		f.fields = []string{"id"}
	}
	return f
}

func (sh *sharing) note(f *family) {
	note := &familyNote{Fields: f.fields, Folders: map[string]string{}}
	for _, s := range f.sources {
		note.Folders[s.copies.Name()] = disk.Digest(s.terms.Load().values)
	}
	if f.noted == nil && len(f.members) == 1 {
		return
	}
	if f.noted == nil || !slices.Equal(f.noted.Fields, note.Fields) || !maps.Equal(f.noted.Folders, note.Folders) {
		sh.engine.folder.WriteNote(f.key, note)
	}
	f.noted = note
}

// folderFor looks for copies that were loaded for a group's values, or for its only member.
func (a *arrangement) folderFor(f *family, g *group) (name string, found bool) {
	own, values := a.folderOf(g.members[0]), disk.Digest(g.values)
	ownFits := len(g.members) == 1 && a.folders()[own]
	if f.noted == nil || (ownFits && f.noted.Folders[own] == values) {
		return own, ownFits
	}
	for name, loadedFor := range f.noted.Folders {
		if loadedFor != values || !a.folders()[name] {
			continue
		}
		// Its owner may have been removed while no process ran, but must not have left for another group.
		owns := func(m *member) bool { return a.folderOf(m) == name }
		if slices.ContainsFunc(g.members, owns) || !slices.ContainsFunc(f.members, owns) {
			return name, true
		}
	}
	return own, ownFits
}

// ownFolder returns name if that is the folder of one of a group's members, and else the first member's.
func (a *arrangement) ownFolder(g *group, name string) string {
	if slices.ContainsFunc(g.members, func(m *member) bool { return a.folderOf(m) == name }) {
		return name
	}
	return a.folderOf(g.members[0])
}

// folderBeforeMirror finds the copies from before one mirror was added to a location.
func (a *arrangement) folderBeforeMirror(m *member) string {
	mirrors := strings.Split(m.MetadataLocation, ",")
	for i := range mirrors {
		rest := strings.TrimSpace(strings.Join(slices.Delete(slices.Clone(mirrors), i, i+1), ","))
		if name := a.folderAt(m, rest); rest != "" && a.folders()[name] {
			return name
		}
	}
	return ""
}

// removeOtherCopies keeps older copies of a source's members from serving at a later start.
func (a *arrangement) removeOtherCopies(g *group) {
	for _, m := range g.members {
		if name := a.folderOf(m); name != g.source.copies.Name() && a.folders()[name] {
			_ = a.engine.folder.Copies(name).RemoveAll()
		}
	}
}
