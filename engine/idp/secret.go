package idp

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
)

const hidden = "[hidden]"

// A Secret is text that neither fmt, a logger nor an encoder will print.
// Convert it to a string to use it.
type Secret string

// Format implements [fmt.Formatter].
func (s Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, mask(string(s))) }

// MarshalText implements [encoding.TextMarshaler].
func (s Secret) MarshalText() ([]byte, error) { return []byte(mask(string(s))), nil }

// file returns the path that a crypto key names, if it is one.
func (s Secret) file() (path string, ok bool) {
	if path, ok := strings.CutPrefix(string(s), "file:"); ok {
		return strings.TrimPrefix(path, "//"), true
	}
	return string(s), slices.Contains([]string{".pem", ".key", ".der"}, filepath.Ext(string(s)))
}

func mask(secret string) string {
	if secret == "" {
		return ""
	}
	return hidden
}
