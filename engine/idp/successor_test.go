package idp_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"io"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/samlark/samlark/engine/idp"
	"github.com/samlark/samlark/internal/test/schematest"
)

var (
	encryption    = idp.Successor{Encryption: true}
	encryptionKey = regexp.MustCompile(`(?s)KeyDescriptor(?: use="encryption")?>\s*<ds:KeyInfo.*?X509Certificate>([^<]+)`)
)

func offered(metadata string) (all []*x509.Certificate) {
	for _, match := range encryptionKey.FindAllStringSubmatch(metadata, -1) {
		all = append(all, must(x509.ParseCertificate(must(base64.StdEncoding.DecodeString(match[1])))))
	}
	return all
}

// opens reports whether another node decrypts what a partner encrypts to a certificate.
//
//nolint:staticcheck // Partners still use PKCS #1 v1.5.
func (r *rig) opens(t *testing.T, certificate *x509.Certificate) bool {
	t.Helper()
	const secret = "sixteen byte key"
	public, decrypter := certificate.PublicKey.(*rsa.PublicKey), must(r.node(settings(), io.Discard).Credentials(ctx, global)).Decrypter
	modern, _ := decrypter.Decrypt(nil, must(rsa.EncryptOAEP(sha256.New(), rand.Reader, public, []byte(secret), nil)), &rsa.OAEPOptions{Hash: crypto.SHA256})
	old, _ := decrypter.Decrypt(rand.Reader, must(rsa.EncryptPKCS1v15(rand.Reader, public, []byte(secret))), &rsa.PKCS1v15DecryptOptions{SessionKeyLen: len(secret)})
	if (string(modern) == secret) != (string(old) == secret) {
		t.Errorf("the paddings disagree: %q, %q", modern, old)
	}
	return string(modern) == secret
}

// wantOffered checks what is served, and that all of it can be decrypted.
func (r *rig) wantOffered(t *testing.T, count int) []*x509.Certificate {
	t.Helper()
	served := must(r.node(settings(), io.Discard).Public(ctx, global))
	all := offered(string(served.Metadata))
	if len(all) != count || !all[0].Equal(served.EncryptionCertificate) {
		t.Fatalf("want %d keys for encryption, with the current one first:\n%s", count, served.Metadata)
	}
	for i, certificate := range all {
		if !r.opens(t, certificate) {
			t.Errorf("key %d is published, and does not decrypt", i+1)
		}
	}
	return all
}

func TestEncryptionRollover(t *testing.T) {
	r := seeded(t)
	const method = `<!-- </KeyInfo> --><EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes256-gcm"/>`
	r.change(t, func(x *idp.Artifacts) {
		at := strings.LastIndex(x.Metadata, "</ds:KeyInfo>") + len("</ds:KeyInfo>")
		x.Metadata = x.Metadata[:at] + method + x.Metadata[at:]
	})
	before, old := r.stored(), r.wantOffered(t, 1)[0]
	take := func(step, next idp.Step) *idp.Rotation {
		t.Helper()
		state := must(r.RotateTo(ctx, global, step, idp.Successor{Encryption: step == idp.Prepare}))
		if again := must(r.RotateTo(ctx, global, step, encryption)); !state.Changed || again.Changed || state.Next != next || state.Use != "encryption" {
			t.Fatalf("%s gave %+v, and then %+v", step, state, again)
		}
		wantNoPlainKey(t, r.dir)
		t.Run("schema after "+string(step), func(t *testing.T) { schematest.Require(t, r.stored().Metadata) })
		return state
	}
	take(idp.Prepare, idp.Switch)
	next := r.wantOffered(t, 2)[1]
	wantError(t, errorOf(r.Rotate(ctx, global, idp.Prepare)), "a rollover of the encryption key is under way")

	must(r.Restore(ctx, global, take(idp.Switch, idp.Retire).Backup, true))
	r.wantOffered(t, 2)
	switched := take(idp.Switch, idp.Retire)
	if !r.wantOffered(t, 1)[0].Equal(next) || !r.opens(t, old) {
		t.Error("want the next key published, and the old one still accepted")
	}
	wantError(t, r.RemoveBackup(ctx, global, switched.Backup), "retire")
	wantError(t, errorOf(r.Rotate(ctx, global, idp.Prepare)), "next step is retire")

	take(idp.Retire, idp.Prepare)
	after := r.stored()
	want := strings.Replace(before.Metadata, body(before.EncryptionCertificate), body(after.EncryptionCertificate), 1)
	if got := strings.Replace(after.Metadata, `<ds:KeyInfo xmlns:ds="http://www.w3.org/2000/09/xmldsig#">`, "<ds:KeyInfo>", 1); got != want {
		t.Errorf("more than the certificate changed:\n%s", after.Metadata)
	}
	if r.opens(t, old) || after.SigningCertificate != before.SigningCertificate {
		t.Error("want the old key refused, and the same signing key")
	}
	must(r.Rotate(ctx, global, idp.Prepare))
	wantError(t, errorOf(r.RotateTo(ctx, global, idp.Switch, encryption)), "a rollover of the signing key is under way")
}

