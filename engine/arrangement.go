package engine

import (
	"slices"
	"strings"
	"sync"
)

// An arrangement is one change to who shares which source, and to where their last good copies are.
//
// A source keeps its copies in the folder of one of its members. That folder's name
// derives from the service's number, location and checks, so an edit to those
// leaves the copies behind, where they are found again if it is undone.
type arrangement struct {
	*sharing
	// before has the members of the earlier catalog by number, and starting is set if there was none.
	before   map[int64]*member
	starting bool
	// folders and notes are those on disk.
	folders, notes func() map[string]bool

	changed  map[*family][]*group
	leftOver []*source
}

func (sh *sharing) newArrangement(before []*member) *arrangement {
	a := &arrangement{
		sharing: sh, before: make(map[int64]*member, len(before)), starting: sh.sources.Load() == nil, changed: map[*family][]*group{},
		folders: sync.OnceValue(sh.engine.folder.CopyNames), notes: sync.OnceValue(sh.engine.folder.NoteNames),
	}
	for _, m := range before {
		a.before[m.ID] = m
	}
	return a
}

// predecessor returns the source whose results may serve a member until its own
// has loaded: the one that it had, unless its checks or location have changed by more than a further mirror.
func (a *arrangement) predecessor(m *member) *source {
	if s := m.source.Load(); s != nil {
		return s
	}
	old, refuseWeak := a.before[m.ID], a.engine.opts.RefuseWeak
	if old == nil || old.exception != m.exception || checksOf(old.Service, refuseWeak) != checksOf(m.Service, refuseWeak) || !covers(mirrorsOf(m), mirrorsOf(old)) {
		return nil
	}
	return old.source.Load()
}

// commonPredecessor is nil unless all the members have the same.
func (a *arrangement) commonPredecessor(members []*member) *source {
	first := a.predecessor(members[0])
	if slices.ContainsFunc(members[1:], func(m *member) bool { return a.predecessor(m) != first }) {
		return nil
	}
	return first
}

func mirrorsOf(m *member) []string {
	mirrors := strings.Split(m.MetadataLocation, ",")
	for i := range mirrors {
		mirrors[i] = strings.TrimSpace(mirrors[i])
	}
	return mirrors
}

// regroup hands a family's sources to its groups. Those in kept go to the groups with their values.
func (a *arrangement) regroup(f *family, kept map[string]*source) {
	groups, free := f.groups(), map[*source]bool{}
	for _, s := range f.sources {
		free[s] = true
	}
	for _, g := range groups {
		if g.source = kept[g.values]; g.source != nil {
			delete(free, g.source)
			g.refreshForNewcomers()
		}
	}
	for _, g := range groups {
		if s := a.commonPredecessor(g.members); g.source == nil && free[s] {
			g.source = s
			delete(free, s)
			s.Invalidate()
		}
	}
	for s := range free {
		a.leftOver = append(a.leftOver, s)
	}
	for _, g := range groups {
		if s := g.source; s != nil {
			// Rename waits for the disk, even if the name stays.
			if own := a.ownFolder(g, s.copies.Name()); own != s.copies.Name() {
				s.copies.Rename(own)
			}
		}
	}
	a.changed[f] = groups
}

// refreshForNewcomers makes up for a document that was stored along with a new service.
func (g *group) refreshForNewcomers() {
	isNew := func(m *member) bool { return m.source.Load() == nil }
	switch {
	case !slices.ContainsFunc(g.members, isNew):
	case slices.ContainsFunc(g.members, func(m *member) bool { return !isNew(m) }):
		g.source.Suspect()
	default:
		g.source.Invalidate()
	}
}

// finish makes the sources that are missing, and puts all into effect. A member
// has its new source before the old one's terms change, and so never sees a result that is not for it.
func (a *arrangement) finish(publish func()) {
	for f, groups := range a.changed {
		f.sources = nil
		for _, g := range groups {
			if g.source == nil {
				a.newSource(f, g)
			}
			f.sources = append(f.sources, g.source)
		}
	}
	for _, groups := range a.changed {
		for _, g := range groups {
			for _, m := range g.members {
				m.source.Store(g.source)
			}
		}
	}
	for _, groups := range a.changed {
		for _, g := range groups {
			g.source.setTerms(&g.terms)
		}
	}
	var sources []*source
	for _, f := range a.families {
		sources = append(sources, f.sources...)
	}
	a.sources.Store(&sources)
	publish()
	for _, s := range a.leftOver {
		s.Close()
	}
	for f, groups := range a.changed {
		for _, g := range groups {
			a.removeOtherCopies(g)
		}
		a.note(f)
	}
	a.engine.wakeUp()
}

func (a *arrangement) newSource(f *family, g *group) {
	folder := a.engine.folder
	name, found := a.folderFor(f, g)
	g.source = newSource(a.engine, f, folder.Copies(name), &g.terms)
	if from := a.commonPredecessor(g.members); from != nil {
		g.source.inherit(from)
		return
	}
	if found {
		g.source.copies.Rename(a.ownFolder(g, name))
	} else if earlier := a.folderBeforeMirror(g.members[0]); earlier != "" && len(g.members) == 1 {
		g.source.copies.Inherit(folder.Copies(earlier), nil)
	} else if a.folders()[name] {
		// These were loaded for one of the members, and may not be right for the others.
		_ = g.source.copies.RemoveAll()
	}
	if !a.starting {
		g.source.Invalidate()
	}
}
