package idp_test

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/samlark/samlark/engine/idp"
)

func TestCredentialsWork(t *testing.T) {
	c := must(seeded(t).Credentials(ctx, global))
	digest := sha256.Sum256([]byte("assertion"))
	check(t, rsa.VerifyPKCS1v15(c.SigningCertificate.PublicKey.(*rsa.PublicKey), crypto.SHA256, digest[:],
		must(c.Signer.Sign(rand.Reader, digest[:], crypto.SHA256))))
	message := must(rsa.EncryptOAEP(sha256.New(), rand.Reader, c.EncryptionCertificate.PublicKey.(*rsa.PublicKey), digest[:], nil))
	if got := must(c.Decrypter.Decrypt(rand.Reader, message, &rsa.OAEPOptions{Hash: crypto.SHA256})); !bytes.Equal(got, digest[:]) {
		t.Error("decrypted something else")
	}
}

func TestAServiceFallsBackOnlyIfItVerifiablyHasNothing(t *testing.T) {
	partial := idp.Owner{Name: "partial", ID: 8}
	r := newRig(t, map[idp.Owner]idp.Artifacts{global: sealed(samples()[0]), wiki: sealed(samples()[1]), partial: {Metadata: samples()[0].Metadata}})
	if own := must(r.Public(ctx, wiki)); own.Owner != wiki || string(own.Metadata) != samples()[1].Metadata {
		t.Errorf("wiki got the document of %v", own.Owner)
	}
	if other := must(r.Public(ctx, idp.Owner{Name: "wiki", ID: 70})); !other.Owner.Global() || string(other.SigningCertificatePEM) != samples()[0].SigningCertificate {
		t.Errorf("a service without keys got the document of %v", other.Owner)
	}
	wantError(t, errorOf(r.Public(ctx, partial)), `"partial-8" in the jdbc store: it is incomplete: no signingKey`)
	r.store.onLoad = func(idp.Owner) error { return errDown }
	wantIs(t, errorOf(r.Public(ctx, idp.Owner{Name: "unseen", ID: 9})), errDown)

	empty := newRig(t, nil)
	wantIs(t, errorOf(empty.Public(ctx, wiki)), idp.ErrNotFound)
	empty.store.onLoad = r.store.onLoad
	empty.Invalidate()
	wantIs(t, errorOf(empty.Public(ctx, wiki)), errDown)
}

func TestAServiceThatLosesItsKeysIsReported(t *testing.T) {
	r := newRig(t, map[idp.Owner]idp.Artifacts{global: sealed(samples()[0]), wiki: sealed(samples()[1])})
	must(r.Public(ctx, wiki))
	check(t, os.RemoveAll(filepath.Join(r.dir, wiki.String())))
	r.Invalidate()
	if owner := must(r.Public(ctx, wiki)).Owner; !owner.Global() || !strings.Contains(r.log.String(), "gone from the store") {
		t.Errorf("got the document of %s, and the log %q", owner, r.log)
	}
}

func TestArtifactsThatDisagreeAreRefused(t *testing.T) {
	a, b := samples()[0], samples()[1]
	for want, spoil := range map[string]func(*idp.Artifacts){
		"signingKey does not belong":          func(x *idp.Artifacts) { x.SigningCertificate = b.SigningCertificate },
		"encryptionKey does not belong":       func(x *idp.Artifacts) { x.EncryptionKey = sealed(b).EncryptionKey },
		"does not publish signingCertificate": func(x *idp.Artifacts) { x.Metadata = b.Metadata },
		"but not encryptionCertificate": func(x *idp.Artifacts) {
			x.Metadata = strings.Replace(x.Metadata, body(a.EncryptionCertificate), body(b.EncryptionCertificate), 1)
		},
		"signingKey: it is not sealed":     func(x *idp.Artifacts) { x.SigningKey = a.SigningKey },
		"metadata: it holds a private key": func(x *idp.Artifacts) { x.Metadata += "<!--" + a.SigningKey + "-->" },
		"DOCTYPE":                          func(x *idp.Artifacts) { x.Metadata = strings.Replace(x.Metadata, "?>", "?><!DOCTYPE a>", 1) },
		"metadata: XML syntax error":       func(x *idp.Artifacts) { x.Metadata = x.Metadata[:len(x.Metadata)-9] },
		"an IDPSSODescriptor":              func(x *idp.Artifacts) { x.Metadata = strings.ReplaceAll(x.Metadata, "IDPSSO", "SPSSO") },
	} {
		r := seeded(t)
		r.change(t, spoil)
		before := r.stored()
		wantError(t, errorOf(r.Public(ctx, global)), want)
		wantError(t, r.Ensure(ctx), want)
		if r.stored() != before {
			t.Errorf("%s: Ensure wrote over it", want)
		}
	}
}

