//go:build unix

package fs

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// inodeVersion tells apart versions of a file that have one size and
// modification time, as cp -p and rsync leave them.
func inodeVersion(file *os.File) string {
	var stat unix.Stat_t
	if err := unix.Fstat(int(file.Fd()), &stat); err != nil {
		return ""
	}
	return fmt.Sprintf("%d %d", stat.Ino, stat.Ctim.Nano())
}
