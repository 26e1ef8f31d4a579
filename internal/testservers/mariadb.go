package testservers

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/samlark/samlark/internal/testkit"
)

// MariaDB starts a MariaDB server that offers TLS. Its URL names the user admin, with a
// password, and the empty database samlark.
func MariaDB(t testing.TB) *Server {
	t.Helper()
	install := testkit.Tool(t, "mariadb-install-db")
	// Debian keeps the server off an ordinary user's PATH.
	program := "/usr/sbin/mariadbd"
	if _, err := os.Stat(program); err != nil {
		program = testkit.Tool(t, "mariadbd")
	}

	s := newServer(t)
	s.URL = "mysql://admin:" + Password + "@" + s.Addr + "/samlark"
	common := []string{"--no-defaults", "--datadir=" + filepath.Join(s.Dir, "data"), "--innodb-log-file-size=8M",
		"--innodb-flush-log-at-trx-commit=2", "--debug-no-sync"}
	if os.Geteuid() == 0 {
		common = append(common, "--user=root")
	}
	s.prepare(exec.Command(install, append(common, "--skip-test-db", "--skip-name-resolve")...))
	setUp := testkit.Write(t, filepath.Join(s.Dir, "init.sql"), "CREATE DATABASE IF NOT EXISTS samlark;\n"+
		"GRANT ALL ON *.* TO admin@'127.0.0.1' IDENTIFIED BY '"+Password+"' WITH GRANT OPTION;\n")
	keyFile := s.makeCertificate()
	s.command = func() *exec.Cmd {
		return exec.Command(program, append(common, "--bind-address=127.0.0.1", "--port="+s.Port, "--skip-name-resolve",
			"--socket="+filepath.Join(s.Dir, "socket"), "--character-set-server=utf8mb4", "--init-file="+setUp,
			"--ssl-cert="+s.CAFile, "--ssl-key="+keyFile)...)
	}
	// The port opens early; the greeting comes once the server is ready.
	s.ready = func() error {
		connection, err := net.Dial("tcp", s.Addr)
		if err != nil {
			return err
		}
		defer connection.Close()
		_ = connection.SetDeadline(time.Now().Add(time.Minute))
		_, err = connection.Read(make([]byte, 1))
		return err
	}
	s.Start()
	return s
}
