package idp_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"strings"
	"sync"
	"testing"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/stores/file"
)

var (
	ctx     = context.Background()
	global  = idp.Owner{}
	wiki    = idp.Owner{Name: "wiki", ID: 7}
	errDown = errors.New("the store is down")
)

func must[T any](value T, err error) T { return idp.Must(value, err) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want an error with %q", err, want)
	}
}

func wantIs(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func errorOf[T any](_ T, err error) error { return err }

var cryptoKeys = must(idp.NewCryptoKeys(""))

func settings() idp.Settings {
	return idp.Settings{EntityID: "https://sso.example.org/idp", BaseURL: "https://sso.example.org/cas/", Scope: "example.org", KeySize: 2048, Crypto: cryptoKeys}
}

// samples are two plain documents, made once because keys are slow to make.
var samples = sync.OnceValue(func() [2]idp.Artifacts {
	var made [2]idp.Artifacts
	for i := range made {
		must(must(idp.NewManager(catcher{into: &made[i]}, settings(), idp.Options{Plain: true})).Generate(ctx, global, false))
	}
	return made
})

type catcher struct {
	idp.Store
	into *idp.Artifacts
}

func (catcher) Load(context.Context, idp.Owner) (idp.Artifacts, error) {
	return idp.Artifacts{}, idp.ErrNotFound
}

func (c catcher) Create(_ context.Context, _ idp.Owner, artifacts idp.Artifacts) error {
	*c.into = artifacts
	return nil
}

func sealed(plain idp.Artifacts) idp.Artifacts {
	return must(idp.Convert(plain, cryptoKeys, true, false))
}

// A rig is a manager that seals into a real store, in which faults can be staged.
type rig struct {
	*idp.Manager
	store *faulty
	dir   string
	log   *bytes.Buffer
}

func newRig(t *testing.T, stored map[idp.Owner]idp.Artifacts) *rig {
	r := &rig{dir: t.TempDir(), log: &bytes.Buffer{}}
	r.store = &faulty{Store: file.Open(r.dir)}
	for owner, artifacts := range stored {
		check(t, r.store.Create(ctx, owner, artifacts))
	}
	r.Manager = r.node(settings(), r.log)
	return r
}

func seeded(t *testing.T) *rig {
	return newRig(t, map[idp.Owner]idp.Artifacts{global: sealed(samples()[0])})
}

// node returns another manager of the same store.
func (r *rig) node(s idp.Settings, log io.Writer) *idp.Manager {
	return must(idp.NewManager(r.store, s, idp.Options{StoreName: "jdbc", Logger: slog.New(slog.NewTextHandler(log, nil))}))
}

func (r *rig) stored() idp.Artifacts { return must(r.store.Store.Load(ctx, global)) }

// change edits the global document behind the manager's back.
func (r *rig) change(t *testing.T, edit func(*idp.Artifacts)) {
	t.Helper()
	next := r.stored()
	edit(&next)
	check(t, r.store.Store.Replace(ctx, global, r.stored(), next))
}

// faulty lets a test stand between the manager and each read and write.
type faulty struct {
	idp.Store
	onLoad  func(idp.Owner) error
	onWrite func(write func() error) error
}

func (f *faulty) Load(ctx context.Context, owner idp.Owner) (idp.Artifacts, error) {
	artifacts, err := f.Store.Load(ctx, owner)
	if f.onLoad != nil {
		if err := f.onLoad(owner); err != nil {
			return idp.Artifacts{}, err
		}
	}
	return artifacts, err
}

func (f *faulty) write(write func() error) error {
	if f.onWrite != nil {
		return f.onWrite(write)
	}
	return write()
}

func (f *faulty) Replace(ctx context.Context, owner idp.Owner, old, next idp.Artifacts) error {
	return f.write(func() error { return f.Store.Replace(ctx, owner, old, next) })
}

func (f *faulty) PutAside(ctx context.Context, owner idp.Owner, name string, artifacts idp.Artifacts) error {
	return f.write(func() error { return f.Store.PutAside(ctx, owner, name, artifacts) })
}

func (f *faulty) RemoveAside(ctx context.Context, owner idp.Owner, name string) error {
	return f.write(func() error { return f.Store.RemoveAside(ctx, owner, name) })
}

// dieAfter lets some writes land. The last of them is not acknowledged, and no later one lands.
func (f *faulty) dieAfter(writes int) {
	f.onWrite = func(write func() error) error {
		if writes--; writes >= 0 {
			if err := write(); err != nil || writes > 0 {
				return err
			}
		}
		return errDown
	}
}

// body returns a PEM block's base64 on one line.
func body(pem string) string {
	lines := strings.Split(strings.TrimSpace(pem), "\n")
	return strings.Join(lines[1:len(lines)-1], "")
}
