package vm

import "fmt"

const (
	// MaxDepth bounds the nesting of values, so that no walk can overflow Go's stack.
	MaxDepth = 200
	// MaxItems and MaxBytes bound the values that leave a VM at one time.
	MaxItems = 2_000_000
	MaxBytes = 64 << 20
	// MaxCalls bounds a script's recursion.
	MaxCalls = 2000
	// MaxMessage bounds a log line or an error's text.
	MaxMessage = 8 << 10

	maxFrames = 20
)

// TooDeep is the message for a script that has passed [MaxCalls].
var TooDeep = fmt.Sprintf("passed the recursion limit of %d nested calls", MaxCalls)

// ErrTooMany is for a value that has passed [MaxItems].
var ErrTooMany = fmt.Errorf("the value is over the limit of %d items", MaxItems)

// A Budget measures values as they are copied. It stops cycles, and shared
// references that would multiply.
type Budget struct{ items, bytes int }

// Spend accounts for one value at a depth, with size bytes of its own.
func (b *Budget) Spend(depth, size int) error {
	b.items++
	b.bytes += size
	switch {
	case depth > MaxDepth:
		return fmt.Errorf("the value is cyclic, or nested beyond the depth limit of %d", MaxDepth)
	case b.items > MaxItems:
		return ErrTooMany
	case b.bytes > MaxBytes:
		return fmt.Errorf("the value is over the size limit of %d MiB", MaxBytes>>20)
	}
	return nil
}

// FormatSize writes a number of bytes as the config file would.
func FormatSize(bytes int64) string {
	if bytes%(1<<20) == 0 {
		return fmt.Sprintf("%dMiB", bytes>>20)
	}
	return fmt.Sprintf("%d bytes", bytes)
}
