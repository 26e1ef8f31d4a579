package worker

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"syscall"
	"time"

	"github.com/samlark/samlark/engine/script/internal/jsvm"
	"github.com/samlark/samlark/engine/script/internal/machine"
	"github.com/samlark/samlark/engine/script/internal/vm"
)

const (
	// maxStack ends recursion in native code long before Go's default of 1 GB.
	maxStack   = 32 << 20
	watchEvery = 5 * time.Millisecond
)

// Requested reports whether this process was started as a worker.
func Requested() bool { return len(os.Args) == 2 && os.Args[1] == marker }

// Serve does the parent's jobs, and ends the process when the parent goes.
func Serve() {
	out := os.Stdout
	os.Stdout = os.Stderr
	// Ctrl-C and systemd signal the whole group, and the parent still has calls to finish.
	signal.Ignore(os.Interrupt, syscall.SIGTERM)
	runtime.GOMAXPROCS(2)
	debug.SetMaxStack(maxStack)
	jsvm.LiftRegexTimeout()

	ctx, stop := context.WithCancel(context.Background())
	s := &server{out: out, inbox: make(chan message, 1)}
	go s.listen(stop)

	var config Config
	must(json.Unmarshal([]byte(field[string](<-s.inbox, 1)), &config))
	vms := machine.New(config.Machine)
	s.baseline, s.memory = mappedMemory(), config.Memory
	// Garbage is collected before it can count against the script.
	debug.SetMemoryLimit(s.baseline + s.memory*3/4)
	must(confine(s.memory))
	_, err := io.WriteString(out, greeting)
	must(err)

	for m := range s.inbox {
		unwatch := s.watchMemory()
		value, err := vms.Run(ctx, m.job(), s.ask)
		unwatch()
		// Go never unmaps its heap, so a worker that has grown is better replaced.
		must(send(out, resultMessage(value, err, s.used() > s.memory/2)))
	}
}

type server struct {
	out              io.Writer
	inbox            chan message
	baseline, memory int64
}

// listen reads while a script runs too. However the parent ends, the pipe
// closes, and so does the worker.
func (s *server) listen(stop func()) {
	in := bufio.NewReader(os.Stdin)
	for {
		m, err := receive(in)
		must(err)
		if m.kind() == kindStop {
			stop()
		} else {
			s.inbox <- m
		}
	}
}

func (s *server) ask(request vm.Request) (any, error) {
	if err := send(s.out, requestMessage(request)); err != nil {
		return nil, err
	}
	return (<-s.inbox).answer()
}

// watchMemory stands in where the system has no hard limit. It sees an
// allocation only once it has been made.
func (s *server) watchMemory() (stop func()) {
	if hardLimit && !raceDetector {
		return func() {}
	}
	done := make(chan struct{})
	go func() {
		ticker := time.NewTicker(watchEvery)
		defer ticker.Stop()
		for {
			select {
			case <-done:
				return
			case <-ticker.C:
				s.checkMemory()
			}
		}
	}()
	return func() {
		close(done)
		s.checkMemory()
	}
}

func (s *server) checkMemory() {
	if s.used() > s.memory {
		must(fmt.Errorf("out of memory"))
	}
}

func (s *server) used() int64 { return mappedMemory() - s.baseline }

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
