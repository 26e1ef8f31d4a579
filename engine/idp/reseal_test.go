package idp_test

import (
	"io"
	"testing"

	"github.com/samlark/samlark/engine/idp"
)

func TestResealSurvivesInterruptionAndCoversAsides(t *testing.T) {
	for writes := range 4 {
		r := newRig(t, map[idp.Owner]idp.Artifacts{global: sealed(samples()[0]), wiki: sealed(samples()[1])})
		const backup = "backup-20300101-000000-aaaaaa"
		check(t, r.store.PutAside(ctx, global, backup, sealed(samples()[1])))
		s := settings()
		s.Crypto = must(idp.NewCryptoKeys("A128CBC-HS256"))
		m := r.node(s, io.Discard)
		r.store.dieAfter(writes)
		wantIs(t, errorOf(m.Reseal(ctx, cryptoKeys, nil)), errDown)
		r.store.onWrite = nil
		if got := must(m.Reseal(ctx, cryptoKeys, nil)); got != (idp.Resealed{Changed: 3 - writes, Unchanged: writes}) {
			t.Errorf("after %d writes: got %+v", writes, got)
		}
		must(m.Public(ctx, wiki))
		must(m.Public(ctx, global))
		must(m.Restore(ctx, global, backup, true))
		wantError(t, errorOf(r.Public(ctx, wiki)), "idp.crypto.signingKey")
	}
}

func TestResealBetweenForms(t *testing.T) {
	r := newRig(t, map[idp.Owner]idp.Artifacts{global: samples()[0]})
	wantError(t, errorOf(r.Reseal(ctx, must(idp.NewCryptoKeys("")), nil)), "it is plain")
	must(r.Reseal(ctx, idp.Crypto{}, nil))
	wantNoPlainKey(t, r.dir)

	s := settings()
	s.Crypto = must(idp.NewCryptoKeys(""))
	before := r.stored()
	wantError(t, errorOf(r.node(s, io.Discard).Reseal(ctx, idp.Crypto{}, nil)), "give the old keys")
	wantError(t, errorOf(r.node(s, io.Discard).Reseal(ctx, must(idp.NewCryptoKeys("")), nil)), "neither the present keys nor the old ones")
	if r.stored() != before {
		t.Fatal("changed what it could not open")
	}

	s = settings()
	s.Crypto.Strategy = "SIGN_AND_ENCRYPT"
	if got := must(r.node(s, io.Discard).Reseal(ctx, idp.Crypto{}, nil)); got.Changed != 1 {
		t.Errorf("a new strategy: got %+v", got)
	}
	s.Crypto.Enabled = new(false)
	must(r.node(s, io.Discard).Reseal(ctx, idp.Crypto{}, nil))
	if r.stored() != samples()[0] {
		t.Error("not plain again")
	}
}
