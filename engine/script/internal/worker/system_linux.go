package worker

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const hardLimit = true

// executable stays the running program even after an upgrade has replaced its file.
func executable() (string, error) {
	const self = "/proc/self/exe"
	if _, err := os.Stat(self); err == nil {
		return self, nil
	}
	return os.Executable()
}

// confine lets the process map that much more memory than it has now.
// RLIMIT_AS would not do: Go reserves far more address space than it uses.
func confine(memory int64) error {
	// These only help an operator and the OOM killer, and may be refused.
	_ = os.WriteFile("/proc/self/comm", []byte("samlark-worker"), 0)
	_ = os.WriteFile("/proc/self/oom_score_adj", []byte("1000"), 0)
	_ = unix.Setrlimit(unix.RLIMIT_CORE, &unix.Rlimit{})

	if raceDetector {
		// Its shadow memory counts too, so the watchdog does the exact work.
		memory = 4*memory + 256<<20
	}
	var limit unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_DATA, &limit); err != nil {
		return fmt.Errorf("reading the memory limit: %w", err)
	}
	limit.Max = min(limit.Cur, uint64(dataSize()+memory))
	limit.Cur = limit.Max
	if err := unix.Setrlimit(unix.RLIMIT_DATA, &limit); err != nil {
		return fmt.Errorf("setting the memory limit: %w", err)
	}
	return nil
}

// dataSize is what RLIMIT_DATA counts at present.
func dataSize() int64 {
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := strings.Cut(string(status), "VmData:")
	size, _, _ := strings.Cut(rest, "kB")
	if kilobytes, err := strconv.ParseInt(strings.TrimSpace(size), 10, 64); err == nil {
		return kilobytes << 10
	}
	// Without /proc, allow for what the runtime maps and does not report.
	return mappedMemory() + 64<<20
}
