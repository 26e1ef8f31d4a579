// Package worker runs scripts in child processes that can be killed and whose
// memory is capped. A worker is the same program as its parent, does one job at
// a time, and asks the parent for all that lies outside.
package worker

import (
	"errors"

	"github.com/samlark/samlark/engine/script/internal/machine"
	"github.com/samlark/samlark/engine/script/internal/vm"
)

const (
	// marker is a worker's only argument.
	marker = "--samlark-script-worker"
	// greeting starts a worker's messages, and a line about its lockdown follows.
	// Whatever it printed before is skipped.
	greeting = "samlark script worker ready\n"
)

// Config is a worker's first message.
type Config struct {
	Machine machine.Config
	Memory  int64
	// Unlocked skips the lockdown, where trying it is fatal.
	Unlocked bool
}

// The parent sends a setup, then jobs. For each job the worker sends requests,
// each of which gets an answer, and then a result. A stop may come at any time.
const (
	kindSetup int64 = iota + 1
	kindJob
	kindRequest
	kindAnswer
	kindResult
	kindStop
)

type message []any

// field reads as zero where the message is short or has another type there.
func field[T any](m message, index int) (value T) {
	if index < len(m) {
		value, _ = m[index].(T)
	}
	return value
}

func (m message) kind() int64 { return field[int64](m, 0) }

func jobMessage(job vm.Job) message {
	return message{kindJob, job.Entry, job.Function, job.Args, job.Hash, job.Watch, job.Known}
}

func (m message) job() vm.Job {
	return vm.Job{
		Entry: field[string](m, 1), Function: field[string](m, 2), Args: field[[]any](m, 3), Hash: field[string](m, 4),
		Watch: field[bool](m, 5), Known: field[map[string]any](m, 6),
	}
}

func requestMessage(request vm.Request) message {
	return message{kindRequest, int64(request.Op), request.Self, request.Name, request.Args}
}

func (m message) request() vm.Request {
	return vm.Request{Op: vm.Op(field[int64](m, 1)), Self: field[vm.Ref](m, 2), Name: field[string](m, 3), Args: field[map[string]any](m, 4)}
}

func answerMessage(value any, err error) message {
	if err != nil {
		return message{kindAnswer, nil, true, vm.CauseOf(err), err.Error(), vm.IsFatal(err)}
	}
	return message{kindAnswer, value}
}

func (m message) answer() (any, error) {
	if field[bool](m, 2) {
		return nil, &vm.HostError{ID: field[int64](m, 3), Message: field[string](m, 4), Fatal: field[bool](m, 5)}
	}
	return field[any](m, 1), nil
}

// resultMessage ends a job. A worker that is spent asks to be given no other.
func resultMessage(value any, err error, spent bool) message {
	failure, failed := errors.AsType[*vm.Error](err)
	if !failed {
		return message{kindResult, spent, value}
	}
	frames := make([]any, len(failure.Frames))
	for i, frame := range failure.Frames {
		frames[i] = []any{frame.File, int64(frame.Line), int64(frame.Column), frame.Function}
	}
	return message{kindResult, spent, nil, true, failure.Message, failure.Cause, failure.Limit, frames}
}

func (m message) spent() bool { return field[bool](m, 1) }

func (m message) result() (any, error) {
	if !field[bool](m, 3) {
		return field[any](m, 2), nil
	}
	failure := &vm.Error{Message: field[string](m, 4), Cause: field[int64](m, 5), Limit: field[bool](m, 6)}
	for _, item := range field[[]any](m, 7) {
		frame, _ := item.([]any)
		failure.Frames = append(failure.Frames, vm.Frame{
			File: field[string](frame, 0), Line: int(field[int64](frame, 1)), Column: int(field[int64](frame, 2)), Function: field[string](frame, 3),
		})
	}
	return nil, vm.AsError(failure)
}
