package testservers

import (
	"os/exec"
	"testing"

	"github.com/samlark/samlark/internal/testkit"
)

// Redis starts a Redis server that saves nothing.
func Redis(t testing.TB) *Server {
	t.Helper()
	program := testkit.Tool(t, "redis-server")
	s := newServer(t)
	s.URL = "redis://" + s.Addr
	s.command = func() *exec.Cmd {
		return exec.Command(program, "--bind", "127.0.0.1", "--port", s.Port, "--save", "", "--appendonly", "no")
	}
	s.Start()
	return s
}
