//go:build !linux && !windows

package worker

import "os"

func executable() (string, error) { return os.Executable() }

// confine does nothing: macOS has no limit that holds for a Go process.
func confine(int64) error { return nil }
