package worker

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/samlark/samlark/engine/script/internal/jsvm"
	"github.com/samlark/samlark/engine/script/internal/lockdown"
	"github.com/samlark/samlark/engine/script/internal/machine"
	"github.com/samlark/samlark/engine/script/internal/vm"
)

const (
	// maxStack ends recursion in native code long before Go's default of 1 GB.
	maxStack   = 32 << 20
	maxBallast = 8 << 20
	watchEvery = 10 * time.Millisecond

	unlockedReason = "samlark runs under a system-call filter that kills a worker for locking itself down; " +
		"allow capset, seccomp, landlock_create_ruleset, landlock_add_rule and landlock_restrict_self"
)

// Requested reports whether this process was started as a worker.
func Requested() bool { return len(os.Args) == 2 && os.Args[1] == marker }

// Serve does the parent's jobs, and ends the process when the parent goes.
func Serve() {
	out := eagerly(os.Stdout)
	os.Stdout = os.Stderr
	// Ctrl-C, systemd and killall signal workers too, and the parent still has calls to finish.
	signal.Ignore(os.Interrupt, syscall.SIGHUP, syscall.SIGTERM)
	debug.SetMaxStack(maxStack)
	jsvm.LiftRegexTimeout()

	ctx, stop := context.WithCancel(context.Background())
	s := &server{out: out, inbox: openInbox(stop), begun: make(chan struct{}, 1)}

	var config Config
	must(json.Unmarshal([]byte(field[string](s.inbox.next(), 1)), &config))
	vms := machine.New(config.Machine)
	ballast = make([]byte, min(config.Memory/32, maxBallast))
	s.baseline, s.memory = mappedMemory(), config.Memory
	// Garbage is collected before it can count against the script.
	debug.SetMemoryLimit(s.baseline + s.memory*2/3)
	must(confine(s.memory))
	layers := lockdown.None(unlockedReason)
	if !config.Unlocked {
		layers = lockdown.Apply()
	}
	_, err := io.WriteString(out, greeting)
	must(errors.Join(err, json.NewEncoder(out).Encode(layers)))

	go s.watch()
	for {
		job := s.inbox.next().job()
		s.begin()
		value, err := vms.Run(ctx, job, s.ask)
		s.busy.Store(false)
		used := s.checkMemory()
		// Go never unmaps its heap, so a worker that has grown is better replaced.
		must(send(out, resultMessage(value, err, used > s.memory/2)))
	}
}

// ballast is never touched, so it takes no memory. It spaces the collections of a heap that is nearly empty.
var ballast []byte //nolint:unused // only the collector looks at it

type server struct {
	out              io.Writer
	inbox            *inbox
	baseline, memory int64

	// busy is set during a job, and begun wakes the watch.
	busy  atomic.Bool
	begun chan struct{}
}

func (s *server) ask(request vm.Request) (any, error) {
	if err := send(s.out, requestMessage(request)); err != nil {
		return nil, err
	}
	return s.inbox.next().answer()
}

func (s *server) begin() {
	s.busy.Store(true)
	select {
	case s.begun <- struct{}{}:
	default:
	}
}

// watch looks at the memory and the input while a job runs. It sees an allocation only once it has been
// made. It is the only limit on macOS, and Linux lets through the one allocation that crosses its own.
func (s *server) watch() {
	for range s.begun {
		for time.Sleep(watchEvery); s.busy.Load(); time.Sleep(watchEvery) {
			s.checkMemory()
			s.inbox.glance()
		}
	}
}

func (s *server) checkMemory() (used int64) {
	if used = mappedMemory() - s.baseline; used > s.memory {
		must(errors.New("out of memory"))
	}
	return used
}

func mappedMemory() int64 {
	sample := []metrics.Sample{{Name: "/memory/classes/total:bytes"}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

func must(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
