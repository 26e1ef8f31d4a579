package c14n

import (
	"io"
	"slices"
	"sync"

	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

// A Follower makes a second canonical form of the tokens that a leader writes.
// Without comments, two forms differ only in the declarations on some start tags,
// so it writes just those tags, as a patch to the leader's output.
type Follower struct {
	own, leader *Writer // own.Out is the text of the patch
	patch       *Patch
}

// A Patch turns a stretch of a leader's output into its follower's.
type Patch struct {
	cuts []cut
	text []byte
}

// A cut replaces the leader's bytes from start to end with the text up to the next cut's.
type cut struct{ start, end, text int }

var patches = sync.Pool{New: func() any { return new(Patch) }}

// Follow goes on from where own and leader are now; own is not to be used again. Neither may keep comments.
func Follow(own Writer, leader *Writer) *Follower {
	f := &Follower{own: &own, leader: leader}
	f.startPatch()
	f.Omit(0)
	return f
}

func (f *Follower) startPatch() {
	f.patch = patches.Get().(*Patch)
	f.patch.cuts, f.own.Out = f.patch.cuts[:0], f.patch.text[:0]
}

// Write takes the token that the leader has just written, starting at an offset of its Out.
func (f *Follower) Write(t *scan.Token, offset int) {
	switch t.Kind {
	case scan.Start:
		if declarations := f.own.declarations(t); !slices.Equal(declarations, f.leader.declared()) {
			f.Omit(offset)
			f.own.startTag(t, declarations)
		}
	case scan.End:
		f.own.closeElement()
	}
}

// Omit leaves out what the leader has written from an offset on.
func (f *Follower) Omit(offset int) {
	f.patch.cuts = append(f.patch.cuts, cut{offset, len(f.leader.Out), len(f.own.Out)})
}

// Len returns the size of the patch's text.
func (f *Follower) Len() int { return len(f.own.Out) }

// Take returns the patch to the leader's Out, which the caller must then empty.
func (f *Follower) Take() *Patch {
	f.Omit(len(f.leader.Out))
	taken := f.patch
	taken.text = f.own.Out
	f.startPatch()
	return taken
}

// Apply writes the follower's form to a writer that cannot fail, such as a hash. It uses the patch up.
func (p *Patch) Apply(w io.Writer, leaders []byte) {
	var previous cut
	for _, c := range p.cuts {
		_, _ = w.Write(p.text[previous.text:c.text])
		_, _ = w.Write(leaders[previous.end:c.start])
		previous = c
	}
	patches.Put(p)
}
