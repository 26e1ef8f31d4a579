package app

import (
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/samlark/samlark/engine/metadata"
	"github.com/samlark/samlark/internal/base/redact"
	"github.com/samlark/samlark/internal/config"
	"github.com/samlark/samlark/internal/hsm"
)

const (
	mdqKeyBits    = 3072
	minMDQKeyBits = 2048
	mdqKeyYears   = 20
	clockLeniency = time.Hour
)

// ErrNextCertificate marks a fault of the announced certificate, and not of the pair in use.
var ErrNextCertificate = errors.New("mdq.nextCertificate is not usable")

// An mdqKey is what the key's files said at one moment. It must be closed.
type mdqKey struct {
	signer *metadata.Signer
	// next is nil unless a certificate is announced.
	certificate, next *x509.Certificate
	// hsm is nil for a key in a file.
	hsm *hsm.Key
	// edition tells this state of the files from others.
	edition [sha256.Size]byte
}

// MDQSigner returns what signs MDQ answers and published files, and its certificate. It makes the pair
// if the config names none, and fails if an HSM does not sign now. The signer works until the app is closed.
func (a *App) MDQSigner() (*metadata.Signer, *x509.Certificate, error) {
	if err := a.ensureMDQKey(); err != nil {
		return nil, nil, err
	}
	key, err := a.readMDQKey()
	if err != nil {
		return nil, nil, err
	}
	a.OnClose(key.close)
	return key.signer, key.certificate, key.try()
}

// MDQCertificate returns the PEM of the certificate that clients are to trust,
// without reading its key. With generate, it makes the pair if a server would.
func (a *App) MDQCertificate(generate bool) ([]byte, error) {
	_, file := a.MDQKeyFiles()
	if _, err := os.Stat(file); errors.Is(err, fs.ErrNotExist) && generate {
		if err := a.ensureMDQKey(); err != nil {
			return nil, err
		}
	}
	certificate, err := readCertificate(file)
	if err != nil {
		return nil, fmt.Errorf("the certificate that signs MDQ answers cannot be read: %w", err)
	}
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw}), nil
}

// MDQKeyFiles returns where the pair lies. The key's is blank for one in an HSM.
func (a *App) MDQKeyFiles() (key, certificate string) {
	settings := a.Config.MDQ
	if settings.HSM != nil {
		return "", settings.SigningCertificate
	}
	return cmp.Or(settings.SigningKey, filepath.Join(a.Config.Data, "mdq.key")), cmp.Or(settings.SigningCertificate, filepath.Join(a.Config.Data, "mdq.crt"))
}

func (a *App) mdqKeyEdition() [sha256.Size]byte {
	var all []byte
	key, certificate := a.MDQKeyFiles()
	for _, file := range []string{key, certificate, a.Config.MDQ.NextCertificate} {
		content, _ := os.ReadFile(file)
		all = append(append(all, content...), 0)
	}
	return sha256.Sum256(all)
}

// readMDQKey makes no key, and contacts no HSM.
func (a *App) readMDQKey() (_ *mdqKey, err error) {
	// The edition comes first, so that a change during the reading is noticed later.
	key, settings := &mdqKey{edition: a.mdqKeyEdition()}, a.Config.MDQ
	keyFile, certificateFile := a.MDQKeyFiles()
	var private crypto.Signer
	if settings.HSM != nil {
		key.certificate, err = readCertificate(certificateFile)
	} else if pair, failure := tls.LoadX509KeyPair(certificateFile, keyFile); failure == nil {
		key.certificate = pair.Leaf
		private, _ = pair.PrivateKey.(crypto.Signer)
	} else {
		err = failure
	}
	name := cmp.Or(keyFile, settings.SigningKey)
	if err != nil {
		return nil, fmt.Errorf("MDQ signing key %s with certificate %s: %w", name, certificateFile, err)
	}
	public, err := mdqPublicKey(key.certificate)
	if err != nil {
		return nil, fmt.Errorf("MDQ signing key %s: %w", name, err)
	}
	if key.next, err = a.nextMDQCertificate(key.certificate); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNextCertificate, err)
	}
	if settings.HSM != nil {
		key.hsm = hsm.New(hsm.Options{
			URI: settings.HSM, Public: public, ReadPIN: readPIN, RefusalsFile: filepath.Join(a.Config.Data, "hsm-refused"), Logger: a.Log,
		})
		private = key.hsm
	}
	key.signer, err = metadata.NewSigner(private, key.certificate)
	return key, err
}

