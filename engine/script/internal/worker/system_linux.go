package worker

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// spareAddresses is address space for what is reserved and never used, such as the C library's arenas.
const spareAddresses = 1 << 30

// executable stays the running program even after an upgrade has replaced its file.
func executable() (string, error) {
	const self = "/proc/self/exe"
	if _, err := os.Stat(self); err == nil {
		return self, nil
	}
	return os.Executable()
}

// confine lets the process map that much more memory than it has now.
func confine(memory int64) error {
	// These only help an operator and the OOM killer, and may be refused.
	_ = os.WriteFile("/proc/self/comm", []byte("samlark-worker"), 0)
	_ = os.WriteFile("/proc/self/oom_score_adj", []byte("1000"), 0)
	_ = unix.Setrlimit(unix.RLIMIT_CORE, &unix.Rlimit{})

	data, known := statusSize("VmData")
	if !known {
		data = mappedMemory() + 64<<20
	}
	if raceDetector {
		// Its shadow memory counts too, so the worker's own watch does the exact work.
		return lower(unix.RLIMIT_DATA, data+4*memory+256<<20)
	}
	// Go reserves addresses and then maps over them, which RLIMIT_DATA refuses
	// only once it has been passed. RLIMIT_AS bounds that last step.
	if addresses, known := statusSize("VmSize"); known {
		if err := lower(unix.RLIMIT_AS, addresses+memory+spareAddresses); err != nil {
			return err
		}
	}
	return lower(unix.RLIMIT_DATA, data+memory)
}

func lower(resource int, to int64) error {
	var limit unix.Rlimit
	err := unix.Getrlimit(resource, &limit)
	if err == nil {
		limit.Cur = min(limit.Cur, uint64(to))
		limit.Max = limit.Cur
		err = unix.Setrlimit(resource, &limit)
	}
	if err != nil {
		return fmt.Errorf("setting the memory limit: %w", err)
	}
	return nil
}

func statusSize(field string) (bytes int64, known bool) {
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := strings.Cut(string(status), field+":")
	size, _, _ := strings.Cut(rest, "kB")
	kilobytes, err := strconv.ParseInt(strings.TrimSpace(size), 10, 64)
	return kilobytes << 10, err == nil
}
