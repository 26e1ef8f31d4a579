package metadata

import (
	"encoding/binary"
	"time"
)

// codec writes or reads an index. One walk over the fields serves both ways,
// so the two cannot disagree. A change to it needs a new formatMark.
type codec struct {
	reading     bool
	firstFormat bool
	data        []byte
	failed      bool

	numbers map[string]int // the shared strings written
	strings []string       // and read

	groupNumbers map[*group]int // likewise
	groups       []*group
}

func (c *codec) document(d *Document) (ok bool) {
	c.flag(&d.Aggregate)
	c.flag(&d.Signed)
	c.instant(&d.ValidUntil)
	c.instant(&d.CreationInstant)
	number(c, &d.CacheDuration)

	s := &d.signature
	for _, field := range []*string{&s.fault, &s.signedInfo, &s.value, &s.computedDigest} {
		c.text(field)
	}
	list(c, &d.Warnings, c.text)
	list(c, &d.Skipped, func(s *Skipped) {
		c.text(&s.EntityID)
		c.shared(&s.Reason)
	})
	list(c, &d.Entries, c.entry)
	// An index may end before any of these.
	if !c.reading || len(c.data) > 0 {
		list(c, &d.Repeated, c.text)
	}
	if !c.reading || len(c.data) > 0 {
		for _, g := range c.groups {
			c.text(&g.name)
		}
	}
	if !c.reading || len(c.data) > 0 {
		list(c, &s.certificates, c.text)
	}
	return !c.failed
}

func (c *codec) entry(e *Entry) {
	c.text(&e.ID)
	c.text(&e.DisplayName)
	c.shared(&e.RegistrationAuthority)
	if c.firstFormat {
		e.group = &group{}
		c.shared(&e.group.declarations)
	} else {
		c.group(&e.group)
	}
	c.shared(&e.attributeText)
	c.instant(&e.ValidUntil)
	number(c, &e.CacheDuration)
	number(c, &e.inherits)
	number(c, &e.offset)
	number(c, &e.length)
	number(c, &e.checksum)
	list(c, &e.parts, func(p *part) {
		number(c, &p.role)
		number(c, &p.start)
		number(c, &p.end)
		c.instant(&p.validUntil)
	})
}

// group codes a group in full the first time, after those around it, and by its number after that.
func (c *codec) group(g **group) {
	const none, unseen, first = 0, 1, 2
	n := none
	if *g != nil {
		n = max(c.groupNumbers[*g], unseen)
	}
	switch number(c, &n); {
	case n == unseen && c.reading:
		*g = &group{}
		c.groupFields(*g)
		c.groups = append(c.groups, *g)
	case n == unseen:
		c.groupFields(*g)
		c.groupNumbers[*g], c.groups = first+len(c.groups), append(c.groups, *g)
	case n == none, !c.reading:
	case n >= first && n-first < len(c.groups):
		*g = c.groups[n-first]
	default:
		c.failed = true
	}
}

func (c *codec) groupFields(g *group) {
	c.group(&g.parent)
	for _, field := range []*string{&g.declarations, &g.extensions, &g.attributeText, &g.authority} {
		c.text(field)
	}
	for _, field := range []*int64{&g.start, &g.end, &g.signatureAt} {
		number(c, field)
	}
}

func number[N ~int | ~int64 | ~uint8 | ~uint32](c *codec, n *N) {
	if !c.reading {
		c.data = binary.AppendUvarint(c.data, uint64(*n))
		return
	}
	value, size := binary.Uvarint(c.data)
	c.failed = c.failed || size <= 0
	*n, c.data = N(value), c.data[max(size, 0):]
}

// count codes the length of something that takes at least a byte for each item.
func (c *codec) count(n int) int {
	if number(c, &n); c.reading && (n < 0 || n > len(c.data)) {
		c.failed = true
		return 0
	}
	return n
}

func list[T any](c *codec, items *[]T, item func(*T)) {
	if n := c.count(len(*items)); c.reading && n > 0 {
		*items = make([]T, n)
	}
	for i := range *items {
		item(&(*items)[i])
	}
}

func (c *codec) text(s *string) {
	if n := c.count(len(*s)); c.reading {
		*s, c.data = string(c.data[:n]), c.data[n:]
	} else {
		c.data = append(c.data, *s...)
	}
}

// shared codes a string in full the first time, and by its number after that.
func (c *codec) shared(s *string) {
	n := c.numbers[*s]
	switch number(c, &n); {
	case n == 0 && c.reading:
		c.text(s)
		c.strings = append(c.strings, *s)
	case n == 0:
		c.text(s)
		c.numbers[*s] = len(c.numbers) + 1
	case !c.reading:
	case n > 0 && n <= len(c.strings):
		*s = c.strings[n-1]
	default:
		c.failed = true
	}
}

func (c *codec) flag(b *bool) {
	n := 0
	if *b {
		n = 1
	}
	number(c, &n)
	*b = n == 1
}

func (c *codec) instant(t *time.Time) {
	set, seconds, nanoseconds := !t.IsZero(), t.Unix(), t.Nanosecond()
	if c.flag(&set); set {
		number(c, &seconds)
		number(c, &nanoseconds)
		*t = time.Unix(seconds, int64(nanoseconds)).UTC()
	}
}