// nextMDQCertificate returns nil too once the announced certificate has become the current one.
func (a *App) nextMDQCertificate(current *x509.Certificate) (*x509.Certificate, error) {
	if a.Config.MDQ.NextCertificate == "" {
		return nil, nil
	}
	next, err := readCertificate(a.Config.MDQ.NextCertificate)
	if err != nil || next.Equal(current) {
		return nil, err
	}
	_, err = mdqPublicKey(next)
	return next, err
}

func mdqPublicKey(certificate *x509.Certificate) (*rsa.PublicKey, error) {
	public, ok := certificate.PublicKey.(*rsa.PublicKey)
	if !ok || public.N.BitLen() < minMDQKeyBits {
		return nil, fmt.Errorf("want an RSA key of at least %d bits", minMDQKeyBits)
	}
	return public, nil
}

// readCertificate takes the first certificate of a file, which may hold a key too.
func readCertificate(file string) (*x509.Certificate, error) {
	content, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	for block, rest := pem.Decode(content); block != nil; block, rest = pem.Decode(rest) {
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			return certificate, nil
		}
	}
	return nil, fmt.Errorf("%s holds no certificate in PEM", file)
}

func readPIN(file string) (string, error) {
	pin, err := config.ReadSecret(file)
	redact.Remember(pin)
	return pin, err
}

// try has an HSM sign. A key in a file has been checked as it was read.
func (k *mdqKey) try() error {
	if k.hsm == nil {
		return nil
	}
	return k.hsm.Try()
}

// problem returns why the key does not sign now, or nil.
func (k *mdqKey) problem() error {
	if k.hsm == nil {
		return nil
	}
	return k.hsm.Problem()
}

func (k *mdqKey) close() error {
	if k.hsm == nil {
		return nil
	}
	return k.hsm.Close()
}

// ensureMDQKey makes a pair on first use, unless the config names one.
func (a *App) ensureMDQKey() error {
	if a.Config.MDQ.SigningKey != "" {
		return nil
	}
	if err := generateMDQKey(a.MDQKeyFiles()); err != nil {
		return fmt.Errorf("MDQ signing key: %w", err)
	}
	return nil
}

func generateMDQKey(keyFile, certificateFile string) error {
	keyPEM, err := readOrCreate(keyFile, func() ([]byte, error) {
		// A racing process writes the key first, so the key is looked for again after the certificate.
		if _, err := os.Stat(certificateFile); err == nil {
			if content, err := os.ReadFile(keyFile); err == nil {
				return content, nil
			}
			return nil, fmt.Errorf("%s is missing, and clients trust %s: restore the key, or remove the certificate to start over", keyFile, certificateFile)
		}
		key, err := rsa.GenerateKey(rand.Reader, mdqKeyBits)
		if err != nil {
			return nil, err
		}
		return pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)}), nil
	})
	if err != nil {
		return err
	}
	_, err = readOrCreate(certificateFile, func() ([]byte, error) {
		block, _ := pem.Decode(keyPEM)
		if block == nil {
			return nil, fmt.Errorf("%s is damaged: restore it from a backup", keyFile)
		}
		key, err := x509.ParsePKCS1PrivateKey(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", keyFile, err)
		}
		template := &x509.Certificate{
			Subject:   pkix.Name{CommonName: "samlark metadata signer"},
			NotBefore: time.Now().Add(-clockLeniency), NotAfter: time.Now().AddDate(mdqKeyYears, 0, 0),
			KeyUsage: x509.KeyUsageDigitalSignature,
		}
		der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
		return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), err
	})
	return err
}