// PEM without padding is itself valid base64url.
func TestAKeyInPlaceOfTheMetadataIsNamedAsSuch(t *testing.T) {
	for _, content := range []string{"MIIE", "MII="} {
		misplaced := sealed(samples()[0])
		misplaced.Metadata = "-----BEGIN RSA PRIVATE KEY-----\n" + content + "\n-----END RSA PRIVATE KEY-----\n"
		wantError(t, errorOf(newRig(t, map[idp.Owner]idp.Artifacts{global: misplaced}).Public(ctx, global)), "holds a private key")
	}
}

func TestCASsOtherWrappingsAreRead(t *testing.T) {
	a := samples()[0]
	r := seeded(t)
	r.change(t, func(x *idp.Artifacts) {
		x.Metadata = base64.StdEncoding.EncodeToString([]byte(a.Metadata))
		x.SigningCertificate = base64.StdEncoding.EncodeToString([]byte(a.SigningKey + a.SigningCertificate))
		x.EncryptionCertificate = body(a.EncryptionCertificate)
	})
	p := must(r.Public(ctx, global))
	if string(p.Metadata) != a.Metadata || string(p.SigningCertificatePEM) != a.SigningCertificate || string(p.EncryptionCertificatePEM) != a.EncryptionCertificate {
		t.Error("not unwrapped to bare XML and PEM")
	}
}

func TestMissingOrDisabledCrypto(t *testing.T) {
	r, s := seeded(t), settings()
	s.Crypto = idp.Crypto{}
	wantIs(t, r.node(s, io.Discard).Ensure(ctx), idp.ErrNoCryptoKeys)
	wantIs(t, errorOf(r.node(s, io.Discard).Generate(ctx, wiki, false)), idp.ErrNoCryptoKeys)
	s.Crypto.Enabled = new(false)
	wantError(t, r.node(s, io.Discard).Ensure(ctx), "it is sealed, although")
	r.change(t, func(x *idp.Artifacts) { *x = samples()[0] })
	check(t, r.node(s, io.Discard).Ensure(ctx))
}

func TestTheCacheFollowsTheStoreAndOutlastsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := seeded(t)
		var loads atomic.Int32
		var fault error
		r.store.onLoad = func(idp.Owner) error { loads.Add(1); return fault }
		want := func(why string, sample, wantLoads int) {
			t.Helper()
			loads.Store(0)
			var callers sync.WaitGroup
			for range 10 {
				callers.Go(func() {
					if p, err := r.Public(ctx, wiki); err != nil || string(p.Metadata) != samples()[sample].Metadata {
						t.Errorf("%s: not sample %d: %v", why, sample, err)
					}
				})
			}
			callers.Wait()
			if got := int(loads.Load()); got != wantLoads {
				t.Errorf("%s: %d loads, want %d", why, got, wantLoads)
			}
		}
		want("first", 0, 2)
		etag := must(r.Public(ctx, wiki)).ETag
		r.change(t, func(x *idp.Artifacts) { *x = sealed(samples()[1]) })
		want("cached", 0, 0)
		time.Sleep(idp.RecheckAfter)
		want("changed", 1, 2)
		if must(r.Public(ctx, wiki)).ETag == etag {
			t.Error("the ETag did not change")
		}

		fault = errDown
		r.Invalidate()
		want("down", 1, 2)
		want("failures are spaced", 1, 0)
		time.Sleep(idp.RecheckAfter)
		want("still down", 1, 2)
		if warnings := strings.Count(r.log.String(), errDown.Error()); warnings != 2 {
			t.Errorf("want one warning for each owner:\n%s", r.log)
		}

		fault = nil
		r.change(t, func(x *idp.Artifacts) { x.Metadata = "<half" })
		time.Sleep(idp.RecheckAfter)
		want("spoilt", 1, 2)

		check(t, r.store.Create(ctx, wiki, idp.Artifacts{Metadata: "<half"}))
		r.Invalidate()
		wantError(t, errorOf(r.Public(ctx, wiki)), "incomplete")
	})
}

