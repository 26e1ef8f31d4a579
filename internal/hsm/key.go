// Package hsm signs with an RSA key in a hardware security module.
//
// A PKCS#11 library cannot be loaded into a static binary, so the companion
// program samlark-pkcs11 loads it, and holds one session. The cure for every
// fault is a new companion: that covers a lost session, and a library that has
// crashed or hangs. A PIN that the token has refused is never sent again.
package hsm

import (
	"context"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// retryPause is how long signatures fail at once after the HSM has failed.
	retryPause = 2 * time.Second
	// idleCheck is how long a watched key goes without a signature.
	idleCheck = 30 * time.Second
)

// sha256Info is the DER that PKCS #1 puts before a digest.
var sha256Info = []byte{0x30, 0x31, 0x30, 0x0d, 0x06, 0x09, 0x60, 0x86, 0x48, 0x01, 0x65, 0x03, 0x04, 0x02, 0x01, 0x05, 0x00, 0x04, 0x20}

// Options describe a [Key].
type Options struct {
	URI *URI
	// Public is what each signature must fit.
	Public *rsa.PublicKey
	// ReadPIN reads the URI's PINFile, at each login.
	ReadPIN func(file string) (string, error)
	// RefusalsFile keeps which PINs have been refused.
	RefusalsFile string
	Logger       *slog.Logger
}

// A Key is a [crypto.Signer]. It is safe for concurrent use, and makes one signature at a time.
type Key struct {
	opts Options
	// problem is why the latest signature failed. It can be read while the HSM hangs.
	problem atomic.Pointer[error]

	mu        sync.Mutex
	companion *companion
	triedAt   time.Time
	closed    bool
	// refusal belongs to pin.
	pin     string
	refusal refusal
}

// New contacts nothing yet. The caller must close the key.
func New(opts Options) *Key { return &Key{opts: opts} }

// Public implements [crypto.Signer].
func (k *Key) Public() crypto.PublicKey { return k.opts.Public }

// Sign implements [crypto.Signer], for PKCS #1 v1.5 with SHA-256 alone.
func (k *Key) Sign(_ io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	if opts != crypto.SHA256 {
		return nil, errors.New("a key in an HSM signs only with PKCS #1 v1.5 and SHA-256")
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	earlier := k.Problem()
	switch {
	case k.closed:
		return nil, fmt.Errorf("%s: %w", k.opts.URI, os.ErrClosed)
	case earlier != nil && time.Since(k.triedAt) < retryPause:
		return nil, earlier
	}
	hadSession := k.companion != nil
	signature, err := k.sign(digest)
	if err != nil && hadSession && !errors.Is(err, os.ErrDeadlineExceeded) {
		k.opts.Logger.Warn("the session with the HSM is lost; opening another", "key", k.opts.URI.String(), "error", err)
		signature, err = k.sign(digest)
	}
	if k.triedAt = time.Now(); err != nil {
		err = fmt.Errorf("%s: %w", k.opts.URI, err)
		k.problem.Store(&err)
		return nil, err
	}
	k.problem.Store(nil)
	return signature, nil
}

// sign leaves no companion behind if it fails.
func (k *Key) sign(digest []byte) (signature []byte, err error) {
	if k.companion == nil {
		if k.companion, err = k.logIn(); err != nil {
			return nil, err
		}
	}
	signature, err = k.companion.ask(Request{Data: slices.Concat(sha256Info, digest)})
	if err == nil && rsa.VerifyPKCS1v15(k.opts.Public, crypto.SHA256, digest, signature) != nil {
		k.companion.close()
		err = errors.New("the key in the HSM does not belong to the certificate")
	}
	if err != nil {
		k.companion = nil
		return nil, err
	}
	return signature, nil
}

func (k *Key) logIn() (_ *companion, err error) {
	uri, pin := k.opts.URI, k.opts.URI.PIN
	if uri.PINFile != "" {
		if pin, err = k.opts.ReadPIN(uri.PINFile); err != nil {
			return nil, fmt.Errorf("pin-source: %w", err)
		}
	}
	if k.refusal.mark == nil || pin != k.pin {
		k.pin, k.refusal = pin, newRefusal(k.opts.RefusalsFile, uri, pin)
	}
	if err := k.refusal.check(); err != nil {
		return nil, err
	}
	started, err := startCompanion()
	if err != nil {
		return nil, err
	}
	login := Login{Protocol: Protocol, Module: uri.Module, Attributes: map[string][]byte{}, PIN: []byte(pin)}
	for name, value := range uri.Attributes {
		login.Attributes[name] = []byte(value)
	}
	if _, err := started.ask(login); hasCause(err, RefusedPIN) {
		return nil, errors.Join(err, k.refusal.note())
	} else if err != nil {
		return nil, err
	}
	return started, nil
}

// Try makes a signature that is of no use to anyone, to see that the key works.
func (k *Key) Try() error {
	digest := sha256.Sum256([]byte("samlark tries its key"))
	_, err := k.Sign(nil, digest[:], crypto.SHA256)
	return err
}

// Problem returns why the latest signature failed, or nil.
func (k *Key) Problem() error {
	if problem := k.problem.Load(); problem != nil {
		return *problem
	}
	return nil
}

// Watch keeps [Key.Problem] current while nothing needs signing, and logs its changes, until ctx ends.
func (k *Key) Watch(ctx context.Context) {
	for logged := ""; ; {
		switch problem := k.Problem(); {
		case problem != nil && problem.Error() != logged:
			logged = problem.Error()
			k.opts.Logger.Error("the HSM cannot sign, so only the answers that are already signed are served", "error", problem)
		case problem == nil && logged != "":
			logged = ""
			k.opts.Logger.Info("the HSM signs again")
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryPause):
		}
		k.mu.Lock()
		idle := time.Since(k.triedAt) > idleCheck
		k.mu.Unlock()
		if idle || k.Problem() != nil {
			_ = k.Try()
		}
	}
}

// Close ends the session.
func (k *Key) Close() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.closed = true; k.companion != nil {
		k.companion.close()
		k.companion = nil
	}
	return nil
}
