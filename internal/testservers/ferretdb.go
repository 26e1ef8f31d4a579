package testservers

import (
	"os/exec"
	"testing"

	"github.com/samlark/samlark/internal/testkit"
)

// FerretDB starts a server that speaks MongoDB's protocol. Its source is in .ci/ferretdb.
func FerretDB(t testing.TB) *Server {
	t.Helper()
	program := testkit.Tool(t, "ferretdb-embedded")
	s := newServer(t)
	s.URL = "mongodb://" + s.Addr + "/"
	s.command = func() *exec.Cmd { return exec.Command(program, s.Addr, s.Dir) }
	s.Start()
	return s
}
