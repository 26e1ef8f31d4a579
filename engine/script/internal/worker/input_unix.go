//go:build unix && !linux

package worker

import (
	"os"
	"runtime"
	"syscall"
)

// input returns standard input as a file that Go's poller serves, which lets
// the worker do with one thread. A message then wakes no second thread, and on
// a busy machine the script cannot outrun the garbage collector.
func input() *os.File {
	must(syscall.SetNonblock(syscall.Stdin, true))
	runtime.GOMAXPROCS(1)
	return os.NewFile(uintptr(syscall.Stdin), "stdin")
}
