package scripting

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/samlark/samlark/internal/test/sitetest"
	"github.com/samlark/samlark/internal/test/testkit"
)

// parentOf returns zero for a process that has ended.
func parentOf(pid int) (parent int) {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	_, rest, _ := strings.Cut(string(stat), ") ")
	var state string
	_, _ = fmt.Sscan(rest, &state, &parent)
	if threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid)); state == "Z" && len(threads) <= 1 {
		return 0
	}
	return parent
}

func childrenOf(parent int) (children []int) {
	paths, _ := filepath.Glob("/proc/[0-9]*")
	for _, path := range paths {
		if pid, _ := strconv.Atoi(filepath.Base(path)); parentOf(pid) == parent {
			children = append(children, pid)
		}
	}
	return children
}

func TestTheStatusSaysWhatTheKernelEnforces(t *testing.T) {
	site := sitetest.New(t, "")
	date := trap{name: "date.js", statement: "new Date().toString()"}
	layTraps(site, date)
	server := site.Serve().Ready()
	wantEntity(t, server, date.entity("trap"))
	sitetest.Expect(t, server.Admin("GET", "/admin/status", ""), 200, `"sandbox":{"enforced":["no-new-privileges","no-capabilities",`, `"seccomp"]`)
}

func TestNoWorkerOutlivesAKilledServer(t *testing.T) {
	site := sitetest.New(t, "sandbox: {timeout: 10m}")
	busy := []trap{
		{name: "busy.star", statement: "logger.info('spinning')\nmax(range(1<<60))"},
		{name: "busy.js", statement: "logger.info('spinning'); for (;;);"},
	}
	layTraps(site, busy...)
	server := site.Serve().Ready()
	for _, c := range busy {
		go server.Entity(c.entity("trap"))
	}
	testkit.Eventually(t, "both scripts spin", func() bool { return strings.Count(server.Log(), "spinning") >= len(busy) })
	wantEntity(t, server, busy[0].entity("idle"))

	workers := childrenOf(server.Cmd.Process.Pid)
	if len(workers) <= len(busy) {
		t.Errorf("got workers %v, want the busy ones and an idle one", workers)
	}
	for _, pid := range workers {
		// This handle stays with its process, even if the number is used again.
		worker, err := os.FindProcess(pid)
		testkit.Must(t, err)
		t.Cleanup(func() { _ = worker.Kill() })
	}
	server.Kill()
	for _, pid := range workers {
		testkit.Eventually(t, fmt.Sprint("worker ", pid, " has ended"), func() bool { return parentOf(pid) == 0 })
	}
}

// Workers have the server's name, so `killall -HUP samlark` reaches them too.
func TestAWorkerLeavesSignalsToTheServer(t *testing.T) {
	site := sitetest.New(t, "")
	date := trap{name: "date.js", statement: "new Date().toString()"}
	layTraps(site, date)
	server := site.Serve().Ready()
	wantEntity(t, server, date.entity("before"))
	workers := childrenOf(server.Cmd.Process.Pid)
	for _, pid := range workers {
		for _, signal := range []syscall.Signal{syscall.SIGHUP, syscall.SIGINT, syscall.SIGTERM} {
			testkit.Must(t, syscall.Kill(pid, signal))
		}
	}
	wantEntity(t, server, date.entity("after"))
	if len(workers) == 0 || slices.ContainsFunc(workers, func(pid int) bool { return parentOf(pid) == 0 }) {
		t.Errorf("had the workers %v, and now %v", workers, childrenOf(server.Cmd.Process.Pid))
	}
}
