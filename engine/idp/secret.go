package idp

import (
	"crypto"
	"fmt"
	"io"
	"log/slog"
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

// Format implements [fmt.Formatter], without the content: a key may have been
// put in any field.
func (a Artifacts) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, a.summary()) }

// LogValue implements [slog.LogValuer], likewise.
func (a Artifacts) LogValue() slog.Value { return slog.StringValue(a.summary()) }

func (a Artifacts) summary() string {
	var parts []string
	for _, field := range a.fields() {
		parts = append(parts, fmt.Sprintf("%s: %d bytes", field.name, len(*field.value)))
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

// Format implements [fmt.Formatter], without the keys that a Manager holds.
func (m *Manager) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "IdP in "+m.storeName) }

// An opaqueKey holds a private key in closures, where reflection cannot print it.
type opaqueKey struct {
	public crypto.PublicKey
	sign   func(io.Reader, []byte, crypto.SignerOpts) ([]byte, error)
	open   func(io.Reader, []byte, crypto.DecrypterOpts) ([]byte, error)
}

func (k opaqueKey) Public() crypto.PublicKey { return k.public }

type opaqueSigner struct{ opaqueKey }

func (k opaqueSigner) Sign(random io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	return k.sign(random, digest, opts)
}

type opaqueDecrypter struct{ opaqueKey }

func (k opaqueDecrypter) Decrypt(random io.Reader, message []byte, opts crypto.DecrypterOpts) ([]byte, error) {
	return k.open(random, message, opts)
}
