package app

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/samlark/samlark/server"
)

const tellTimeout = 10 * time.Second

// ErrNoServer means that no server is running on this config's data folder.
var ErrNoServer = errors.New("no server is running on this data folder")

// Announce makes a change take effect in this process.
func (a *App) Announce(_ context.Context, change server.Change) error {
	if !change.IdP {
		return a.Engine.Invalidate(change.Invalidation)
	}
	manager, err := a.IdP()
	if err == nil {
		manager.Invalidate()
	}
	return err
}

// TellServer has the running server announce a change that a command has made.
func (a *App) TellServer(ctx context.Context, change server.Change) error {
	address, err := os.ReadFile(a.addressFile())
	if errors.Is(err, os.ErrNotExist) {
		return ErrNoServer
	}
	if err != nil {
		return err
	}
	token, err := a.adminToken()
	if err != nil {
		return err
	}
	body, err := json.Marshal(change)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimSpace(string(address))+"/admin/invalidate", bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	client := &http.Client{Timeout: tellTimeout, Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: a.pinnedTLS()}}
	reply, err := client.Do(request)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusNoContent {
		var failure struct{ Error string }
		_ = json.NewDecoder(reply.Body).Decode(&failure)
		return fmt.Errorf("%s answered %s: %s", request.URL, reply.Status, failure.Error)
	}
	return nil
}

// pinnedTLS trusts the config's own certificate and no other: it is made out
// to the server's public name, not to the address that it listens on.
func (a *App) pinnedTLS() *tls.Config {
	return &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(state tls.ConnectionState) error {
		own, err := tls.LoadX509KeyPair(a.Config.TLS.Certificate, a.Config.TLS.Key)
		if err == nil && !own.Leaf.Equal(state.PeerCertificates[0]) {
			err = errors.New("the server does not present the certificate in tls.certificate")
		}
		return err
	}}
}
