package script

import (
	"fmt"
	"slices"
)

// Grants say what a call may reach. The zero value allows nothing.
type Grants struct {
	// Unlisted is set for a built-in that no operator's script called. It may
	// reach any host, file and store, but for link-local addresses and secrets.
	Unlisted bool
	// Hosts are host, host:port or *.suffix.
	Hosts []string
	// Files are absolute paths of files and folders.
	Files  []string
	Stores []string
}

// CheckStore refuses a store that was not granted.
func (g Grants) CheckStore(name string) error {
	if g.Unlisted || slices.Contains(g.Stores, name) {
		return nil
	}
	return fmt.Errorf("store %q is not allowed: add it to sandbox.stores", name)
}
