package testservers

import (
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/samlark/samlark/internal/testkit"
)

// The administrator of a [CouchDB] server.
const (
	CouchDBUser     = "admin"
	CouchDBPassword = "couch-s3cret"
)

// CouchDB starts pouchdb-server, which speaks CouchDB's protocol. Only the
// administrator may create a database: an attempt by anyone else ends the server.
func CouchDB(t testing.TB) *Server {
	t.Helper()
	program := testkit.Tool(t, "pouchdb-server")
	s := newServer(t)
	s.URL = "http://" + s.Addr
	config := testkit.Write(t, filepath.Join(s.Dir, "config.json"), fmt.Sprintf(`{"admins": {%q: %q}}`, CouchDBUser, CouchDBPassword))
	s.command = func() *exec.Cmd {
		return exec.Command(program, "--host", "127.0.0.1", "--port", s.Port, "--dir", s.Dir, "--config", config, "--no-stdout-logs")
	}
	s.ready = func() error {
		response, err := http.Get(s.URL)
		if err != nil {
			return err
		}
		return response.Body.Close()
	}
	s.Start()
	return s
}
