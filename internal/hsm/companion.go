package hsm

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"time"
)

const (
	program = "samlark-pkcs11"
	// replyTimeout is how long the HSM may take over a login or a signature.
	replyTimeout = 20 * time.Second
	// exitTimeout is how long a companion has to log out.
	exitTimeout = 2 * time.Second
)

// A fault is an error with what may help against it.
type fault struct {
	message string
	cause   Cause
}

func (f *fault) Error() string { return f.message }

func hasCause(err error, cause Cause) bool {
	f, ok := errors.AsType[*fault](err)
	return ok && f.cause == cause
}

// IsOutage reports whether an error is of an HSM that is out of reach, and may come back.
func IsOutage(err error) bool { return hasCause(err, Outage) }

// A companion is a running process, and holds at most one session.
type companion struct {
	cmd               *exec.Cmd
	requests, replies *os.File
	decoder           *json.Decoder
}

// findProgram prefers the companion that was installed with this binary.
func findProgram() (string, error) {
	if runtime.GOOS == "windows" {
		return "", errors.New("keys in an HSM work only on Linux and macOS")
	}
	if own, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(own), program)); err == nil {
			return path, nil
		}
	}
	path, err := exec.LookPath(program)
	if err != nil {
		return "", errors.New(program + " is neither beside samlark nor in PATH; install it from samlark's archive")
	}
	return path, nil
}

func startCompanion() (*companion, error) {
	path, err := findProgram()
	if err != nil {
		return nil, err
	}
	theirRequests, requests, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer theirRequests.Close()
	replies, theirReplies, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, requests.Close())
	}
	defer theirReplies.Close()
	cmd := exec.Command(path)
	cmd.ExtraFiles = []*os.File{theirRequests, theirReplies}
	if err := cmd.Start(); err != nil {
		return nil, errors.Join(fmt.Errorf("%s, which needs the system's C library, does not start: %w", program, err), requests.Close(), replies.Close())
	}
	return &companion{cmd: cmd, requests: requests, replies: replies, decoder: json.NewDecoder(replies)}, nil
}

// ask sends one message. After an error the companion has ended.
func (c *companion) ask(message any) ([]byte, error) {
	var reply Reply
	err := c.replies.SetReadDeadline(time.Now().Add(replyTimeout))
	if err == nil {
		err = json.NewEncoder(c.requests).Encode(message)
	}
	if err == nil {
		err = c.decoder.Decode(&reply)
	}
	if err == nil && reply.Error == "" {
		return reply.Signature, nil
	}
	c.close()
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, fmt.Errorf("%w: %w", &fault{"the HSM did not answer in " + replyTimeout.String(), Outage}, os.ErrDeadlineExceeded)
	case err != nil:
		return nil, &fault{fmt.Sprintf("%s ended (%s)", program, c.cmd.ProcessState), Outage}
	}
	return nil, &fault{reply.Error, reply.Cause}
}

func (c *companion) close() {
	_ = c.requests.Close()
	overdue := time.AfterFunc(exitTimeout, func() { _ = c.cmd.Process.Kill() })
	_ = c.cmd.Wait()
	overdue.Stop()
	_ = c.replies.Close()
}
