package hsm

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/samlark/samlark/internal/base/atomicfile"
)

// markRounds makes a mark slow to guess from, since a wrong PIN is often a slip away from the right one.
const markRounds = 200_000

// unsavedMarks has the marks that could not be written to their file.
var unsavedMarks sync.Map

// A refusal is the note that a token has refused a PIN. A token locks after a few
// wrong ones, so the note must outlast a restart: a service manager starts a
// failed server again and again.
type refusal struct {
	file string
	// mark is slow to work out, and seldom needed.
	mark func() string
}

func newRefusal(file string, uri *URI, pin string) refusal {
	return refusal{file, sync.OnceValue(func() string {
		var token []byte
		for _, name := range TokenAttributes {
			token = fmt.Appendf(token, "%s=%q;", name, uri.Attributes[name])
		}
		// The lengths are within the bounds of every mode.
		sum, _ := pbkdf2.Key(sha256.New, pin, token, markRounds, sha256.Size)
		return hex.EncodeToString(sum)
	})}
}

// check fails if the PIN has been refused, or if that cannot be known.
func (r refusal) check() error {
	content, err := os.ReadFile(r.file)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot tell whether the token has refused this PIN before: %w", err)
	}
	marks := strings.Fields(string(content))
	unsavedMarks.Range(func(mark, _ any) bool { marks = append(marks, mark.(string)); return true })
	if len(marks) > 0 && slices.Contains(marks, r.mark()) {
		return fmt.Errorf("the token has refused this PIN before, so it was not sent again; correct it, or remove %s to allow one more try", r.file)
	}
	return nil
}

func (r refusal) note() error {
	content, _ := os.ReadFile(r.file)
	err := atomicfile.Write(r.file, append(content, r.mark()+"\n"...))
	if err != nil {
		unsavedMarks.Store(r.mark(), true)
		return fmt.Errorf("this cannot be noted, so a restart would send the same PIN again: %w", err)
	}
	return nil
}
