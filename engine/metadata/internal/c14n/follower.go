package c14n

import (
	"slices"

	"github.com/samlark/samlark/engine/metadata/internal/scan"
)

// A Follower makes a second canonical form of the tokens that a leader writes.
// Without comments, two forms differ only in the declarations on some start tags,
// so it writes those tags and copies the rest from the leader in long runs.
type Follower struct {
	own, leader *Writer
	copied      int // how much of the leader's Out has been dealt with
}

// Follow has own go on from where leader is now. Neither may keep comments.
func Follow(own, leader *Writer) *Follower {
	return &Follower{own: own, leader: leader, copied: len(leader.Out)}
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
	f.own.Out = append(f.own.Out, f.leader.Out[f.copied:offset]...)
	f.copied = len(f.leader.Out)
}

// Drain copies what is outstanding. The caller must then empty the leader's Out.
func (f *Follower) Drain() {
	f.Omit(len(f.leader.Out))
	f.copied = 0
}