func TestEncryptionRolloverSurvivesInterruption(t *testing.T) {
	for writes := range 3 {
		r := seeded(t)
		old := r.wantOffered(t, 1)[0]
		for _, step := range steps {
			r.store.dieAfter(writes)
			_, _ = r.RotateTo(ctx, global, step, encryption)
			r.store.onWrite = nil
			r.wantOffered(t, len(offered(r.stored().Metadata)))
			if must(r.RotateTo(ctx, global, step, encryption)); r.opens(t, old) == (step == idp.Retire) {
				t.Errorf("after %s, cut at write %d, the old key is wrongly accepted or refused", step, writes)
			}
		}
		r.wantOffered(t, 1)
	}
}

func bring(key crypto.Signer, until time.Time) idp.Successor {
	template := &x509.Certificate{NotAfter: until}
	certificate := must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	return idp.Successor{
		Key:         idp.Secret(must(x509.MarshalPKCS8PrivateKey(key))),
		Certificate: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})),
	}
}

func TestRolloverToTheOperatorsKeys(t *testing.T) {
	r, later := seeded(t), time.Now().AddDate(1, 0, 0)
	key := must(rsa.GenerateKey(rand.Reader, 2048))
	own, elliptic := bring(key, later), bring(must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), later)
	before := r.stored()
	for want, unfit := range map[string]idp.Successor{
		"does not belong":    {Key: own.Key, Certificate: elliptic.Certificate},
		"want a private key": {Certificate: own.Certificate},
		"expired on":         bring(key, time.Now().Add(-time.Hour)),
		"at least 2048":      bring(must(rsa.GenerateKey(rand.Reader, 1024)), later),
		"for signing, EC":    {Encryption: true, Key: elliptic.Key, Certificate: elliptic.Certificate},
	} {
		wantError(t, errorOf(r.RotateTo(ctx, global, idp.Prepare, unfit)), want)
	}
	if r.stored() != before {
		t.Fatal("a refused key changed the document")
	}

	// The rest of a chain would be keys that samlark does not hold.
	withChain := idp.Successor{Key: elliptic.Key, Certificate: elliptic.Certificate + own.Certificate}
	must(r.RotateTo(ctx, global, idp.Prepare, withChain))
	r.wantState(t, idp.Switch)
	if must(r.RotateTo(ctx, global, idp.Prepare, withChain)).Changed {
		t.Error("prepare changed something when repeated")
	}
	wantError(t, errorOf(r.RotateTo(ctx, global, idp.Prepare, own)), "another next key")
	must(r.Rotate(ctx, global, idp.Switch))
	must(r.Rotate(ctx, global, idp.Retire))
	wantError(t, errorOf(r.RotateTo(ctx, global, idp.Prepare, elliptic)), "the one in use")

	own.Encryption = true
	for i, step := range steps {
		must(r.RotateTo(ctx, global, step, own))
		r.wantOffered(t, max(2-i, 1))
	}
	if served := must(r.Public(ctx, global)); string(served.SigningCertificatePEM) != elliptic.Certificate || string(served.EncryptionCertificatePEM) != own.Certificate {
		t.Errorf("got %s and %s", served.SigningCertificatePEM, served.EncryptionCertificatePEM)
	}
	wantNoPlainKey(t, r.dir)
}

func TestOnePairForBothUsesStaysForSigning(t *testing.T) {
	r := seeded(t)
	r.change(t, func(x *idp.Artifacts) {
		x.EncryptionKey, x.EncryptionCertificate = x.SigningKey, x.SigningCertificate
		x.Metadata = regexp.MustCompile(`(?s)<KeyDescriptor use="encryption">.*?</KeyDescriptor>| use="signing"`).ReplaceAllString(x.Metadata, "")
	})
	both := r.wantOffered(t, 1)[0]
	for i, step := range steps {
		must(r.RotateTo(ctx, global, step, encryption))
		r.wantOffered(t, max(2-i, 1))
	}
	if r.wantState(t, idp.Prepare).Current != idp.Fingerprint(both) || r.opens(t, both) {
		t.Errorf("want the pair for signing alone:\n%s", r.stored().Metadata)
	}
}
