package app

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/samlark/samlark/engine"
	"github.com/samlark/samlark/internal/domain"
)

const tellTimeout = 10 * time.Second

// ErrNoServer means that no server is running on this config's data folder.
var ErrNoServer = errors.New("no server is running on this data folder")

// Announce makes a change take effect in this process, and on every node of its
// cluster. With [domain.ErrPending], the former has happened and the latter will.
func (a *App) Announce(ctx context.Context, change domain.Change) error {
	if change.History {
		// The other nodes read the history every second, so the cluster carries nothing for it.
		return a.History.Catchup(ctx)
	}
	var local error
	if change.Invalidation == (engine.Invalidation{Store: change.Store}) && change.Store != "" && !change.IdP {
		if change.Document != "" {
			a.unread.noteWrite(change.Store)
		}
		a.Engine.StoreWritten(ctx, change.Store, change.Document)
	} else {
		local = a.apply(change)
	}
	// The successor may have loaded what this change has just outdated. Its outcome would repeat this one's.
	if next := a.successor.Load(); next != nil {
		_ = next.apply(change)
	}
	// The other nodes load the whole store again, so their pending changes can be merged.
	change.Document = ""
	if a.node == nil || errors.Is(local, engine.ErrNotFound) {
		return local
	}
	// A fault of this node's disk is no reason to keep a purge from the others.
	return cmp.Or(local, a.node.Publish(ctx, change))
}

func (a *App) apply(change domain.Change) error {
	if change.Services {
		a.Engine.ReloadServices()
		return nil
	}
	if !change.IdP {
		a.relist(change.Store)
		return a.Engine.Invalidate(change.Invalidation)
	}
	manager, err := a.IdP()
	if err == nil {
		manager.Invalidate()
	}
	return err
}

// TellServer has the running server announce a change that a command has made.
// If there is none to be reached, it tells the cluster itself.
func (a *App) TellServer(ctx context.Context, change domain.Change) error {
	err := a.tellLocalServer(ctx, change)
	if a.node == nil || err == nil || errors.Is(err, domain.ErrPending) {
		return err
	}
	return a.node.Publish(ctx, change)
}

func (a *App) tellLocalServer(ctx context.Context, change domain.Change) error {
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
	var said struct{ Error, Warning string }
	_ = json.NewDecoder(reply.Body).Decode(&said)
	switch reply.StatusCode {
	case http.StatusNoContent:
		return nil
	case http.StatusAccepted:
		return fmt.Errorf("%w%s", domain.ErrPending, strings.TrimPrefix(said.Warning, domain.ErrPending.Error()))
	}
	return fmt.Errorf("%s answered %s: %s", request.URL, reply.Status, said.Error)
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
