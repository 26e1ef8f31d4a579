package worker

import (
	"fmt"
	"os"
	"runtime"
	"unsafe"

	"golang.org/x/sys/windows"
)

// unreported allows for the program's own data, which Go's figure leaves out.
const unreported = 64 << 20

// input blocks a thread as it is read, so the script needs a second.
func input() *os.File {
	runtime.GOMAXPROCS(2)
	return os.Stdin
}

func executable() (string, error) { return os.Executable() }

// confine puts the process in a job object that caps its committed memory.
func confine(memory int64) error {
	limits := windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION{ProcessMemoryLimit: uintptr(mappedMemory() + unreported + memory)}
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_PROCESS_MEMORY
	job, err := windows.CreateJobObject(nil, nil)
	if err == nil {
		_, err = windows.SetInformationJobObject(job, windows.JobObjectExtendedLimitInformation, uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits)))
	}
	if err == nil {
		err = windows.AssignProcessToJobObject(job, windows.CurrentProcess())
	}
	if err != nil {
		return fmt.Errorf("setting the memory limit: %w", err)
	}
	return nil
}
