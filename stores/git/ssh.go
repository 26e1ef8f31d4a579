package git

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"sync"

	gitssh "github.com/go-git/go-git/v5/plumbing/transport/ssh"
	"github.com/skeema/knownhosts"
	"golang.org/x/crypto/ssh"
)

func (s *server) sshAddress() string {
	return net.JoinHostPort(strings.Trim(s.endpoint.Host, "[]"), strconv.Itoa(cmp.Or(s.endpoint.Port, gitssh.DefaultPort)))
}

// sshAuth reads its files for each connection, so that a new key needs no restart.
func (s *server) sshAuth() (gitssh.AuthMethod, error) {
	check, err := s.hostKeyCheck()
	if err != nil {
		return nil, err
	}
	user := cmp.Or(s.user, gitssh.DefaultUsername)
	switch {
	case s.cfg.PrivateKey != "":
		signer, err := s.key.load(s.cfg.PrivateKey, s.cfg.PrivateKeyPassphrase)
		if err != nil {
			return nil, fmt.Errorf("privateKey or privateKeyPassphrase: %w", err)
		}
		return &gitssh.PublicKeys{User: user, Signer: signer, HostKeyCallbackHelper: check}, nil
	case s.password != "":
		return &gitssh.Password{User: user, Password: s.password, HostKeyCallbackHelper: check}, nil
	}
	return nil, errors.New("SSH needs privateKey or password")
}

// An sshKey is opened once for each content of its file: a passphrase is made to be slow.
type sshKey struct {
	mutex   sync.Mutex
	content []byte
	signer  ssh.Signer
}

func (k *sshKey) load(path, passphrase string) (ssh.Signer, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	k.mutex.Lock()
	defer k.mutex.Unlock()
	if k.signer == nil || !bytes.Equal(content, k.content) {
		keys, err := gitssh.NewPublicKeys("", content, passphrase)
		if err != nil {
			return nil, err
		}
		k.content, k.signer = content, keys.Signer
	}
	return k.signer, nil
}

func (s *server) hostKeyCheck() (gitssh.HostKeyCallbackHelper, error) {
	var files []string
	if s.cfg.KnownHosts != "" {
		files = []string{s.cfg.KnownHosts}
	}
	where := cmp.Or(s.cfg.KnownHosts, "~/.ssh/known_hosts")
	known, err := gitssh.NewKnownHostsDb(files...)
	if err != nil {
		return gitssh.HostKeyCallbackHelper{}, fmt.Errorf("knownHosts must name a file with the server's host key, and %s cannot be read: %w", where, err)
	}
	return gitssh.HostKeyCallbackHelper{
		// Without this, a server with several keys may show one that is not listed.
		HostKeyAlgorithms: known.HostKeyAlgorithms(s.sshAddress()),
		HostKeyCallback: func(host string, address net.Addr, key ssh.PublicKey) error {
			err := known.HostKeyCallback()(host, address, key)
			switch {
			case knownhosts.IsHostUnknown(err):
				return fmt.Errorf("%s has no host key for %s: check that %s is the server's, and add it", where, host, ssh.FingerprintSHA256(key))
			case knownhosts.IsHostKeyChanged(err):
				return fmt.Errorf("the host key of %s, %s, is not the one in %s", host, ssh.FingerprintSHA256(key), where)
			}
			return err
		},
	}, nil
}
