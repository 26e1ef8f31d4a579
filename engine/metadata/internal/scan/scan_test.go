package scan

import (
	"bytes"
	"strings"
	"testing"
)

// The property tests and the fuzz target are in the metadata package, beside their oracles.

func TestSizeLimit(t *testing.T) {
	s := New(strings.NewReader("<a>" + strings.Repeat("<b/>", windowSize)))
	defer s.Release()
	s.maxSize = 2 * windowSize
	for {
		if token, err := s.Next(); token == nil {
			if err == nil || !strings.Contains(err.Error(), "over the limit of 4 GiB") {
				t.Errorf("got %v, want the size limit", err)
			}
			return
		}
	}
}

// Neighbouring lanes could disturb each other, so this tries every pair of bytes at every place.
func TestWordwiseSearchesEqualBytewiseOnes(t *testing.T) {
	firstOf := func(b []byte, stops func(byte) bool) int {
		for i, c := range b {
			if stops(c) {
				return i
			}
		}
		return len(b)
	}
	for at := range 18 {
		b := bytes.Repeat([]byte{'a'}, 19)
		for pair := range 1 << 16 {
			b[at], b[at+1] = byte(pair), byte(pair>>8)
			if want := firstOf(b, func(c byte) bool { return c > 0x7F || c < ' ' && c != '\n' && c != '\t' }); legalASCII(b) != want {
				t.Fatalf("legalASCII(%q) = %d, want %d", b, legalASCII(b), want)
			}
			if want := firstOf(b, func(c byte) bool { return c <= '\'' || c == '<' }); nextSpecial(b, 0) != want {
				t.Fatalf("nextSpecial(%q) = %d, want %d", b, nextSpecial(b, 0), want)
			}
		}
	}
}
