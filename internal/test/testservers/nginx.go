package testservers

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/samlark/samlark/internal/test/testkit"
)

// Nginx starts nginx, and returns its URL. main goes at the top of its config, and http
// gives the content of that block for the loopback address on which it is to listen.
func Nginx(t testing.TB, main string, http func(address string) string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Must(t, err)
	address, dir := listener.Addr().String(), t.TempDir()
	testkit.Must(t, listener.Close())
	if os.Geteuid() == 0 {
		main += " user root;"
	}
	config := testkit.Write(t, filepath.Join(dir, "nginx.conf"), fmt.Sprintf(`%s daemon off; worker_processes auto; pid nginx.pid; events {}
http {
  access_log off; client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
  %s
}`, main, http(address)))
	cmd := exec.Command(testkit.Tool(t, "nginx"), "-p", dir, "-e", "stderr", "-c", config)
	cmd.Stderr = t.Output()
	testkit.Must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Process.Signal(os.Interrupt); _ = cmd.Wait() })
	testkit.Eventually(t, "nginx listens", func() bool {
		connection, err := net.Dial("tcp", address)
		return err == nil && connection.Close() == nil
	})
	return "http://" + address
}
