package git

import (
	"context"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"
	"golang.org/x/crypto/ssh"
)

// An empty repository names its default branch only in version 2 of the protocol,
// which go-git does not speak. This is the one request that is needed of it.
const (
	protocolV2     = "version=2"
	listUnbornHead = "0014command=ls-refs\n" + "0001" + "000csymrefs\n" + "000bunborn\n" + "0014ref-prefix HEAD\n" + "0000"
)

var unbornHead = regexp.MustCompile(`HEAD symref-target:(refs/heads/\S+)`)

func (s *server) unbornBranch(ctx context.Context) plumbing.ReferenceName {
	var reply []byte
	if s.client != nil {
		reply = s.askOverHTTP(ctx)
	} else if s.endpoint.Protocol == "ssh" {
		reply = s.askOverSSH(ctx)
	}
	if match := unbornHead.FindSubmatch(reply); match != nil && plumbing.ReferenceName(match[1]).Validate() == nil {
		return plumbing.ReferenceName(match[1])
	}
	return ""
}

func (s *server) askOverHTTP(ctx context.Context) []byte {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.endpoint.String()+"/git-upload-pack", strings.NewReader(listUnbornHead))
	if err != nil {
		return nil
	}
	request.Header.Set("Content-Type", "application/x-git-upload-pack-request")
	request.Header.Set("Git-Protocol", protocolV2)
	if s.user != "" || s.password != "" {
		s.basicAuth().SetAuth(request)
	}
	// Not through the client, which would follow redirects.
	response, err := s.client.Transport.RoundTrip(request)
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	reply, _ := io.ReadAll(io.LimitReader(response.Body, 1<<16))
	return reply
}

func (s *server) askOverSSH(ctx context.Context) []byte {
	auth, err := s.sshAuth()
	if err != nil {
		return nil
	}
	config, err := auth.ClientConfig()
	if err != nil {
		return nil
	}
	connection, err := new(net.Dialer).DialContext(ctx, "tcp", s.sshAddress())
	if err != nil {
		return nil
	}
	defer connection.Close()
	defer context.AfterFunc(ctx, func() { _ = connection.Close() })()
	secured, channels, requests, err := ssh.NewClientConn(connection, s.sshAddress(), config)
	if err != nil {
		return nil
	}
	session, err := ssh.NewClient(secured, channels, requests).NewSession()
	if err != nil || session.Setenv("GIT_PROTOCOL", protocolV2) != nil {
		return nil
	}
	session.Stdin = strings.NewReader(listUnbornHead)
	reply, _ := session.Output("git-upload-pack '" + strings.ReplaceAll(s.endpoint.Path, "'", `'\''`) + "'")
	return reply
}
