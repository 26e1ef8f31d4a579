package main

import (
	"io"
	"sync"
)

// maxHeld keeps a script that logs without end from filling the memory.
const maxHeld = 1 << 20

// A heldOutput keeps back what is written to it until it is released, so that a log cannot bury a command's verdict.
type heldOutput struct {
	out      io.Writer
	mu       sync.Mutex
	held     []byte
	released bool
}

func (h *heldOutput) Write(text []byte) (int, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.held = append(h.held, text...)
	if h.released || len(h.held) > maxHeld {
		return len(text), h.flush()
	}
	return len(text), nil
}

func (h *heldOutput) release() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.released = true
	_ = h.flush()
}

func (h *heldOutput) flush() error {
	_, err := h.out.Write(h.held)
	h.held = h.held[:0]
	return err
}
