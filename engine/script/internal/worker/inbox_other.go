//go:build !linux

package worker

import (
	"bufio"
	"io"
	"os"
)

// An inbox is the worker's end of its input.
type inbox struct{ messages chan message }

// openInbox reads while a script runs too. However the parent ends, the pipe closes, and so does the worker.
func openInbox(stop func()) *inbox {
	box, in := &inbox{make(chan message, 1)}, bufio.NewReader(input())
	go func() {
		for {
			m, err := receive(in)
			if must(err); m.kind() == kindStop {
				stop()
			} else {
				box.messages <- m
			}
		}
	}()
	return box
}

// next returns a message other than a stop.
func (b *inbox) next() message { return <-b.messages }

// glance has nothing to do where a goroutine always listens.
func (b *inbox) glance() {}

func eagerly(file *os.File) io.ReadWriter { return file }
