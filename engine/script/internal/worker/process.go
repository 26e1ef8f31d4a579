package worker

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/samlark/samlark/engine/script/internal/lockdown"
	"github.com/samlark/samlark/engine/script/internal/vm"
)

const (
	startTimeout = time.Minute
	// stopGrace lets an interpreter say which line it was on before it is killed.
	stopGrace = 100 * time.Millisecond
	// keptOutput is enough of a crash report to tell its cause.
	keptOutput = 4 << 10
)

// A process is the parent's end of one worker.
type process struct {
	command *exec.Cmd
	in      *bufio.Reader
	output  head
	layers  []lockdown.Layer

	writing sync.Mutex
	out     io.Writer

	ended sync.Once
	// idle retires the process while the pool holds it.
	idle *time.Timer
}

// A head keeps the start of what is written to it.
type head struct{ content []byte }

func (h *head) Write(data []byte) (int, error) {
	h.content = append(h.content, data[:min(len(data), keptOutput-len(h.content))]...)
	return len(data), nil
}

var errLockdownFatal = errors.New("a system-call filter killed it")

func start(ctx context.Context, config Config) (*process, error) {
	setup, err := json.Marshal(config)
	if err != nil {
		return nil, err
	}
	path, err := executable()
	if err != nil {
		return nil, err
	}
	p := &process{command: &exec.Cmd{Path: path, Args: []string{os.Args[0], marker}, Env: []string{}, WaitDelay: time.Second}}
	p.command.Stderr = &p.output
	if p.out, err = p.command.StdinPipe(); err != nil {
		return nil, err
	}
	var in io.Reader
	if in, err = p.command.StdoutPipe(); err != nil {
		return nil, err
	}
	if file, ok := in.(*os.File); ok {
		in = eagerly(file)
	}
	if file, ok := p.out.(*os.File); ok {
		p.out = eagerly(file)
	}
	p.in = bufio.NewReader(in)
	if err := p.command.Start(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	spare := context.AfterFunc(ctx, p.end)
	if err = p.send(message{kindSetup, string(setup)}); err == nil {
		err = p.awaitGreeting()
	}
	if !spare() {
		p.end()
		return nil, ctx.Err()
	}
	if err == nil {
		return p, nil
	}
	words := p.lastWords()
	if lockdown.KilledForTrying(p.command.ProcessState) {
		return nil, errLockdownFatal
	}
	return nil, errors.New(words)
}

func (p *process) awaitGreeting() (err error) {
	for line := ""; !strings.HasSuffix(line, greeting); {
		if line, err = p.in.ReadString('\n'); err != nil {
			return err
		}
	}
	line, err := p.in.ReadBytes('\n')
	if err != nil {
		return err
	}
	return json.Unmarshal(line, &p.layers)
}

func (p *process) send(m message) error {
	p.writing.Lock()
	defer p.writing.Unlock()
	return send(p.out, m)
}

// end kills the process and waits until it is gone.
func (p *process) end() {
	p.ended.Do(func() {
		_ = p.command.Process.Kill()
		_ = p.command.Wait()
	})
}

// lastWords ends the process, and says why it had failed.
func (p *process) lastWords() string {
	p.end()
	line, _, _ := strings.Cut(strings.TrimSpace(string(p.output.content)), "\n")
	if line == "" {
		return p.command.ProcessState.String()
	}
	return line
}

// errLost means that a job never reached a worker, which had died while idle.
var errLost = errors.New("the worker is gone")

// run does a job, and reports whether the process can do another.
func (p *process) run(ctx context.Context, job vm.Job, host vm.Host, memory int64) (value any, reusable bool, err error) {
	spare := context.AfterFunc(ctx, func() {
		time.AfterFunc(stopGrace, p.end)
		_ = p.send(message{kindStop})
	})
	defer func() { reusable = spare() && reusable }()

	if err := p.send(jobMessage(job)); errors.Is(err, errTooLarge) {
		return nil, true, err
	} else if err != nil {
		return nil, false, errLost
	}
	for {
		m, err := receive(p.in)
		if err == nil && m.kind() == kindResult {
			value, err := m.result()
			return value, !m.spent(), err
		}
		if err == nil {
			if err = p.send(answerMessage(host(m.request()))); errors.Is(err, errTooLarge) {
				err = p.send(answerMessage(nil, err))
			}
		}
		if err != nil {
			return nil, false, p.crash(memory)
		}
	}
}

// refusedMemory matches how Go, its race detector and the C library report a
// refused allocation. The garbage collector does not check its own, and faults.
var refusedMemory = regexp.MustCompile(`(?i)out of memory|cannot allocate memory|failed to allocate|failed to create new OS thread|` +
	`pthread_create failed|VirtualAlloc|SIGSEGV.*\n.*\n\ngoroutine 0 .*\nruntime\.`)

func (p *process) crash(memory int64) *vm.Error {
	words := p.lastWords()
	report := string(p.output.content)
	if strings.Contains(report, "stack overflow") {
		return &vm.Error{Message: fmt.Sprintf("passed the recursion limit of %s of stack", vm.FormatSize(maxStack)), Limit: true}
	}
	if refusedMemory.MatchString(report) {
		return &vm.Error{Message: fmt.Sprintf("passed the memory limit of %s (sandbox.memory)", vm.FormatSize(memory)), Limit: true}
	}
	return &vm.Error{Message: "lost its worker process: " + words, Limit: true}
}
