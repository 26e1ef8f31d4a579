package app

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/samlark/samlark/internal/base/atomicfile"
	"github.com/samlark/samlark/internal/base/redact"
)

const minTokenLength = 16

// AdminTokenFile is where the token is kept, or "" if the config sets it.
func (a *App) AdminTokenFile() string {
	if a.Config.Admin.Token != "" {
		return ""
	}
	return filepath.Join(a.Config.Data, "admin.token")
}

func (a *App) adminToken() (string, error) {
	file := a.AdminTokenFile()
	if file == "" {
		return a.Config.Admin.Token, nil
	}
	content, err := readOrCreate(file, func() ([]byte, error) { return []byte(rand.Text() + rand.Text() + "\n"), nil })
	if err != nil {
		return "", fmt.Errorf("cannot keep the admin token (make the data folder writable, or set admin.token): %w", err)
	}
	return ParseAdminToken(file, content)
}

// ParseAdminToken returns the token in a token file's content.
func ParseAdminToken(file string, content []byte) (string, error) {
	token := strings.TrimSpace(string(content))
	// What is left of a token may be easy to guess.
	if len(token) < minTokenLength || strings.ContainsFunc(token, unicode.IsControl) {
		return "", fmt.Errorf("%s is damaged or too short: remove it to have a new admin token made", file)
	}
	redact.Remember(token)
	return token, nil
}

// readOrCreate never replaces a file, and gives racing processes the same content.
func readOrCreate(file string, generate func() ([]byte, error)) ([]byte, error) {
	content, err := os.ReadFile(file)
	if !errors.Is(err, os.ErrNotExist) {
		return content, err
	}
	if content, err = generate(); err != nil {
		return nil, err
	}
	if err := atomicfile.Create(file, content); err != nil && !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	return os.ReadFile(file)
}