func TestASlowReadNeitherHoldsUpCallersNorUndoesAChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := seeded(t)
		must(r.Public(ctx, global))
		release := make(chan struct{})
		var first atomic.Bool
		r.store.onLoad = func(idp.Owner) error {
			if first.CompareAndSwap(false, true) {
				<-release
			}
			return nil
		}
		time.Sleep(idp.RecheckAfter)
		must(r.Public(ctx, global))

		r.change(t, func(x *idp.Artifacts) { *x = sealed(samples()[1]) })
		r.Invalidate()
		must(r.Public(ctx, global))
		close(release)
		synctest.Wait()
		if string(must(r.Public(ctx, global)).Metadata) != samples()[1].Metadata {
			t.Error("the earlier read won")
		}
	})
}

func TestServingCASsRESTProtocol(t *testing.T) {
	r := newRig(t, nil)
	m := must(idp.NewManager(r.store, settings(), idp.Options{Plain: true}))
	wantIs(t, errorOf(m.Sealed(ctx, global)), idp.ErrNotFound)
	wantIs(t, m.CreateSealed(ctx, global, samples()[0]), idp.ErrInvalid)
	wantIs(t, m.CreateSealed(ctx, global, must(idp.Convert(samples()[0], must(idp.NewCryptoKeys("")), true, false))), idp.ErrInvalid)
	check(t, m.CreateSealed(ctx, global, sealed(samples()[0])))
	wantIs(t, m.CreateSealed(ctx, global, sealed(samples()[1])), idp.ErrExists)
	if r.stored() != samples()[0] {
		t.Error("the file store does not hold the first document, plain")
	}
	if must(idp.Convert(must(m.Sealed(ctx, global)), cryptoKeys, false, true)) != samples()[0] {
		t.Error("what is served does not unseal to what is stored")
	}
	// A client takes two readings that differ for another writer's change.
	first := must(m.Sealed(ctx, global))
	if m.Invalidate(); must(m.Sealed(ctx, global)) != first {
		t.Error("an unchanged document is served differently")
	}
	wantIs(t, errorOf(m.Sealed(ctx, wiki)), idp.ErrNotFound)
	keyless := must(idp.NewManager(r.store, idp.Settings{Crypto: idp.Crypto{Enabled: new(false)}}, idp.Options{Plain: true}))
	wantIs(t, errorOf(keyless.Sealed(ctx, global)), idp.ErrNoCryptoKeys)
}

func TestConvertRefusesToCarryPlainKeysIntoASealedStore(t *testing.T) {
	wantError(t, errorOf(idp.Convert(samples()[0], cryptoKeys, false, false)), "not sealed")
	wantIs(t, errorOf(idp.Convert(samples()[0], idp.Crypto{}, true, false)), idp.ErrNoCryptoKeys)
	combined := samples()[0]
	combined.SigningCertificate += combined.SigningKey
	wantError(t, errorOf(idp.Convert(combined, cryptoKeys, true, false)), "signingCertificate: it holds a private key")
}

func TestNoValuePrintsAKey(t *testing.T) {
	r, plain := seeded(t), samples()[0]
	credentials := must(r.Credentials(ctx, global))
	key := must(x509.ParsePKCS1PrivateKey(must(base64.StdEncoding.DecodeString(body(plain.SigningKey)))))
	secrets := []string{body(plain.SigningKey)[600:632], key.D.String()[:32], key.D.Text(16)[:32], fmt.Sprint(key.D.Bits()[1]),
		string(cryptoKeys.SigningKey), string(cryptoKeys.EncryptionKey)}
	for _, value := range []any{r.Manager, settings(), new(settings()), cryptoKeys, plain, &plain, credentials, *credentials, credentials.Signer, credentials.Decrypter} {
		var out bytes.Buffer
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
			fmt.Fprintf(&out, verb, value)
		}
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
		if _, stored := value.(slog.LogValuer); !stored { // JSON is how artifacts are stored
			out.Write(must(json.Marshal(value)))
		}
		for i, secret := range secrets {
			if strings.Contains(out.String(), secret) {
				t.Errorf("%T prints secret %d", value, i)
			}
		}
	}
}
