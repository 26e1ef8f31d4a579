//go:build !linux && !windows

package worker

import "os"

// macOS has no limit that holds for a Go process, so the worker watches itself.
const hardLimit = false

func executable() (string, error) { return os.Executable() }

func confine(int64) error { return nil }
